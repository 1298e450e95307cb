"""Du, Chan, Lam and Sun: crackles by a matched wavelet."""

from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.crackles.detection import Detection
from dsp.crackles.measurement import AFTER, Shape, largest_peak, measure, pitch_and_loudness
from dsp.events import Kind
from dsp.jit import kernel
from dsp.papers.windows import Windows
from dsp.preprocessing.damage import CONSTANT, DROPOUT, FLAT, GAP
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, RATE, Array, Samples, samples_in
from dsp.stages.vectors import mean_absolute

SCALES = np.array([1, 1.25, 1.6, 2, 2.5, 3, 3.6, 4.4, 5.4, 6.4, 7.8])
FINE_UP_TO_SCALE = 3.2
UNITS_PER_RMS = 4.0
STRIDE = 16 * HOP
LENGTH = 4 * STRIDE
_CENTRE = slice(STRIDE, 2 * STRIDE)  # far enough from both ends for the longest wavelet
_NEAR, _QUIET_FROM, _QUIET_TO = samples_in(4), samples_in(30), samples_in(6)


def mother(t: Array) -> Array:
    return np.sin(4 * np.pi * np.sqrt(t)) * t**1.49 * np.exp(-t / 0.78)


@cache
def wavelet_spectra(size: int) -> Array:
    """Each scale's wavelet with its largest peak at time 0. Dividing by the scale, as the paper's
    transform does, gives all the same gain, which is set to 1.
    """
    wavelets = np.zeros((len(SCALES), size))
    for row, scale in zip(wavelets, SCALES, strict=True):
        wave = mother(np.arange(0, 8, 1000 / (scale * RATE))) / scale
        row[: len(wave)] = wave
        row[:] = np.roll(row, -np.abs(wave).argmax())
    spectra = np.fft.rfft(wavelets)
    return spectra / np.abs(spectra).max()


def transform(x: Array) -> Array:
    return np.fft.irfft(np.fft.rfft(x) * wavelet_spectra(len(x)).conj(), len(x))


def thresholds(coefficients: Array) -> Array:
    """Equation 3, per scale."""
    energy = np.square(coefficients).sum(axis=1)
    return np.log1p(0.2 * energy) * np.exp(-SCALES / 3.72) * 1.13**SCALES * 4.1


def soft_threshold(coefficients: Array) -> Array:
    threshold = thresholds(coefficients)[:, None]
    return coefficients - np.clip(coefficients, -threshold, threshold)


def envelope(x: Array) -> Array:
    spectrum = np.fft.rfft(x)
    spectrum[1 : (len(x) + 1) // 2] *= 2
    return np.abs(np.fft.ifft(spectrum, len(x)))


class Stages(NamedTuple):
    coefficients: Array
    softened: Array
    best: int  # index of the scale that keeps most energy
    peaks: list[int]
    gain: float  # from the window to the paper's units


def stages(window: Samples) -> Stages:
    gain = UNITS_PER_RMS / (1.48 * float(np.median(np.abs(window))) + 1e-9)
    coefficients = transform(window * gain)
    coefficients[:, : STRIDE // 4] = coefficients[:, -STRIDE:] = 0  # where the FFT wraps around
    softened = soft_threshold(coefficients)
    if not softened[:, _CENTRE].any():
        return Stages(coefficients, softened, 0, [], gain)
    best = int(np.square(softened[:, STRIDE // 2 : 5 * STRIDE // 2]).sum(axis=1).argmax())
    height, reach = envelope(softened[best]), samples_in(4 + 2 * SCALES[best])
    peaks: list[int] = []
    for at in STRIDE + np.flatnonzero(softened[best, _CENTRE]):
        if not peaks or at > peaks[-1] + reach:
            near = slice(at - reach, at + reach)
            around = np.where(softened[best, near] != 0, height[near], 0)
            if height[at] >= around.max():
                peaks.append(int(at))
    return Stages(coefficients, softened, best, peaks, gain)


class Du:
    """Du et al., "Crackle detection and classification based on matched wavelet analysis".

    Departures and choices:

    - The wavelet decays as e^(−t/0.78). The printed exponent lacks its minus sign.
    - The paper gives no unit for t. At scale 1 it is 1 ms here, so the spectrum peaks at 733 Hz
      over the scale, and the paper's scales span 94 to 733 Hz.
    - It gives no unit for amplitude either. Here the breath's RMS in the window, taken from its
      median so that crackles and knocks don't raise it, is `UNITS_PER_RMS`. E(s) is the window's sum
      of squares.
    - Its moving window has no stated size. This one is 186 ms and decides 46 ms at a time.
    - Sound is band-passed first, at 11025 Hz rather than 10 kHz: heart sounds swamp large scales.
    - A crackle is a local maximum of the Hilbert envelope at the best scale. The paper measures no widths,
      so they are read off the waveform as for `Pinho`, and a wave too slow to show two cycles is
      dropped. Fine or coarse goes by scale, and may disagree with the two-cycle duration.
    """

    def __init__(self) -> None:
        self._windows = Windows(LENGTH, STRIDE, GAP | FLAT | CONSTANT | DROPOUT)
        self._last_end = -np.inf

    def push(self, sound: Sound) -> list[Detection]:
        found = []
        for hops, start, x, _ in self._windows.push(sound):
            _, _, best, peaks, _ = stages(x)
            for at in peaks:
                peak, shape = _shape_near(x, at)
                if shape.two_cycle and start + peak > self._last_end:
                    self._last_end = start + shape.end
                    place = start + peak, start + shape.start, start + shape.end
                    widths = shape.idw, shape.ldw, shape.two_cycle
                    kind: Kind = "fine" if SCALES[best] <= FINE_UP_TO_SCALE else "coarse"
                    tone = pitch_and_loudness(x, peak)
                    found.append(Detection(hops, *place, *widths, None, kind, *tone))
        return found


@kernel
def _shape_near(x: Samples, at: int) -> tuple[int, Shape]:
    peak = largest_peak(x, at - _NEAR, at + _NEAR)
    background = mean_absolute(x[peak - _QUIET_FROM : peak - _QUIET_TO])
    return peak, measure(x, peak, background, 0.25, 2.0, AFTER)


def separate(sound: Sound) -> Array:
    """The crackles alone: the inverse transform of the coefficients around those that pass.

    The paper shrinks them by the threshold. For listening they are kept whole, or most of each
    crackle would stay behind in the breath sound.
    """
    spectra, crackles = wavelet_spectra(LENGTH), np.zeros(len(sound.samples) + LENGTH)
    gain = np.square(np.abs(spectra)).sum(axis=0)
    taper, spread = np.hanning(2 * STRIDE + 1)[:-1], np.hanning(samples_in(24))
    for _, start, x, level in Windows(LENGTH, STRIDE).push(sound):
        coefficients, softened, _, _, units = stages(x)
        if softened.any():
            near = np.minimum(np.convolve(softened.any(axis=0), spread, "same") / 2, 1)
            kept = np.fft.rfft(coefficients * near) * spectra
            wave = np.fft.irfft(kept.sum(axis=0) / (gain + 0.02)) * level / units
            middle = wave[STRIDE // 2 :][: len(taper)]
            crackles[start + STRIDE // 2 :][: len(taper)] += middle * taper
    return crackles[: len(sound.samples)]
