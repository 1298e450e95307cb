"""Where each site's sound comes from: a stethoscope, the simulated patient, or a folder of files."""

import zlib
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from devices.errors import InputError
from devices.files.player import Player
from devices.files.recognise import looks_like_audio
from devices.files.track_names import track_names
from devices.listing import Device
from devices.simulator.patient import PATIENTS, Patient
from devices.source import Source
from streamer.chest.reader import zone_of
from streamer.chest.sites import best_fit, site_in, spoken
from streamer.chest.tours import STANDARD
from streamer.store.recording import open_sound

Opener = Callable[[str], Source | None]  # None if there is no sound for the site

# Crackles at both bases and worse on the left, so that there is something to find.
_SIMULATED = {
    zone_of("left base"): "fine",
    zone_of("right base"): "mixed",
    zone_of("left side"): "coarse",
    zone_of("right front"): "wheezing",
}


def opener(source: dict[str, Any], sites: list[str], speed: float) -> tuple[Opener, Device | None]:
    """Also the input, if there is one. What can be checked is checked now, before the exam begins."""
    if source.get("kind") == "simulated":

        def simulated(site: str) -> Source:
            seed = zlib.crc32(f"{source.get('seed')} {site}".encode()) % (1 << 20)
            patient = Patient(PATIENTS[_SIMULATED.get(zone_of(site), "healthy")], seed)
            return Player.of_patient(patient, "simulated patient", speed)

        return simulated, None
    if source.get("kind") == "folder":
        files = files_by_site(Path(str(source.get("folder"))), sites)
        channel = source.get("channel")
        return (
            lambda site: (
                Player.of_file(open_sound(files[site], channel), speed) if site in files else None
            ),
            None,
        )

    from devices.capture.microphone import Microphone

    first = Microphone(source.get("device"), source.get("channel"))
    first.stop()
    # Every site is heard through this one, whatever the system's default becomes.
    source["device"] = first.device.label if first.device.peers else first.device.identity
    return lambda _: Microphone(first.device, source.get("channel")), first.device


def audio_in(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    shown = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    return [path for path in shown if looks_like_audio(path)]


def sites_in(folder: Path) -> list[str]:
    """The standard seven, unless its files name others."""
    named = dict.fromkeys(site for path in audio_in(folder) if (site := site_in(*_names(path))))
    return STANDARD if named.keys() <= set(STANDARD) else list(named)


def files_by_site(folder: Path, sites: list[str]) -> dict[str, Path]:
    """A file is for one site or none. Of two for one site, the one that names it more plainly counts."""
    paths, claims = audio_in(folder), defaultdict(list)
    for path in paths:
        if fit := best_fit(_names(path), sites):
            claims[fit[0]].append((fit[1], path))
    files = {}
    for site, own in claims.items():
        first, *others = (path for score, path in own if score == max(own)[0])
        if others:
            raise InputError(
                f"Both {first.name} and {others[0].name} are for the site {spoken(site)}. "
                f"Keep one in {folder}."
            )
        files[site] = first
    if not files:
        doubtful = f" {paths[0].name} leaves it in doubt." if paths else ""
        raise InputError(
            f"No file in {folder} is plainly named after a site, as in {sites[-1]}.wav.{doubtful}"
        )
    return files


def _names(path: Path) -> list[str]:
    return [path.stem, *track_names(path).values()]
