"""Where an exam's sound comes from: a stethoscope, the simulated patient, a walk, or a folder of files."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.plain.layout import Layout
from devices.player import Player
from devices.simulator.patient import PATIENTS, Patient
from devices.simulator.sounds import band_noise
from devices.simulator.walk import lift
from devices.source import Source
from dsp.samples import Samples
from streamer.chest.file_names import channel_named
from streamer.chest.reader import zone_of
from streamer.exam.folder import SiteFile
from streamer.exam.states import Place
from streamer.live.session import ChannelSpec
from streamer.store import dates
from streamer.store.recording import SavedRecording, is_recording, layout_in, open_sound, spot_keys
from streamer.store.result import began_at

if TYPE_CHECKING:
    from devices.capture.microphone import Microphone

_RATE = 44100
_SEEDS = 2**20
_STAY_SECONDS = 22  # of the simulated examiner: five breaths


class Run(NamedTuple):
    """One source, from its start to its end."""

    source: Source
    spec: ChannelSpec = ChannelSpec()
    file: AudioFile | None = None  # that it plays
    place: Place | None = None  # if all of it is known to be of one


# Crackles at both bases and worse on the left, so that there is something to find.
_SIMULATED = {
    zone_of("left base"): "fine",
    zone_of("right base"): "mixed",
    zone_of("left side"): "coarse",
    zone_of("right front"): "wheezing",
}


def of_a_microphone(device: str | None, channel: int | None) -> dict[str, Any]:
    """The source as exam.json stores it."""
    return {"kind": "microphone", "device": device, "channel": channel}


def of_a_path(
    path: Path, channel: int | None, sites: dict[str, str], layout: Layout
) -> dict[str, Any]:
    """The source as exam.json stores it. `sites` are those that the user gave to a folder's files."""
    kind, key = ("walk", "file") if is_walk(path) else ("folder", "folder")
    source: dict[str, Any] = {"kind": kind, key: str(path.absolute()), "channel": channel}
    if sites:
        source["files"] = sites
    if layout:
        source["read_as"] = layout.given()
    return source


def is_walk(path: Path) -> bool:
    """Whether --from names one recording, and not a folder with a file for each site."""
    return path.is_file() or is_recording(path)


def simulated(seed: object, speed: float, wanted: Callable[[], Place], stays_open: bool) -> Run:
    """An examiner who does as the screen says. Unless it `stays_open`, the sound ends after the last site."""
    rng = np.random.default_rng(zlib.crc32(str(seed).encode()))

    def sound() -> Iterator[Samples]:
        while (place := wanted()).site or stays_open:
            if not place.site:
                yield (band_noise(rng, _RATE, _RATE // 2, 40, 1500, 1) * 2e-4).astype(np.float32)
                continue
            patient = _patient(seed, place)
            for _ in range(_STAY_SECONDS):
                yield patient.read(_RATE).copy()
                if wanted() != place:
                    break
            if place.after_cough or wanted() != Place(place.site, after_cough=True):
                yield lift(rng, _RATE)

    player = Player("simulated patient", _RATE, sound(), speed)
    player.simulated = True
    return Run(player)


def _patient(seed: object, place: Place) -> Patient:
    lungs = PATIENTS[_SIMULATED.get(zone_of(place.site or ""), "healthy")]
    lungs = replace(lungs, coarse=0) if place.after_cough else lungs  # a cough clears secretions
    of_the_site = zlib.crc32(f"{seed} {place.site}".encode()) % _SEEDS
    return Patient(lungs, of_the_site + 1 if place.after_cough else of_the_site)


def open_walk(source: dict[str, Any], sites: list[str]) -> AudioFile:
    """Of a file with named tracks, an exam of one site takes that site's."""
    path, channel = Path(source["file"]), source.get("channel")
    if not channel and len(sites) == 1:
        channel = channel_named(path, sites[0])
    file = open_sound(path, channel, layout_in(source))
    source["simulated"] = file.simulated
    return file


def date_of(walk: AudioFile) -> dates.RecordingDate | None:
    if began := _began(walk):
        return dates.RecordingDate(began.isoformat(), began.isoformat(), "clock")
    return dates.of_files([walk.path])


def of_a_walk(file: AudioFile, speed: float) -> Run:
    return Run(
        Player.of_file(file, speed), ChannelSpec(keys=spot_keys(file), began=_began(file)), file
    )


def _began(file: AudioFile) -> datetime | None:
    return began_at(file.source) if isinstance(file, SavedRecording) else None


def of_files(
    files: dict[Place, SiteFile], speed: float, layout: Layout, report: Callable[[str], None]
) -> Iterator[Run]:
    """A file that can't be read is reported and left out, and so is the cough test of its site."""
    unread = set()
    for place, named in files.items():
        if place.site in unread:
            continue
        try:
            file = open_sound(named.path, named.channel, layout)
            for _ in file.blocks():  # a file counts only whole, so a late fault must show now
                pass
        except InputError as error:
            report(f"{error} It is left out.")
            unread.add(place.site)
        else:
            yield Run(Player.of_file(file, speed), file=file, place=place)


def microphone(source: dict[str, Any]) -> "Microphone":
    """The exam then names that input, so that it is resumed on it whatever the default becomes."""
    from devices.capture.microphone import Microphone

    opened = Microphone(source.get("device"), source.get("channel"))
    source["device"] = opened.device.label if opened.device.peers else opened.device.identity
    return opened
