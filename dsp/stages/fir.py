"""Streaming convolution."""

import math

import numpy as np

from dsp.jit import kernel
from dsp.samples import Array, Samples
from dsp.stages.delay_line import DelayLine
from dsp.stages.matmul import affine, without_bias
from dsp.stages.simd import LANES, broadcast, full, load, store
from dsp.stages.vectors import copy

_TILE = 4 * LANES  # outputs that `convolve` makes at a time


class Fir:
    """A causal FIR filter. `delay` holds if its phase is linear."""

    def __init__(self, taps: Array) -> None:
        self.delay = len(taps) // 2
        self._taps = reversed_taps(taps)
        self._past = DelayLine(len(taps) + _TILE)

    def push(self, block: Samples) -> Samples:
        out = np.empty(len(block), np.float32)
        convolve(self._past.extend(block), self._taps, 1, out)
        return out


class Decimator:
    """A FIR filter that computes only every `factor`-th output. The last tap comes first in `taps`.

    It makes `LANES` outputs at a time, as the product of their inputs with a Toeplitz matrix.
    """

    def __init__(self, taps: Array, factor: int) -> None:
        self._hop = LANES * factor
        self._offsets = np.arange(len(taps) + self._hop - factor)
        self._starts = np.arange(0)  # of each row's inputs
        matrix = np.zeros((len(self._offsets), LANES))
        for output in range(LANES):
            matrix[output * factor : output * factor + len(taps), output] = taps
        self._matrix = without_bias(matrix)

    def __call__(self, x: Samples, count: int) -> Samples:
        """Output n begins at `x[n * factor]`. x must hold the inputs of a whole multiple of `LANES`."""
        rows = math.ceil(count / LANES)
        assert not rows or (rows - 1) * self._hop + len(self._offsets) <= len(x)
        if rows > len(self._starts):
            self._starts = self._hop * np.arange(rows)
        return affine(x, self._starts[:rows], self._offsets, self._matrix).ravel()[:count]


def reversed_taps(taps: Array) -> Samples:
    """As `convolve` takes them: the last one first."""
    return taps[::-1].astype(np.float32)


def correlate(x: Samples, taps: Samples) -> Samples:
    """`np.correlate`, several times as fast."""
    out = np.empty(len(x) - len(taps) + 1, np.float32)
    convolve(np.concatenate([np.zeros(_TILE, np.float32), x], dtype=np.float32), taps, 1, out)
    return out


@kernel
def convolve(x: Samples, taps: Samples, spacing: int | np.int64, out: Samples) -> None:
    """out[n] = Σ taps[k] · x[n + k · spacing], with x so placed that the last output has its last sample.

    Loads cost more than products here. But what a tap needs for one vector of outputs, the tap `LANES`
    later needs for the vector before. So the taps are taken in that order, and each load serves four sums.

    It makes whole tiles of outputs, so x must begin `_TILE * spacing` samples earlier than the formula
    needs. A kernel passes `spacing` as an `np.int64`, since numba compiles this anew for each literal.
    """
    tile, stride = _TILE * spacing, LANES * spacing
    sums = np.empty(math.ceil(len(out) / tile) * tile, np.float32)
    first = len(x) - len(sums) - (len(taps) - 1) * spacing
    assert first >= 0
    for start in range(0, len(sums), tile):
        for n in range(start, start + stride, LANES):
            sum_0 = sum_1 = sum_2 = sum_3 = full(0)
            for first_tap in range(min(LANES, len(taps))):
                at = first + n + first_tap * spacing
                x_1, x_2, x_3 = load(x, at), load(x, at + stride), load(x, at + 2 * stride)
                for k in range(first_tap, len(taps), LANES):
                    x_0, x_1, x_2, x_3 = x_1, x_2, x_3, load(x, at + 3 * stride)
                    tap = broadcast(taps, k)
                    sum_0 += tap * x_0
                    sum_1 += tap * x_1
                    sum_2 += tap * x_2
                    sum_3 += tap * x_3
                    at += stride
            store(sums, n, sum_0)
            store(sums, n + stride, sum_1)
            store(sums, n + 2 * stride, sum_2)
            store(sums, n + 3 * stride, sum_3)
    copy(sums[len(sums) - len(out) :], out)
