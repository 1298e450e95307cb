"""Streaming convolution."""

import numpy as np

from dsp.jit import WIDTH, fma, kernel, load, splat, store
from dsp.samples import Array, History, Samples

_GROUP = 8 * WIDTH  # outputs computed together


class Fir:
    """A causal FIR filter. `delay` holds for symmetric taps."""

    def __init__(self, taps: Array) -> None:
        self.delay = len(taps) // 2
        self._reversed = np.ascontiguousarray(taps[::-1], np.float32)
        self._past = History(len(taps) + _GROUP)

    def push(self, block: Samples) -> Samples:
        return _convolve(self._past.extend(block), self._reversed, len(block))


@kernel
def _convolve(x: Samples, reversed_taps: Samples, count: int) -> Samples:
    # To fill the first group, some old outputs are computed again and dropped.
    out = np.empty((count + _GROUP - 1) // _GROUP * _GROUP, np.float32)
    first = len(x) - len(out) - len(reversed_taps) + 1
    for to in range(0, len(out), _GROUP):
        _correlate_group(x, first + to, reversed_taps, out, to)
    return out[len(out) - count :]


@kernel
def _correlate_group(x: Samples, start: int, taps: Samples, out: Samples, to: int) -> None:
    """Taps are taken 16 apart: the input then moves by one whole vector from tap to tap, so seven
    of the eight are in registers already. Loads, not multiplications, limit the plain loop.
    """
    y0 = y1 = y2 = y3 = y4 = y5 = y6 = y7 = splat(0)
    for first_tap in range(min(WIDTH, len(taps))):
        at = start + first_tap
        x1, x2, x3, x4 = load(x, at), load(x, at + 16), load(x, at + 32), load(x, at + 48)
        x5, x6, x7 = load(x, at + 64), load(x, at + 80), load(x, at + 96)
        for k in range(first_tap, len(taps), WIDTH):
            x0, x1, x2, x3, x4, x5, x6, x7 = x1, x2, x3, x4, x5, x6, x7, load(x, start + k + 112)
            tap = splat(taps[np.uintp(k)])
            y0, y1, y2, y3 = fma(tap, x0, y0), fma(tap, x1, y1), fma(tap, x2, y2), fma(tap, x3, y3)
            y4, y5, y6, y7 = fma(tap, x4, y4), fma(tap, x5, y5), fma(tap, x6, y6), fma(tap, x7, y7)
    for n, lanes in enumerate((y0, y1, y2, y3, y4, y5, y6, y7)):
        store(out, to + n * WIDTH, lanes)
