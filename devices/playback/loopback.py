"""Whether an input would record what an output plays."""

import contextlib
import os
import re
import subprocess

from devices.listing import Device

_COMMON = {"audio", "device", "input", "output", "stereo", "high", "definition", "usb", "2ch", "hw"}


def feeds_back(output: Device, source: Device) -> bool:
    if output.routed and source.routed and (recorded := _behind("source")):
        return recorded == f"{_behind('sink')}.monitor"
    if not source.loopback:
        return False
    # A loopback mostly records the system's output, or the one that is named like it.
    alike = _words(output.name) & _words(source.name)
    return output.routed or "multi-output" in output.name.lower() or bool(alike)


def _words(name: str) -> set[str]:
    return set(re.findall(r"\w\w+", name.casefold())) - _COMMON


def _behind(kind: str) -> str:
    """PulseAudio's or PipeWire's own name for what `default` is. Empty on other systems."""
    name = os.environ.get(f"PULSE_{kind.upper()}", "")
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        command = ["pactl", f"get-default-{kind}"]
        name = name or subprocess.run(command, capture_output=True, text=True, timeout=3).stdout
    return name.strip()
