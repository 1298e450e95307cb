"""A crackle's pitch and loudness, read off the band-passed sound around its peak."""

import math

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import RATE, Samples, samples_in
from dsp.stages.filter_design import BAND_HZ
from dsp.stages.vectors import mean_absolute

_RISE, _FALL = samples_in(5), samples_in(10)
_SLICE, _SLICES = samples_in(8), 19
BACK = _RISE + _SLICES * _SLICE  # how much sound before the peak is wanted

_TAPER = np.r_[np.hanning(2 * _RISE + 1)[:_RISE], np.hanning(2 * _FALL + 1)[_FALL:]].astype("f4")
_PITCHES = np.geomspace(*BAND_HZ, 256)  # 1.2% apart
_TURNS = (2 * np.cos(2 * np.pi * _PITCHES / RATE)).astype("f4")
_RMS_PER_MEAN = math.sqrt(math.pi / 2)  # of Gaussian noise, which breath sound is
_LOUDEST = 1e4  # 80 dB, for a click in digital silence


@inner
def pitch_and_loudness(x: Samples, peak: int) -> tuple[float, float]:
    """The pitch in whole Hz, and the height of x[peak] over the RMS of the breath, to a tenth of a dB."""
    height = np.float64(abs(x[peak])) + 1e-30
    breath = max(_breath_level(x, peak - _RISE), height / _LOUDEST)
    pitch_hz = _pitch(x[peak - _RISE : peak + _FALL + 1], height)
    return np.rint(pitch_hz), np.rint(200 * math.log10(height / breath)) / 10


character = kernel(pitch_and_loudness)


@inner
def _pitch(wave: Samples, height: float) -> float:
    """Where the wave has most energy per octave, by Goertzel's recurrence at every pitch.

    Energy per hertz would lean toward the breath, which is loudest below a crackle. Zero crossings
    would too, once a short crackle has died away.
    """
    last, before = np.empty(len(_TURNS), np.float32), np.empty(len(_TURNS), np.float32)
    for k in range(len(_TURNS)):
        last[k] = before[k] = 0
    for n in range(len(wave)):
        sample = np.float32(wave[n] * _TAPER[n] / height)
        for k in range(len(_TURNS)):
            last[k], before[k] = _TURNS[k] * last[k] + sample - before[k], last[k]
    best, most = 0, 0.0
    for k in range(len(_TURNS)):
        one, other = np.float64(last[k]), np.float64(before[k])
        energy = (one * one + other * other - _TURNS[k] * one * other) * _PITCHES[k]
        if energy > most:
            best, most = k, energy
    return _PITCHES[best]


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
