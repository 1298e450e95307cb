"""Writes lines from a thread of its own, so that a slow reader can't hold up anything else."""

import queue
import threading
from collections.abc import Callable
from typing import TextIO

MOST_WAITING = 100_000


class Printer:
    def __init__(self, stream: TextIO, on_closed: Callable[[], None] = lambda: None) -> None:
        self.dropped = 0
        self.error: OSError | None = None
        self._stream = stream
        self._on_closed = on_closed
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="printer", daemon=True)
        self._thread.start()

    def print(self, line: str) -> None:
        if self._lines.qsize() < MOST_WAITING:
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
