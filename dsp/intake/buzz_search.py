"""Finds mains buzz in a spectrum: a comb of lines at multiples of about 50 or 60 Hz."""

from functools import cache

import numpy as np

from dsp.jit import kernel
from dsp.samples import RATE, Array, Samples

HARMONICS = 48  # to 2.4 kHz, or 2.9
WINDOW = 4096  # samples
_BIN_HZ = RATE / WINDOW
_PITCHES_HZ = np.r_[np.arange(49, 51, 0.04), np.arange(59, 61, 0.04)]
_BINS = int(61 * (HARMONICS + 1) / _BIN_HZ)
_NEAR, _FAR = 6, 10  # bins from a line to the sound between lines
_STANDS_OUT, _AT_MOST = 2.0, 3.0  # in natural logs of power: 9 dB, and no line earns over 13 more
_ENOUGH = 6.5  # so it takes three lines


@cache
def _hann(length: int) -> Samples:
    return (np.hanning(length) * 4 / length).astype(np.float32)


def spectrum_of(sound: Samples) -> Array:
    return np.fft.rfft(sound * _hann(len(sound)), WINDOW)


def find_buzz(spectrum: Array) -> float | None:
    """The fundamental in Hz, if there is buzz."""
    return _best_comb(spectrum) or None


def harmonics_of(sound: Samples, hz: float) -> tuple[Array, Array]:
    """Each one's complex amplitude at the end of `sound`, and the variance of that."""
    windowed = sound * _hann(len(sound))
    spectrum = np.fft.rfft(windowed, 8 * WINDOW)  # fine enough to read at its nearest bin
    places = np.arange(1, 2 * HARMONICS + 2) * hz / 2 / RATE
    bins = np.rint(places * 8 * WINDOW).astype(int)
    turns = (places + bins / (8 * WINDOW)) * len(sound) / 2  # to the middle, and on to the end
    halves = spectrum[bins] * np.exp(2j * np.pi * turns)
    between = np.abs(halves[::2]).astype(float) ** 2
    return halves[1::2], (between[:-1] + between[1:]) / 2


@kernel
def _best_comb(spectrum: Array) -> float:
    power, height = np.empty(_BINS, np.float32), np.zeros(_BINS, np.float32)
    for n in range(_BINS):
        power[n] = spectrum[n].real ** 2 + spectrum[n].imag ** 2 + np.float32(1e-30)
    beside, lines = np.zeros(_BINS - 2 * _FAR, np.float32), 0
    for step in range(_NEAR, _FAR + 1):
        lower, upper = power[_FAR - step :], power[_FAR + step :]
        for n in range(len(beside)):
            beside[n] += (lower[n] + upper[n]) * np.float32(0.5 / (_FAR + 1 - _NEAR))
    for n in range(len(beside)):
        if power[n + _FAR] > beside[n] * np.float32(np.exp(_STANDS_OUT)):
            height[n + _FAR] = np.log(power[n + _FAR] / beside[n]) - _STANDS_OUT
            lines += 1
    best, most = 0.0, _ENOUGH
    for pitch in range(len(_PITCHES_HZ) * (lines >= 3)):
        hz, score = _PITCHES_HZ[pitch], 0.0
        for k in range(1, HARMONICS + 1):
            score += min(height[np.uintp(k * (hz / _BIN_HZ) + 0.5)], _AT_MOST)
        if score > most:
            best, most = hz, score
    # Each line's top, from a parabola through three bins, gives a far finer pitch.
    moment = weight = 0.0
    for k in range(1, HARMONICS + 1 if best else 0):
        n = int(k * best / _BIN_HZ + 0.5)
        n += int(power[n + 1] > power[n]) - int(power[n - 1] > power[n])
        if height[n] and power[n - 1] < power[n] > power[n + 1]:
            below, above = np.log(power[n - 1] / power[n]), np.log(power[n + 1] / power[n])
            trust = k * np.exp(min(height[n], 2 * _AT_MOST))
            moment += trust * (n + (below - above) / (below + above) / 2) * _BIN_HZ
            weight += trust * k
    return moment / weight if weight else 0.0
