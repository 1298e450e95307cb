"""The sound of the last while, in memory, to be heard again."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from dsp.events import Breath, Crackle
from dsp.samples import Samples
from streamer.live.session import Session
from streamer.store.result import crackles_of

_LEAST_SECONDS = 24  # the longest breath, and the one after it
KEPT_OF_A_FILE = 190 * 44_100  # samples, over all channels


class HeardBreath(NamedTuple):
    breath: Breath
    crackles: list[Crackle]
    sound: Samples


class SoundBuffer:
    """Live sound is added as it comes. A file is read as needed, and from its start to go far back."""

    def __init__(
        self, session: Session, from_start: Callable[[], Iterator[Samples]] | None = None
    ) -> None:
        self._session = session
        self._from_start = from_start
        self._kept = _LEAST_SECONDS * session.source.rate
        if from_start:
            self._kept = max(self._kept, KEPT_OF_A_FILE // len(session.channels))
        self._blocks: deque[Samples] = deque()
        self._first = self._end = 0  # frames
        self._file_blocks: Iterator[Samples] | None = None
        self._lock = threading.RLock()

    def add(self, block: Samples) -> None:
        with self._lock:
            self._blocks.append(block)
            self._end += len(block)
            while self._end - self._first - len(self._blocks[0]) > self._kept:
                self._first += len(self._blocks.popleft())

    def read(self, start: int, stop: int) -> Samples:
        """The chosen channel's samples. What is no longer there, or not yet, is NaN."""
        sound = np.full(stop - start, np.nan, np.float32)
        with self._lock:
            self._read_file(start, stop)
            at = self._end
            for piece in reversed(self._blocks):
                if at <= start:
                    break
                at -= len(piece)
                overlap = piece[max(start - at, 0) : max(stop - at, 0), self._session.chosen]
                sound[max(at - start, 0) :][: len(overlap)] = overlap
        return sound

    def breath(self, breath: Breath, sample: int) -> HeardBreath:
        """A breath with its sound, and the crackles that the chosen channel had found by that sample."""
        rate, crackles = self._session.source.rate, self._session.channel.history.crackles(sample)
        sound = self.read(round(breath.start * rate), round(breath.end * rate))
        return HeardBreath(breath, crackles_of(breath, crackles), sound)

    def _read_file(self, start: int, stop: int) -> None:
        if not self._from_start:
            return
        if not self._file_blocks or start < self._first:
            self._file_blocks = self._from_start()
            self._first = 0
            self._end = 0
            self._blocks.clear()
        try:
            while self._end < stop and (piece := next(self._file_blocks, None)) is not None:
                self.add(piece)
        except InputError as error:
            self._session.notify(f"{error} It can't be heard again.")
            self._from_start = None
