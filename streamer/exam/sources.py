"""Where each site's sound comes from: a stethoscope, the simulated patient, or a folder of files."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from devices.errors import InputError
from devices.files.player import Player
from devices.files.recognise import looks_like_audio
from devices.listing import Device
from devices.simulator.patient import PATIENTS, Patient
from devices.source import Source
from streamer.store.recording import open_sound
from streamer.store.sites import is_for_site

Opener = Callable[[str], Source | None]  # None if there is no sound for the site

# Crackles at both bases and worse on the left, so that there is something to find.
_SIMULATED = {"posterior-left": "fine", "posterior-right": "mixed", "lateral-left": "coarse"}
_SIMULATED["anterior-right"] = "wheezing"


def opener(source: dict[str, Any], sites: list[str], speed: float) -> tuple[Opener, Device | None]:
    """Also the input, if there is one. What can be checked is checked now, before the exam begins."""
    if source.get("kind") == "simulated":

        def simulated(site: str) -> Source:
            seed = zlib.crc32(f"{source.get('seed')} {site}".encode()) % (1 << 20)
            patient = Patient(PATIENTS[_SIMULATED.get(site, "healthy")], seed)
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
    shown = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    return [path for path in shown if looks_like_audio(path)]


def files_by_site(folder: Path, sites: list[str]) -> dict[str, Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    audio, files = audio_in(folder), {}
    for site in sites:
        own = [path for path in audio if path.stem.lower() == site]
        own = own or [path for path in audio if is_for_site(path, site)]
        if len(own) > 1:
            raise InputError(
                f"Both {own[0].name} and {own[1].name} are for the site {site}. Keep one in {folder}."
            )
        if own:
            files[site] = own[0]
    if not files:
        raise InputError(f"No file in {folder} is named after a site, as in {sites[-1]}.wav.")
    return files
