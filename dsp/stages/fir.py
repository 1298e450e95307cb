"""Streaming convolution."""

import numpy as np

from dsp.jit import WIDTH, fma, inner, kernel, load, splat, store
from dsp.samples import Array, History, Samples

GROUP = 4 * WIDTH  # outputs computed together


class Fir:
    """A causal FIR filter of linear phase: an odd number of taps, the same from either end."""

    def __init__(self, taps: Array) -> None:
        self.delay = len(taps) // 2
        self._half = folded(taps)
        self._past = History(len(taps) + GROUP)

    def push(self, block: Samples) -> Samples:
        return _filter(self._past.extend(block), self._half, len(block))


def folded(taps: Array) -> Samples:
    """Up to the middle tap, which is halved since it is its own mirror image."""
    half = np.array(taps[: len(taps) // 2 + 1], np.float32)
    half[-1] /= 2
    return half


@kernel
def _filter(x: Samples, half: Samples, count: int) -> Samples:
    out = np.empty(count + GROUP, np.float32)
    convolve(x, half, 1, out, count)
    return out[GROUP:]


@inner
def convolve(x: Samples, half: Samples, spacing: int, out: Samples, count: int) -> None:
    """Filter the last `count` samples of x into the last of `out`, with taps `spacing` apart.

    To fill the first group, up to `GROUP` outputs before those are computed again. Mirrored samples
    are added before they are weighed, which halves the multiplications.
    """
    for back in range((count + GROUP - 1) // GROUP * GROUP, 0, -GROUP):
        new = len(x) - back
        old = new - 2 * (len(half) - 1) * spacing
        a = b = c = d = splat(0)
        for k in range(len(half)):
            tap = splat(half[k])
            a = fma(tap, load(x, old) + load(x, new), a)
            b = fma(tap, load(x, old + 16) + load(x, new + 16), b)
            c = fma(tap, load(x, old + 32) + load(x, new + 32), c)
            d = fma(tap, load(x, old + 48) + load(x, new + 48), d)
            old, new = old + spacing, new - spacing
        to = len(out) - back
        store(out, to, a)
        store(out, to + 16, b)
        store(out, to + 32, c)
        store(out, to + 48, d)
