"""Streaming convolution."""

import numpy as np

from dsp.jit import inner, kernel
from dsp.lanes import WIDTH, fma, load, store, zeros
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
        sums = zeros(GROUP)
        for k in range(len(half)):
            sums = fma(half[k], load(x, old, GROUP) + load(x, new, GROUP), sums)
            old, new = old + spacing, new - spacing
        store(out, len(out) - back, sums)
