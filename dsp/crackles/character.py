"""A crackle's pitch, loudness and kind, read off the band-passed sound around its peak."""

import math

import numpy as np

from dsp.events import Kind
from dsp.jit import inner, kernel
from dsp.samples import RATE, Samples, samples_in
from dsp.stages.filter_design import BAND_HZ
from dsp.stages.vectors import mean_absolute

FINE_FROM_HZ = 195  # the centroid of a crackle whose first two cycles last 10 ms
_RISE, _FALL = samples_in(5), samples_in(10)
_SLICE, _SLICES = samples_in(8), 19
BACK = _RISE + _SLICES * _SLICE  # how much sound before the peak is wanted

_TAPER = np.r_[np.hanning(2 * _RISE + 1)[:_RISE], np.hanning(2 * _FALL + 1)[_FALL:]].astype("f4")
_PITCHES = np.geomspace(*BAND_HZ, 256)  # 1.2% apart
_RATIO = _PITCHES[1] / _PITCHES[0]
_TURNS = (2 * np.cos(2 * np.pi * _PITCHES / RATE)).astype("f4")
_RMS_PER_MEAN = math.sqrt(math.pi / 2)  # of Gaussian noise, which breath sound is
_LOUDEST = 1e4  # 80 dB, for a click in digital silence

assert len(_TAPER) % 2 == 0


@inner
def character_of(x: Samples, peak: int) -> tuple[float, float, float]:
    """Its pitch, its loudness and its spectral centroid.

    The loudness is the height of x[peak] over the RMS of the breath, to a tenth of a dB.
    """
    height = np.float64(abs(x[peak])) + 1e-30
    breath = max(_breath_level(x, peak - _RISE), height / _LOUDEST)
    pitch_hz, centroid_hz = _pitch(x[peak - _RISE : peak + _FALL + 1], height)
    return np.rint(pitch_hz), np.rint(200 * math.log10(height / breath)) / 10, centroid_hz


@kernel
def character(x: Samples, peak: int) -> tuple[float, float]:
    """Its pitch and loudness."""
    return character_of(x, peak)[:2]


def kind_of(centroid_hz: float) -> Kind:
    """Of a crackle in equalised sound. Its zero crossings tell less: the breathing beneath it moves them."""
    return "fine" if centroid_hz > FINE_FROM_HZ else "coarse"


@inner
def _pitch(wave: Samples, height: float) -> tuple[float, float]:
    """Where the wave has most energy per octave, and the mean of that on a scale of octaves. It takes
    Goertzel's recurrence at every pitch.

    Energy per hertz would lean toward the breath, which is loudest below a crackle. Zero crossings
    would too, once a short crackle has died away.
    """
    last, before = np.empty(len(_TURNS), np.float32), np.empty(len(_TURNS), np.float32)
    for k in range(len(_TURNS)):
        last[k] = before[k] = 0
    for n in range(0, len(wave), 2):  # two at a time, so that the states needn't change places
        first = np.float32(wave[n] * _TAPER[n] / height)
        second = np.float32(wave[n + 1] * _TAPER[n + 1] / height)
        for k in range(len(_TURNS)):
            before[k] = _TURNS[k] * last[k] + first - before[k]
            last[k] = _TURNS[k] * before[k] + second - last[k]
    best, most, total, moment = 0, 0.0, 1e-30, 0.0
    for k in range(len(_TURNS)):
        one, other = np.float64(last[k]), np.float64(before[k])
        energy = (one * one + other * other - _TURNS[k] * one * other) * _PITCHES[k]
        total, moment = total + energy, moment + k * energy
        if energy > most:
            best, most = k, energy
    return _PITCHES[best], BAND_HZ[0] * _RATIO ** (moment / total)


@inner
def _breath_level(x: Samples, stop: int) -> float:
    """From the median of short slices, so that a few other crackles don't raise it."""
    count = min(_SLICES, stop // _SLICE)
    levels = np.empty(count)
    for n in range(count):  # sorted as they come: numba takes seconds to compile a median
        level, at = mean_absolute(x[stop - (n + 1) * _SLICE : stop - n * _SLICE]), n
        while at and levels[at - 1] > level:
            levels[at] = levels[at - 1]
            at -= 1
        levels[at] = level
    return _RMS_PER_MEAN * levels[count // 2]
