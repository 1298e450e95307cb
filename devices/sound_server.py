"""What PulseAudio or PipeWire has behind the device that is called `default`."""

import contextlib
import os
import re
import subprocess


def behind(kind: str) -> str:
    """Its own name for the default "source" or "sink". Empty on other systems."""
    return (
        os.environ.get(f"PULSE_{kind.upper()}", "").strip() or _ask(f"get-default-{kind}").strip()
    )


def source_channels() -> int | None:
    name = re.escape(behind("source"))
    listed = re.search(
        rf"^\d+\t{name}\t.* (\d+)ch ", _ask("list", "short", "sources"), re.MULTILINE
    )
    return int(listed[1]) if listed else None


def _ask(*words: str) -> str:
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        untranslated = os.environ | {"LC_ALL": "C", "LANGUAGE": "C"}
        return subprocess.run(
            ["pactl", *words],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=10,
            env=untranslated,
        ).stdout
    return ""
