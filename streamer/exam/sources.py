"""Where an exam's sound comes from: a stethoscope, the simulated patient, or a folder of files."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from devices.files.player import Player
from devices.plain.layout import Layout
from devices.simulator.patient import PATIENTS, Patient
from devices.source import Source
from streamer.chest.reader import zone_of
from streamer.exam.folder import SiteFile
from streamer.store.recording import open_sound

if TYPE_CHECKING:
    from devices.capture.microphone import Microphone

# From a site, and whether it is after a cough. None if there is no such sound.
Opener = Callable[[str, bool], Source | None]

# Crackles at both bases and worse on the left, so that there is something to find.
_SIMULATED = {
    zone_of("left base"): "fine",
    zone_of("right base"): "mixed",
    zone_of("left side"): "coarse",
    zone_of("right front"): "wheezing",
}


def of_the_demo(seed: int) -> dict[str, Any]:
    """This and the next two give a source as exam.json stores it."""
    return {"kind": "simulated", "seed": seed}


def of_a_microphone(device: str | None, channel: int | None) -> dict[str, Any]:
    return {"kind": "microphone", "device": device, "channel": channel}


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


def simulated(seed: object, speed: float) -> Opener:
    def open_site(site: str, after_cough: bool) -> Source:
        lungs = PATIENTS[_SIMULATED.get(zone_of(site), "healthy")]
        lungs = replace(lungs, coarse=0) if after_cough else lungs  # a cough clears secretions
        own = zlib.crc32(f"{seed} {site}".encode()) % (1 << 20) + after_cough
        return Player.of_patient(Patient(lungs, own), "simulated patient", speed)

    return open_site


def from_files(files: dict[tuple[str, bool], SiteFile], speed: float, layout: Layout) -> Opener:
    def open_site(site: str, after_cough: bool) -> Source | None:
        own = files.get((site, after_cough))
        return Player.of_file(open_sound(own.path, own.channel, layout), speed) if own else None

    return open_site


def microphone(source: dict[str, Any]) -> "Microphone":
    """The exam then names that input, so that it is resumed on it whatever the default becomes."""
    from devices.capture.microphone import Microphone

    opened = Microphone(source.get("device"), source.get("channel"))
    source["device"] = opened.device.label if opened.device.peers else opened.device.identity
    return opened
