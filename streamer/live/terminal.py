"""What the user's terminal can show, and how lines reach it without holding anything up."""

import codecs
import os
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable
from typing import TextIO

from streamer.live.shutdown import reader_is_gone
from streamer.words.text import printable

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


_MAX_WAITING_LINES = 100_000


class Printer:
    """Writes lines from a thread of its own, so that a slow reader can't hold up anything else."""

    def __init__(self, stream: TextIO, on_closed: Callable[[], None] = lambda: None) -> None:
        self.dropped = 0
        self.error: OSError | None = None
        self._stream = stream
        self._on_closed = on_closed
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="printer", daemon=True)
        self._thread.start()

    def print(self, line: str) -> None:
        if self._lines.qsize() < _MAX_WAITING_LINES:
            self._lines.put(line)
        else:
            self.dropped += 1

    def drain(self, seconds: float) -> bool:
        """Take no more lines. True if those that wait were written in time, or can never be."""
        self._lines.put(None)
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def _write(self) -> None:
        try:
            while (line := self._lines.get()) is not None:
                self._stream.write(line + "\n")
                self._stream.flush()
        except OSError as error:
            self.error = error
            self._on_closed()


class Output:
    """While a screen is up, messages wait to be printed when it has closed."""

    def __init__(self, stop: threading.Event, on_screen: bool) -> None:
        self.out = Printer(sys.stdout, stop.set)
        self.err = Printer(sys.stderr)
        self._messages: deque[str] = deque(maxlen=20)
        self._stop = stop
        self._on_screen = on_screen

    def notify(self, message: str) -> None:
        show = self._messages.append if self._on_screen else self.err.print
        show(printable(message))

    def leave_screen(self) -> None:
        self._on_screen = False
        for message in dict.fromkeys(self._messages):
            self.err.print(message)

    @property
    def failed(self) -> bool:
        """A reader that has gone is no failure, but a file that can't be written is."""
        return bool(self.out.error and not reader_is_gone(self.out.error) and sys.stdout.seekable())

    def drain(self) -> bool:
        """A slow reader gets every line, unless the user has asked to stop. False if any is stuck."""
        if self.out.dropped:
            self.notify(f"{self.out.dropped} lines were dropped, because nothing read them.")
        while not (drained := self.out.drain(0.5)) and not self._stop.is_set():
            pass
        if self.failed and self.out.error:
            self.notify(f"The output can't be written: {self.out.error.strerror}.")
        return self.err.drain(0.5) and drained and not (self.out.error or self.err.error)
