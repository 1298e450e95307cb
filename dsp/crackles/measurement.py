"""Measures a crackle on the band-passed waveform: its deflections, its pitch and its loudness.

A deflection is the half-wave between two zero crossings. The clinical literature describes a crackle by the
width of its initial deflection (IDW), of its largest one (LDW), and of its first two cycles (2CD).
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.events import Kind
from dsp.jit import inner, kernel
from dsp.samples import RATE, Array, Samples, samples_in
from dsp.stages.filter_design import BAND_HZ
from dsp.stages.vectors import mean_absolute

BEFORE = samples_in(10)  # a crackle starts no earlier than this before its largest peak
AFTER = samples_in(20)  # and is over by this long after it

# A bit for each of Pinho et al.'s five rules.
FALLING, WIDENING, CROSSINGS, LOUD, FIRST_WIDTH = 1, 2, 4, 8, 16
ALL_RULES = 31

FINE_FROM_HZ = 195  # the centroid of a crackle whose first two cycles last 10 ms
_RISE, _FALL = samples_in(5), samples_in(10)  # of the taper around the peak, for the spectrum
_LEVEL_WINDOW, _LEVEL_WINDOWS = samples_in(8), 19
PAST_SAMPLES = _RISE + _LEVEL_WINDOWS * _LEVEL_WINDOW  # how much sound before the peak is wanted

_TAPER = np.r_[np.hanning(2 * _RISE + 1)[:_RISE], np.hanning(2 * _FALL + 1)[_FALL:]].astype("f4")
_PITCHES = np.geomspace(*BAND_HZ, 256)  # 1.2% apart
_RATIO = _PITCHES[1] / _PITCHES[0]
# The coefficient of Goertzel's recurrence for each pitch.
_GOERTZEL = (2 * np.cos(2 * np.pi * _PITCHES / RATE)).astype("f4")
_RMS_PER_MEAN = math.sqrt(math.pi / 2)  # of Gaussian noise, which breath sound is
_LOUDEST = 1e4  # 80 dB, for a click in digital silence

assert len(_TAPER) % 2 == 0


class Shape(NamedTuple):
    """Positions and widths in samples, interpolated between them. `two_cycle` is 0 if unreadable."""

    start: float
    end: float
    idw: float
    ldw: float
    two_cycle: float
    rules: int  # a bit for each rule that holds


@inner
def largest_peak(x: Samples, start: int, stop: int) -> int:
    best, height = start, np.float32(-1)
    for n in range(start, stop):
        if abs(x[np.uintp(n)]) > height:
            best, height = n, abs(x[np.uintp(n)])
    return best


@inner
def deflections(
    x: Samples, start: int, stop: int, peak: int, crossings: Array, heights: Array
) -> tuple[int, int]:
    """Fill in the zero crossings, counted from `start`, and the height after each.

    Returns how many whole deflections there are, and which of them holds `peak` (−1 if none).
    """
    count = -1
    largest = -1
    height = np.float32(0)
    sign = np.float32(1 if x[peak] > 0 else -1)  # so that a zero counts alike in either polarity
    before = sign * x[start]
    for n in range(start + 1, stop):
        now = sign * x[np.uintp(n)]
        if (now > 0) != (before > 0):
            if count >= 0:
                heights[count] = height
            count += 1
            crossings[count] = n - 1 - start + before / (before - now)
            height = np.float32(0)
        if n == peak:
            largest = count
        height, before = max(height, abs(now)), now
    return max(count, 0), largest if largest < count else -1


@inner
def measure(
    x: Samples, peak: int, background: float, tolerance: float, factor: float, after: int
) -> Shape:
    """The crackle around x[peak], which must be over `after` samples later.

    `background` is the mean absolute amplitude before it, and it is LOUD at `factor` times that.
    A deflection may be narrower than the one before by the share `tolerance`, and still be WIDENING.
    """
    origin = peak - BEFORE
    crossing, height = np.empty(BEFORE + AFTER), np.empty(BEFORE + AFTER)
    count, largest = deflections(x, origin, peak + after, peak, crossing, height)
    if largest < 0:
        return Shape(float(peak), float(peak), 0.0, 0.0, 0.0, 0)

    def width(deflection: int) -> float:
        return float(crossing[deflection + 1] - crossing[deflection])

    # It starts with the first deflection that stands out, and ends with the last.
    first, last = largest, largest
    stands_out = max(2 * background, 0.2 * height[largest])
    while first > max(0, largest - 2) and height[first - 1] > stands_out:
        if width(first - 1) > (1 + tolerance) * width(first):
            break  # a crackle's deflections widen, so this one is ringing or slow noise
        first -= 1
    while last + 1 < count and height[last + 1] > max(background, 0.05 * height[largest]):
        last += 1
        if last >= first + 3 and height[last] < stands_out:
            break

    rules = FALLING | WIDENING
    for n in range(first + 1, last + 1):
        if n > largest and height[n] > height[n - 1]:
            rules &= ~FALLING
        if width(n) < (1 - tolerance) * width(n - 1):
            rules &= ~WIDENING
    if 5 <= last - first + 2 <= 16:
        rules |= CROSSINGS
    body = x[origin + int(crossing[first]) + 1 : origin + int(crossing[last + 1]) + 1]
    if mean_absolute(body) > factor * background:
        rules |= LOUD
    if width(first) > width(largest) / 8:
        rules |= FIRST_WIDTH
    two_cycle = float(crossing[first + 4] - crossing[first]) if first + 4 <= count else 0.0
    start, end = origin + float(crossing[first]), origin + float(crossing[last + 1])
    return Shape(start, end, width(first), width(largest), two_cycle, rules)


@inner
def pitch_loudness_and_centroid(x: Samples, peak: int) -> tuple[float, float, float]:
    """The loudness is the height of x[peak] over the RMS of the breath, to a tenth of a dB."""
    height = np.float64(abs(x[peak])) + 1e-30
    breath = max(_breath_level(x, peak - _RISE), height / _LOUDEST)
    pitch_hz, centroid_hz = _pitch_and_centroid(x[peak - _RISE : peak + _FALL + 1], height)
    return np.rint(pitch_hz), np.rint(200 * math.log10(height / breath)) / 10, centroid_hz


@kernel
def pitch_and_loudness(x: Samples, peak: int) -> tuple[float, float]:
    return pitch_loudness_and_centroid(x, peak)[:2]


def kind_of(centroid_hz: float) -> Kind:
    """For equalised sound only. Zero crossings tell less: the breathing beneath a crackle moves them."""
    return "fine" if centroid_hz > FINE_FROM_HZ else "coarse"


@inner
def _pitch_and_centroid(wave: Samples, height: float) -> tuple[float, float]:
    """The frequency with most energy per octave, and the spectral centroid on a scale of octaves.

    The spectrum comes from Goertzel's recurrence at each of `_PITCHES`.

    Energy per hertz would lean toward the breath, which is loudest below a crackle. Zero crossings
    would too, once a short crackle has died away.
    """
    last, before = np.empty(len(_GOERTZEL), np.float32), np.empty(len(_GOERTZEL), np.float32)
    for k in range(len(_GOERTZEL)):
        last[k] = before[k] = 0
    for n in range(0, len(wave), 2):  # two at a time, so that the states needn't change places
        first = np.float32(wave[n] * _TAPER[n] / height)
        second = np.float32(wave[n + 1] * _TAPER[n + 1] / height)
        for k in range(len(_GOERTZEL)):
            before[k] = _GOERTZEL[k] * last[k] + first - before[k]
            last[k] = _GOERTZEL[k] * before[k] + second - last[k]
    best, best_energy, total, moment = 0, 0.0, 1e-30, 0.0
    for k in range(len(_GOERTZEL)):
        one, other = np.float64(last[k]), np.float64(before[k])
        energy = (one * one + other * other - _GOERTZEL[k] * one * other) * _PITCHES[k]
        total, moment = total + energy, moment + k * energy
        if energy > best_energy:
            best, best_energy = k, energy
    return _PITCHES[best], BAND_HZ[0] * _RATIO ** (moment / total)


@inner
def _breath_level(x: Samples, stop: int) -> float:
    """From the median of short windows, so that a few other crackles don't raise it."""
    count = min(_LEVEL_WINDOWS, stop // _LEVEL_WINDOW)
    levels = np.empty(count)
    for n in range(count):  # sorted as they come: numba takes seconds to compile a median
        level, at = mean_absolute(x[stop - (n + 1) * _LEVEL_WINDOW : stop - n * _LEVEL_WINDOW]), n
        while at and levels[at - 1] > level:
            levels[at] = levels[at - 1]
            at -= 1
        levels[at] = level
    return _RMS_PER_MEAN * levels[count // 2]
