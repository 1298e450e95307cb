"""Streaming convolution."""

import numpy as np

from dsp.jit import WIDTH, fma, kernel, load, splat, store
from dsp.samples import Array, History, Samples

_GROUP = 4 * WIDTH  # outputs computed together


class Fir:
    """A causal FIR filter of linear phase: an odd number of taps, the same from either end."""

    def __init__(self, taps: Array) -> None:
        self.delay = len(taps) // 2
        self._half = np.array(taps[: self.delay + 1], np.float32)
        self._half[-1] /= 2  # the middle tap is its own mirror image
        self._past = History(len(taps) + _GROUP)

    def push(self, block: Samples) -> Samples:
        return _convolve(self._past.extend(block), self._half, len(block))


@kernel
def _convolve(x: Samples, half: Samples, count: int) -> Samples:
    # To fill the first group, some old outputs are computed again and dropped.
    out = np.empty((count + _GROUP - 1) // _GROUP * _GROUP, np.float32)
    newest = len(x) - len(out)
    for to in range(0, len(out), _GROUP):
        _convolve_group(x, newest + to - 2 * (len(half) - 1), newest + to, half, out, to)
    return out[len(out) - count :]


@kernel
def _convolve_group(
    x: Samples, oldest: int, newest: int, half: Samples, out: Samples, to: int
) -> None:
    """Mirrored samples are added before they are weighed, which halves the multiplications.

    Taps are taken 16 apart. Both ends then move by one whole vector from tap to tap, so three of
    each end's four vectors are in registers already.
    """
    y0 = y1 = y2 = y3 = splat(0)
    for first in range(min(WIDTH, len(half))):
        a1, a2, a3 = (
            load(x, oldest + first),
            load(x, oldest + first + 16),
            load(x, oldest + first + 32),
        )
        b0, b1, b2 = (
            load(x, newest - first + 16),
            load(x, newest - first + 32),
            load(x, newest - first + 48),
        )
        for k in range(first, len(half), WIDTH):
            a0, a1, a2, a3 = a1, a2, a3, load(x, oldest + k + 48)
            b0, b1, b2, b3 = load(x, newest - k), b0, b1, b2
            tap = splat(half[np.uintp(k)])
            y0, y1 = fma(tap, a0 + b0, y0), fma(tap, a1 + b1, y1)
            y2, y3 = fma(tap, a2 + b2, y2), fma(tap, a3 + b3, y3)
    for n, lanes in enumerate((y0, y1, y2, y3)):
        store(out, to + n * WIDTH, lanes)
