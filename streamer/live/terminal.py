"""What the user's terminal can show, and what to write where it can't show all."""

import codecs
import os
import sys
from typing import TextIO

ERRORS = "cracklescope-ascii"  # an error handler for text streams

_PLAINER = {
    "-": "─–−",
    "|": "│╷",
    "+": "╭╮╰╯├┤✓",
    "#": "█▇▆▓▮■",
    "=": "▅▄▒≈━",
    "_": "▃▂▁□",
    ".": "░▯·…",
    "/": "╱",
    "v": "▼▽↓",
    "^": "▲↑▀",
    "o": "◆◇○",
    "*": "●◉",
    "x": "✗×",
    "<": "←",
    ">": "→",
}
ASCII = {ord(sign): plain for plain, signs in _PLAINER.items() for sign in signs}  # cell for cell


def has_screen(*streams: TextIO) -> bool:
    """Whether these are a terminal that can be drawn on."""
    is_dumb = os.environ.get("TERM") in ("dumb", "unknown")
    return not is_dumb and all(stream.isatty() for stream in streams)


def shows_unicode() -> bool:
    encoding = getattr(sys.__stderr__, "encoding", None) or "utf-8"
    return codecs.lookup(encoding).name.startswith("utf")


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(ASCII)
    return text.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(ERRORS, _in_ascii)
