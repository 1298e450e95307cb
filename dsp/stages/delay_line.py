"""The buffers in which a stage keeps its past."""

import math

import numpy as np
from numpy.typing import DTypeLike

from dsp.samples import Array

# Spare room in a buffer, so that its past is seldom moved.
_SPARE = 4096  # numbers
_SPARE_COLUMNS = 272


class DelayLine:
    """A stream's last `keep` rows, contiguous with each new block. It starts as `fill`."""

    def __init__(
        self, keep: int, width: int | None = None, dtype: DTypeLike = np.float32, fill: int = 0
    ) -> None:
        self.keep = keep
        self.count = 0  # rows pushed so far
        self._buffer = np.full(keep if width is None else (keep, width), fill, dtype)
        self._start, self._end = 0, keep  # of what `extend` last returned

    def extend(self, block: Array) -> Array:
        """The kept rows followed by `block`, as a view that holds until the next call."""
        buffer, start = self._buffer, self._end
        if start + len(block) > len(buffer):
            past = buffer[start - self.keep : start]
            if 2 * self.keep + len(block) > len(buffer):
                rows = 3 * self.keep + len(block) + _SPARE // math.prod(past.shape[1:])
                buffer = self._buffer = np.empty((rows, *past.shape[1:]), past.dtype)
            buffer[: self.keep] = past
            start = self.keep
        first, end = start - self.keep, start + len(block)
        self._start, self._end = first, end
        buffer[start:end] = block
        self.count += end - start
        return buffer[first:end]

    def latest(self, count: int) -> Array:
        return self.rows(self.count - count, count)

    def rows(self, first: int, count: int) -> Array:
        """Some of those that `extend` last returned, by their place in the whole stream."""
        at = first - self.count + self._end
        assert self._start <= at <= self._end - count, "the rows are not in the delay line"
        return self._buffer[at : at + count]


class DelayLines:
    """Delay lines that advance together, one in each row. A kernel writes the new samples in place."""

    def __init__(self, rows: int, keep: int) -> None:
        self.keep, self.count = keep, 0
        self.rows = np.zeros((rows, keep), np.float32)
        self.end = keep

    def advance(self, size: int) -> int:
        """Make room for `size` new samples, which go from the returned column up to `end`."""
        if self.end + size > self.rows.shape[1]:
            past = self.rows[:, self.end - self.keep : self.end]
            if 2 * self.keep + size > self.rows.shape[1]:
                self.rows = np.empty((len(past), 3 * self.keep + size + _SPARE_COLUMNS), np.float32)
            self.rows[:, : self.keep] = past
            self.end = self.keep
        self.end += size
        self.count += size
        return self.end - size
