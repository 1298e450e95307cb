"""Where each site's sound comes from: a stethoscope, the simulated patient, or a folder of files."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from devices.files.player import Player
from devices.listing import Device
from devices.simulator.patient import PATIENTS, Patient
from devices.source import Source
from streamer.chest.reader import zone_of
from streamer.store.recording import open_sound

Opener = Callable[[str], Source | None]  # None if there is no sound for the site

# Crackles at both bases and worse on the left, so that there is something to find.
_SIMULATED = {
    zone_of("left base"): "fine",
    zone_of("right base"): "mixed",
    zone_of("left side"): "coarse",
    zone_of("right front"): "wheezing",
}


def opener(
    source: dict[str, Any], files: dict[str, Path], speed: float
) -> tuple[Opener, Device | None]:
    """Also the input, if there is one. What can be checked is checked now, before the exam begins.

    `files` are a folder's, by site.
    """
    if source.get("kind") == "simulated":

        def simulated(site: str) -> Source:
            seed = zlib.crc32(f"{source.get('seed')} {site}".encode()) % (1 << 20)
            patient = Patient(PATIENTS[_SIMULATED.get(zone_of(site), "healthy")], seed)
            return Player.of_patient(patient, "simulated patient", speed)

        return simulated, None
    if source.get("kind") == "folder":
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
