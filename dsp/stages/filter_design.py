"""Filter design. It is done in NumPy because importing scipy.signal would double start-up time."""

from functools import cache

import numpy as np

from dsp.samples import DECIMATION, RATE, Array

BAND_HZ = (100, 2000)
BAND_TAPS = 915  # 83 ms
LOW_PASS_DELAY = 3  # samples, in the crackle band
HIGH_PASS_HZ = 130  # where it is 3 dB down. At 100 Hz it is 8 dB down.
# Hertz and decibels. Above 600 Hz a real crackle has little sound, and a device's hiss has much.
EMPHASIS = {100: -17, 200: -6, 400: 0, 600: -2, 900: -11, 1300: -24, 1800: -36, 3000: -45}
_DESIGN_SIZE = 8192
_DESIGN_HZ = np.fft.rfftfreq(_DESIGN_SIZE, 1 / RATE)


@cache
def bandpass() -> Array:
    """Pinho et al.'s 100-2000 Hz Blackman-window filter, with linear phase."""
    low, high = (_low_pass(np.blackman(BAND_TAPS), edge) for edge in BAND_HZ)
    return high - low  # each passes DC alike, so none is left


@cache
def low_pass() -> Array:
    """The upper edge of the crackle band for the default detector, with minimum phase."""
    taps = _low_pass(np.kaiser(29, 5), BAND_HZ[1])
    return _minimum_phase(np.abs(np.fft.rfft(taps, _DESIGN_SIZE)), 32)


@cache
def high_pass() -> Array:
    """The lower edge of the crackle band, as taps that are `DECIMATION` samples apart.

    Minimum phase adds next to no delay, and doesn't ring before an onset. The edge is gentle, since a
    steep one would bend a coarse crackle's first deflections.
    """
    gain = (1 + (HIGH_PASS_HZ * DECIMATION / (_DESIGN_HZ + 1e-9)) ** 6) ** -0.5  # Butterworth's
    return _minimum_phase(gain, 64)


@cache
def emphasis() -> Array:
    """Turns down the low sounds that would hide a click, and the hiss above it.

    The FD itself favours high pitches, so its peak at 400 Hz serves fine crackles too.
    """
    corners, decibels = zip(*EMPHASIS.items(), strict=True)
    level = np.interp(np.log(_DESIGN_HZ + 1e-9), np.log(corners), decibels)
    return _minimum_phase(10 ** (level / 20), 48)


def _minimum_phase(gain: Array, taps: int) -> Array:
    """The filter with this gain whose energy comes earliest, by way of the real cepstrum."""
    cepstrum = np.fft.irfft(np.log(np.maximum(gain, 1e-5)))[: _DESIGN_SIZE // 2]
    cepstrum[1:] *= 2
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum, _DESIGN_SIZE)))[:taps]


def _low_pass(window: Array, hz: float) -> Array:
    taps = window * np.sinc(2 * hz / RATE * (np.arange(len(window)) - len(window) // 2))
    return taps / taps.sum()


@cache
def savitzky_golay(points: int = 9, order: int = 4) -> Array:
    """Least-squares polynomial smoothing. The default is flat to 1.5 kHz."""
    n = np.arange(points) - points // 2
    return np.linalg.pinv(np.vander(n, order + 1, increasing=True))[0]
