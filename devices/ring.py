"""The buffer between the thread that captures and the thread that analyses."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from itertools import islice

import numpy as np

from dsp.samples import Samples


@dataclass(slots=True)
class _Gap:
    at: int  # how many frames were stored before it
    length: int = 0  # the frames of it that are still to be read


class RingBuffer:
    """Passes frames from one writer to one reader. A frame is a sample of each channel, as in PortAudio.

    Frames that find no room, or never arrived, keep their place in time: they are read as NaN.
    """

    def __init__(self, capacity: int, channels: int = 1) -> None:
        self.channels = channels
        self.sample_count = 0  # frames written or lost so far
        self.lost = 0
        self.overdue = 0  # frames that may yet come, and are lost if it closes first
        self.closed = False
        # The `sample_count` after each write, with its monotonic time.
        self.arrivals: deque[tuple[int, float]] = deque(maxlen=2048)
        self._data = np.zeros((capacity, channels), np.float32)
        # These three count stored frames only, and no lost ones.
        self._written = 0
        self._read = 0
        self._base = 0  # the count at the start of `_data`
        self._gaps: deque[_Gap] = deque()
        self._changed = threading.Condition()

    def write(self, block: Samples, wait: bool = False) -> None:
        """Copy `block` in. What doesn't fit is lost, unless the writer can afford to `wait`."""
        capacity = len(self._data)
        with self._changed:
            while wait and not self.closed and self._written - self._read + len(block) > capacity:
                self._changed.wait()
            if self.closed:
                return
            count = min(len(block), capacity - self._written + self._read)
            # An empty ring starts over, so that memory is touched only as far as a backlog goes.
            if self._written == self._read:
                self._base = self._written
            at = (self._written - self._base) % capacity
            before_wrap = min(count, capacity - at)
            self._data[at : at + before_wrap] = block[:before_wrap]
            if before_wrap < count:
                self._data[: count - before_wrap] = block[before_wrap:count]
            self._written += count
            self.sample_count += count
            self.arrivals.append((self.sample_count, time.monotonic()))
            self.skip(len(block) - count)

    def skip(self, count: int) -> None:
        """Note that `count` frames are lost."""
        with self._changed:
            if count > 0 and not self.closed:
                if not self._gaps or self._gaps[-1].at != self._written:
                    self._gaps.append(_Gap(self._written))
                self._gaps[-1].length += count
                self.sample_count += count
                self.lost += count
            self._changed.notify_all()

    def recent(self, count: int) -> list[tuple[int, float]]:
        """The last few of `arrivals`."""
        with self._changed:
            return list(islice(reversed(self.arrivals), count))[::-1]

    def arrival(self, frame: int) -> float:
        """The monotonic time at which a recent frame came in."""
        arrived = time.monotonic()
        with self._changed:
            for count, when in reversed(self.arrivals):
                if count <= frame:
                    break
                arrived = when
        return arrived

    def close(self) -> None:
        with self._changed:
            self.skip(self.overdue)
            self.closed = True
            self._changed.notify_all()

    def read(self, max_frames: int) -> Samples | None:
        """Wait for frames and return up to `max_frames`; None once it is closed and empty."""
        with self._changed:
            while self._written == self._read and not self._gaps:
                if self.closed:
                    return None
                self._changed.wait()
            if self._gaps and self._gaps[0].at == self._read:
                count = min(max_frames, self._gaps[0].length)
                self._gaps[0].length -= count
                if not self._gaps[0].length:
                    self._gaps.popleft()
                return np.full((count, self.channels), np.nan, np.float32)
            ready = (self._gaps[0].at if self._gaps else self._written) - self._read
            at = (self._read - self._base) % len(self._data)
            block = self._data[at : at + min(max_frames, ready)].copy()
            self._read += len(block)
            self._changed.notify_all()
            return block
