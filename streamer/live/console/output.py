"""Where a live run's lines and messages go, and how they are seen out at its end."""

import sys
import threading
from collections import deque

from streamer.live.console.printer import Printer
from streamer.live.shutdown import reader_is_gone
from streamer.words.text import printable


class Output:
    """While a screen is up, messages wait in `messages` for it to show them."""

    def __init__(self, stop: threading.Event, on_screen: bool) -> None:
        self.out = Printer(sys.stdout, stop.set)
        self.err = Printer(sys.stderr)
        self.messages: deque[str] = deque(maxlen=20)
        self._stop = stop
        self._on_screen = on_screen

    def notify(self, message: str) -> None:
        show = self.messages.append if self._on_screen else self.err.print
        show(printable(message))

    def leave_screen(self) -> None:
        self._on_screen = False
        for message in dict.fromkeys(self.messages):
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
