"""Streaming convolution."""

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import Array, History, Samples

_GROUP = (
    8  # taps that are applied in one pass over the output, which is as fast as hand-written vectors
)


class Fir:
    """A causal FIR filter. `delay` holds if its phase is linear."""

    def __init__(self, taps: Array) -> None:
        self.delay = len(taps) // 2
        self._taps = padded(taps)
        self._past = History(len(self._taps))

    def push(self, block: Samples) -> Samples:
        out = np.empty(len(block), np.float32)
        _convolve(self._past.extend(block), self._taps, 1, out)
        return out


def padded(taps: Array) -> Samples:
    """As `convolve` takes them: the last one first, behind zeros that fill the first group."""
    return np.pad(taps[::-1], (-len(taps) % _GROUP, 0)).astype(np.float32)


def correlated(x: Samples, taps: Samples) -> Samples:
    """`np.correlate`, several times as fast. The number of taps must be a multiple of 8."""
    out = np.empty(len(x) - len(taps) + 1, np.float32)
    _convolve(np.ascontiguousarray(x, np.float32), taps, 1, out)
    return out


@inner
def convolve(x: Samples, taps: Samples, spacing: int, out: Samples) -> None:
    """out[n] = Σ taps[k] · x[n + k · spacing], with x so placed that the last output has its last sample."""
    x = x[len(x) - len(out) - (len(taps) - 1) * spacing :]
    for n in range(len(out)):
        out[n] = 0
    for group in range(0, len(taps), _GROUP):
        for n in range(len(out)):
            total = out[n]
            for k in range(_GROUP):
                # An unsigned index spares numba's check for a negative one.
                total += taps[group + k] * x[np.uintp(n + (group + k) * spacing)]
            out[n] = total


_convolve = kernel(convolve)
