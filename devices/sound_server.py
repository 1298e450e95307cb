"""What PulseAudio or PipeWire has behind the device that is called `default`."""

import contextlib
import os
import re
import subprocess


def default_name(kind: str) -> str:
    """The server's name for the default "source" or "sink". Empty on other systems."""
    return (
        os.environ.get(f"PULSE_{kind.upper()}", "").strip() or _pactl(f"get-default-{kind}").strip()
    )


def source_channels() -> int | None:
    """How many channels the default source really has."""
    name = re.escape(default_name("source"))
    listed = re.search(
        rf"^\d+\t{name}\t.* (\d+)ch ", _pactl("list", "short", "sources"), re.MULTILINE
    )
    return int(listed[1]) if listed else None


def _pactl(*arguments: str) -> str:
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        untranslated = os.environ | {"LC_ALL": "C", "LANGUAGE": "C"}
        return subprocess.run(
            ["pactl", *arguments],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=10,
            env=untranslated,
        ).stdout
    return ""
