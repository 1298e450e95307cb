"""Filter design. It is done in NumPy because importing scipy.signal would double start-up time."""

from functools import cache

import numpy as np

from dsp.samples import RATE, Array

BAND_HZ = (100, 2000)
BAND_TAPS = 915  # 83 ms


@cache
def bandpass() -> Array:
    """Pinho et al.'s 100-2000 Hz Blackman-window filter, with linear phase."""
    n = np.arange(BAND_TAPS) - BAND_TAPS // 2
    window = np.blackman(BAND_TAPS)
    low, high = (window * np.sinc(2 * edge / RATE * n) for edge in BAND_HZ)
    return high / high.sum() - low / low.sum()  # each passes DC alike, so none is left


@cache
def savitzky_golay(points: int = 9, order: int = 4) -> Array:
    """Least-squares polynomial smoothing. The default is flat to 1.5 kHz."""
    n = np.arange(points) - points // 2
    return np.linalg.pinv(np.vander(n, order + 1, increasing=True))[0]
