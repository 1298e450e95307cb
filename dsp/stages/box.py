"""The box filter, and the adaptive thresholds that are built on it."""

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import Array, Samples
from dsp.stages.delay_line import DelayLine


class MovingSum:
    """The sum of the last `length` values, at constant cost per sample."""

    def __init__(self, length: int) -> None:
        self._past = DelayLine(length)
        self._sum = np.zeros(1)  # float64, so that rounding doesn't build up over hours

    def push(self, block: Samples) -> Samples:
        out = np.empty(len(block), np.float32)
        _slide(self._past.extend(block), self._sum, out)
        return out


@inner
def slide(x: Samples, running: Array, out: Samples) -> None:
    """A moving sum. x begins with the values that are in the `running` sum, and goes on with the new ones."""
    value, entering = running[0], x[len(x) - len(out) :]
    for n in range(len(out)):
        value += np.float64(entering[n]) - np.float64(x[n])
        out[n] = value
    running[0] = value


_slide = kernel(slide)


@inner
def over_harmonic_mean(values: Samples, inverses: Samples, running: Array, out: Samples) -> None:
    """Each value over the harmonic mean of those before it. `inverses` begins with the inverses of those.

    That trend follows the quiet moments, so it stays down in a shower of crackles, where the plain
    mean rises and hides them.
    """
    length = len(inverses) - len(out)
    new = inverses[length:]
    for n in range(len(out)):
        new[n] = np.float32(1 / length) / max(values[n], np.float32(1e-7))
    slide(inverses, running, out)
    for n in range(len(out)):
        out[n] *= values[n]


class BoxContrast:
    """Each value over its trend, the mean of the `length` values around it. Pinho's X is its threshold."""

    def __init__(self, length: int) -> None:
        self.delay = length // 2
        self._length = length
        self._sum = MovingSum(length)
        self._past = DelayLine(self.delay)

    def push(self, block: Samples) -> Samples:
        return _contrast(self._past.extend(block), self._sum.push(block), self._length)


@kernel
def _contrast(values: Samples, sums: Samples, length: int) -> Samples:
    out = np.empty(len(sums), np.float32)
    for n in range(len(sums)):
        out[n] = values[n] * np.float32(length) / max(sums[n], np.float32(1e-9))
    return out
