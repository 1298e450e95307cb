"""The sound of the last while, in memory, to be heard again or saved."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from devices.files.together import SimultaneousTracks
from dsp.events import Breath, Crackle
from dsp.samples import Samples
from streamer.live.session import Session
from streamer.store.result import crackles_of

_KEPT_SECONDS = 24  # the longest breath, and the one after it
KEPT_OF_A_FILE = 190 * 44_100  # samples, over all channels


class HeardBreath(NamedTuple):
    breath: Breath
    crackles: list[Crackle]
    sound: Samples


class SoundBuffer:
    """Live sound is added as it comes. Files are read as needed, and from their start to go far back."""

    def __init__(self, session: Session, files: SimultaneousTracks | None = None) -> None:
        self.first = self.end = 0  # the frames that it holds
        self._session = session
        self._files = files
        self._kept = _KEPT_SECONDS * session.source.rate
        if files:
            self._kept = max(self._kept, KEPT_OF_A_FILE // len(session.channels))
        else:
            session.block_listeners.append(self._add)
        self._blocks: deque[Samples] = deque()
        self._file_blocks: Iterator[Samples] | None = None
        self._lock = threading.RLock()

    def read(self, start: int, stop: int) -> Samples:
        """The chosen channel's samples. What is no longer there, or not yet, is NaN."""
        sound = np.full(stop - start, np.nan, np.float32)
        with self._lock:
            if self._files:
                self._read_files(self._files, start, stop)
            at = self.end
            for block in reversed(self._blocks):
                if at <= start:
                    break
                at -= len(block)
                overlap = block[max(start - at, 0) : max(stop - at, 0), self._session.chosen]
                sound[max(at - start, 0) :][: len(overlap)] = overlap
        return sound

    def breath(self, breath: Breath, sample: int) -> HeardBreath:
        """A breath with its sound, and the crackles that the chosen channel had found by that sample."""
        rate, crackles = self._session.source.rate, self._session.channel.log.crackles(sample)
        sound = self.read(round(breath.start * rate), round(breath.end * rate))
        return HeardBreath(breath, crackles_of(breath, crackles), sound)

    def _add(self, block: Samples) -> None:
        with self._lock:
            self._blocks.append(block)
            self.end += len(block)
            while self.end - self.first - len(self._blocks[0]) > self._kept:
                self.first += len(self._blocks.popleft())

    def _read_files(self, files: SimultaneousTracks, start: int, stop: int) -> None:
        if not self._file_blocks or start < self.first:
            self._file_blocks = files.blocks()
            self.first = self.end = 0
            self._blocks.clear()
        try:
            while self.end < stop and (block := next(self._file_blocks, None)) is not None:
                self._add(block)
        except InputError as error:
            self._session.notify(f"{error} It can't be heard again.")
            self._files = None
