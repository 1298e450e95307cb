"""The units of time that every stage shares, and the buffers in which a stage keeps its past.

A range from `first` up to `last` leaves `last` out, as a slice does.

Every stage needs some look-ahead. So each of its results has a `decision_hop`: the number of hops of sound
that had to be in before it was known.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Samples = NDArray[np.float32]
Array = NDArray[Any]

RATE = 11025  # Hz: everything after the resampler runs at this rate
DECIMATION = 3
LOW_RATE = RATE // DECIMATION  # 3675 Hz: a chest has next to nothing above half of it
HOP = 32  # samples, 2.9 ms: the hop of band energies, fault flags and decisions
SLICE = 8  # samples: the finest hop of band energies
FRAME_HOPS = 12  # 34.8 ms: what the networks get a row of features for
FRAME = HOP * FRAME_HOPS
FRAME_SECONDS = FRAME / RATE
STEP_FRAMES = 2  # a step is 69.7 ms: the streaming networks take two frames at a time
STEP_HOPS = STEP_FRAMES * FRAME_HOPS
STEP_SECONDS = STEP_FRAMES * FRAME_SECONDS
BREATH_STEPS = round(18 / STEP_SECONDS)  # enough to look back on the longest breath
# Spare room in a buffer, so that its past is seldom moved.
_SPARE = 4096  # numbers
_SPARE_COLUMNS = 272


def samples_in(ms: float) -> int:
    return round(ms * RATE / 1000)


def ms_in(samples: float) -> float:
    return samples * 1000 / RATE


def one_channel(samples: ArrayLike) -> Samples:
    block = np.asarray(samples)
    if block.ndim == 2 and block.shape[1] == 1:
        block = block[:, 0]
    if block.ndim != 1 or block.dtype.kind not in "fiu":
        raise ValueError(
            f"Samples must be one channel of numbers, not {block.dtype} {block.shape}."
        )
    if block.dtype != np.float32:
        with np.errstate(over="ignore"):
            return block.astype(np.float32)
    return block


def odd_padded(x: Samples, before: int, after: int) -> Samples:
    """Pads by odd reflection about the end samples. An even one would leave a kink, which clicks."""
    return np.concatenate([2 * x[0] - x[before:0:-1], x, 2 * x[-1] - x[-2 : -2 - after : -1]])


class History:
    """A delay line: a stream's last `keep` rows, contiguous with each new block. It starts as `fill`."""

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
        assert self._start <= at <= self._end - count, (
            "the rows are no longer kept, or not yet here"
        )
        return self._buffer[at : at + count]


class Signals:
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
