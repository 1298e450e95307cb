"""The box filter, and the adaptive threshold that Pinho et al. build on it."""

import numpy as np

from dsp.jit import kernel
from dsp.samples import Array, History, Samples


class MovingSum:
    """The sum of the last `length` values, at constant cost per sample."""

    def __init__(self, length: int) -> None:
        self._past = History(length)
        self._sum = np.zeros(1)  # float64, so that rounding doesn't build up over hours

    def push(self, block: Samples) -> Samples:
        return _slide(block, self._past.extend(block), self._sum)


@kernel
def _slide(entering: Samples, leaving: Samples, running: Array) -> Samples:
    out = np.empty(len(entering), np.float32)
    value = running[0]
    for n in range(len(entering)):
        value += np.float64(entering[n]) - np.float64(leaving[n])
        out[n] = value
    running[0] = value
    return out


class BoxContrast:
    """Each value over its trend, the mean of the `length` values around it. X is a limit on this."""

    def __init__(self, length: int) -> None:
        self.delay = length // 2
        self._length = length
        self._sum = MovingSum(length)
        self._past = History(self.delay)

    def push(self, block: Samples) -> Samples:
        return _contrast(self._past.extend(block), self._sum.push(block), self._length)


@kernel
def _contrast(values: Samples, sums: Samples, length: int) -> Samples:
    out = np.empty(len(sums), np.float32)
    for n in range(len(sums)):
        out[n] = values[n] * np.float32(length) / max(sums[n], np.float32(1e-9))
    return out
