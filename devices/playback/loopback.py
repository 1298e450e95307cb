"""Whether an input would record what an output plays, going by their names."""

import re

from devices.listing import Device
from devices.sound_server import behind

_COMMON = {"audio", "device", "input", "output", "stereo", "high", "definition", "usb", "2ch", "hw"}


def feeds_back(output: Device, source: Device) -> bool:
    if output.routed and source.routed and (recorded := behind("source")):
        return recorded == f"{behind('sink')}.monitor"
    if not source.loopback:
        return False
    # A loopback mostly records the system's output, or the one that is named like it.
    alike = _words(output.name) & _words(source.name)
    return output.routed or "multi-output" in output.name.lower() or bool(alike)


def _words(name: str) -> set[str]:
    return set(re.findall(r"\w\w+", name.casefold())) - _COMMON
