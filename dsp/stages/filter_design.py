"""Filter design. It is done in NumPy because importing scipy.signal would double start-up time."""

from functools import cache

import numpy as np

from dsp.samples import RATE, Array

BAND_HZ = (100, 2000)
BAND_TAPS = 915  # 83 ms
SPACING, SHORT_DELAY = 3, 176  # of the short band-pass, in samples
SMOOTHING_DELAY = 6


@cache
def bandpass() -> Array:
    """Pinho et al.'s 100-2000 Hz Blackman-window filter, with linear phase."""
    low, high = (_low_pass(np.blackman(BAND_TAPS), edge) for edge in BAND_HZ)
    return high - low  # each passes DC alike, so none is left


@cache
def short_bandpass() -> tuple[Array, Array]:
    """The same band with 16 ms of delay for 41, as a low-pass and then a high-pass.

    The high-pass has a tap at every `SPACING`th sample only, since the low-pass has removed all that
    it would then get wrong. Linear phase keeps a crackle's peak and widths true.
    """
    high_pass = -_low_pass(np.kaiser(109, 5), BAND_HZ[0] * SPACING)
    high_pass[len(high_pass) // 2] += 1
    return _low_pass(np.kaiser(29, 5), BAND_HZ[1]), high_pass


@cache
def short_smoothing() -> Array:
    """A gentle low-pass at 1000 Hz. Above it a crackle has little sound, and a device's hiss has much."""
    return _low_pass(np.kaiser(2 * SMOOTHING_DELAY + 1, 2), 1000)


def _low_pass(window: Array, hz: float) -> Array:
    taps = window * np.sinc(2 * hz / RATE * (np.arange(len(window)) - len(window) // 2))
    return taps / taps.sum()


@cache
def savitzky_golay(points: int = 9, order: int = 4) -> Array:
    """Least-squares polynomial smoothing. The default is flat to 1.5 kHz."""
    n = np.arange(points) - points // 2
    return np.linalg.pinv(np.vander(n, order + 1, increasing=True))[0]
