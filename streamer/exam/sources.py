"""Where an exam's sound comes from: a stethoscope, the simulated patient, a walk, or a folder of files."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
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
from streamer.chest.reader import zone_of
from streamer.exam.folder import SiteFile
from streamer.exam.states import Place
from streamer.live.channel import Tap
from streamer.store.recording import SavedRecording, open_sound, spot_keys
from streamer.store.result import began_at

if TYPE_CHECKING:
    from devices.capture.microphone import Microphone

_RATE = 44100
_SEEDS = 2**20
_STAY_SECONDS = 22  # of the simulated examiner: five breaths


class Run(NamedTuple):
    """One source, from its start to its end."""

    source: Source
    tap: Tap = Tap()
    file: AudioFile | None = None  # that it plays
    place: Place | None = None  # if all of it is known to be of one


# Crackles at both bases and worse on the left, so that there is something to find.
_SIMULATED = {
    zone_of("left base"): "fine",
    zone_of("right base"): "mixed",
    zone_of("left side"): "coarse",
    zone_of("right front"): "wheezing",
}


def of_the_demo(seed: int) -> dict[str, Any]:
    """This and the next three give a source as exam.json stores it."""
    return {"kind": "simulated", "seed": seed}


def of_a_microphone(device: str | None, channel: int | None) -> dict[str, Any]:
    return {"kind": "microphone", "device": device, "channel": channel}


def of_a_recording(path: Path, channel: int | None, layout: Layout) -> dict[str, Any]:
    source = {"kind": "walk", "file": str(path.absolute()), "channel": channel}
    return source | ({"read_as": layout.given()} if layout else {})


def of_a_folder(
    folder: Path, channel: int | None, sites: dict[str, str], layout: Layout
) -> dict[str, Any]:
    """`sites` are those that the user gave to its files."""
    source: dict[str, Any] = {
        "kind": "folder",
        "folder": str(folder.absolute()),
        "channel": channel,
    }
    source |= {"files": sites} if sites else {}
    return source | ({"read_as": layout.given()} if layout else {})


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


def of_a_walk(file: AudioFile, speed: float) -> Run:
    began = began_at(file.source) if isinstance(file, SavedRecording) else None
    return Run(Player.of_file(file, speed), Tap(keys=spot_keys(file), began=began), file)


def of_files(
    files: dict[Place, SiteFile], speed: float, layout: Layout, report: Callable[[str], None]
) -> Iterator[Run]:
    """A file that can't be read is reported and left out, and so is the cough test of its site."""
    unread = set()
    for place, own in files.items():
        if place.site in unread:
            continue
        try:
            file = open_sound(own.path, own.channel, layout)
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
