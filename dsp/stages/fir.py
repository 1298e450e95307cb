"""Streaming convolution."""

import math

import numpy as np

from dsp.jit import kernel
from dsp.samples import Array, History, Samples
from dsp.stages.matmul import affine, without_bias
from dsp.stages.simd import LANES, full, load, store


class Fir:
    """A causal FIR filter. `delay` holds if its phase is linear."""

    def __init__(self, taps: Array) -> None:
        self.delay = len(taps) // 2
        self._taps = backward(taps)
        self._past = History(len(taps) + LANES)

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


def backward(taps: Array) -> Samples:
    """As `convolve` takes them: the last one first."""
    return taps[::-1].astype(np.float32)


def correlated(x: Samples, taps: Samples) -> Samples:
    """`np.correlate`, several times as fast."""
    out = np.empty(len(x) - len(taps) + 1, np.float32)
    convolve(np.concatenate([np.zeros(LANES, np.float32), x], dtype=np.float32), taps, 1, out)
    return out


@kernel
def convolve(x: Samples, taps: Samples, spacing: int | np.int64, out: Samples) -> None:
    """out[n] = Σ taps[k] · x[n + k · spacing], with x so placed that the last output has its last sample.

    It makes `LANES` outputs that are `spacing` apart at a time, as the product of their inputs with a
    Toeplitz matrix. So x must begin `LANES * spacing` samples earlier than the formula needs.

    A kernel passes `spacing` as an `np.int64`, since numba compiles this anew for each literal.
    """
    size, tile = len(taps) + LANES - 1, LANES * spacing
    diagonals = np.empty(size + LANES, np.float32)
    for k in range(len(diagonals)):
        diagonals[k] = taps[size - 1 - k] if LANES - 1 <= k < size else 0
    matrix, offsets = np.empty((size + 1, LANES), np.float32), np.empty(size, np.int64)
    for k in range(size):
        store(matrix, k * LANES, load(diagonals, size - 1 - k))
        offsets[k] = k * spacing
    store(matrix, size * LANES, full(0))

    tiles = (len(out) + tile - 1) // tile
    spare = tiles * tile - len(out)  # outputs before the first, which nobody wants
    first = len(x) - tiles * tile - (len(taps) - 1) * spacing
    assert first >= 0
    starts = np.empty(tiles * spacing, np.int64)
    for n in range(tiles):
        for phase in range(spacing):
            starts[n * spacing + phase] = first + n * tile + phase
    sums = affine(x, starts, offsets, matrix)
    for row in range(len(starts)):
        at = starts[row] - first - spare
        if spacing == 1 and at >= 0:
            store(out, at, load(sums, row * LANES))
            continue
        for lane in range(LANES):
            if at + lane * spacing >= 0:
                out[np.uintp(at + lane * spacing)] = sums[np.uintp(row), lane]
