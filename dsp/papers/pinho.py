"""The detector of Pinho et al."""

from typing import NamedTuple

import numpy as np

from dsp.crackles.detection import SETTLE_SAMPLES, Detection
from dsp.crackles.measurement import (
    AFTER,
    ALL_RULES,
    BEFORE,
    PAST_SAMPLES,
    largest_peak,
    measure,
    pitch_and_loudness,
)
from dsp.jit import inner, kernel
from dsp.papers.pinho_settings import PinhoSettings
from dsp.preprocessing.damage import CONSTANT, DROPOUT, FLAT, GAP, flagged
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, RATE, Array, Samples, samples_in
from dsp.stages.box import BoxContrast
from dsp.stages.delay_line import DelayLine
from dsp.stages.filter_design import bandpass, savitzky_golay
from dsp.stages.fir import Fir
from dsp.stages.fractal import SevcikFd

_LONGEST_WINDOW = samples_in(20)
_RINGS_HOPS = 7
_STATE = np.dtype([("window", "i8"), ("last_end", "f8")])


class _Rules(NamedTuple):
    """The settings as the kernel takes them."""

    threshold: float
    tolerance: float
    factor: float
    shortest_samples: float
    background_samples: int


class FractalChain:
    """Band-pass, smoothing, fractal dimension, and its contrast with the box-filtered trend."""

    def __init__(self, window_ms: float, box_ms: float) -> None:
        self.bandpass = Fir(bandpass())
        self.smoothing = Fir(savitzky_golay())
        self.fractal = SevcikFd(samples_in(window_ms))
        self.box = BoxContrast(samples_in(box_ms) | 1)
        self.delay = self.bandpass.delay + self.smoothing.delay  # of the smoothed sound

    def push(self, block: Samples) -> tuple[Samples, Samples, Samples]:
        smooth = self.smoothing.push(self.bandpass.push(block))
        dimension = self.fractal.push(smooth)
        return smooth, dimension, self.box.push(dimension)


class Pinho:
    """Pinho et al., "Integrated approach for automatic crackle detection based on fractal
    dimension and box filtering".

    Departures and choices:

    - The threshold applies to FD − 1. FD itself lies in [1, 2] and never reaches 3 × its trend.
    - Amplitude is scaled by a running level with a floor, not per window: see `SevcikFd`.
    - The paper gives no smoothing filter. This one has 9 points and order 4.
    - A window of interest is cut at 20 ms, the longest crackle, so that the delay is bounded.
    - The paper doesn't say where a crackle starts. Here it is the first of up to two deflections
      before the largest that exceed both twice the background and a fifth of the peak, which keeps
      the filter's ringing from passing for the first deflection.
    - The background ends 5 ms before the peak, and leaves out crackles already found. The paper's
      "all" background is at most the last second, so that memory is bounded.
    - A peak inside the last crackle is not a new one.
    - Nothing is found from just before a gap or digital silence until 100 ms after it, nor
      within 20 ms of a dropout.
    """

    def __init__(self, settings: PinhoSettings | None = None) -> None:
        self.settings = settings = settings or PinhoSettings()
        self.chain = FractalChain(settings.window_ms, settings.box_ms)
        contrast_delay = self.chain.fractal.delay + self.chain.box.delay
        self._lag = max(contrast_delay, AFTER + 1)
        self._rules = rules = _Rules(
            float(settings.threshold),
            float(settings.tolerance),
            float(settings.factor),
            settings.shortest_ms * RATE / 1000,
            samples_in(settings.background_ms),
        )
        keep = (
            self._lag
            + _LONGEST_WINDOW
            + max(BEFORE + 2 * rules.background_samples, PAST_SAMPLES)
            + HOP
        )
        self._smooth = DelayLine(keep)
        self._taken = DelayLine(keep, dtype=np.bool_)
        self._contrast = DelayLine(self._lag - contrast_delay)
        self._flags = DelayLine(
            (keep + self.chain.delay + SETTLE_SAMPLES) // HOP, None, np.uint8, GAP
        )
        self._state = np.zeros(1, _STATE)

    def push(self, sound: Sound) -> list[Detection]:
        smooth, _, contrast = self.chain.push(sound.samples)
        return self.verify(smooth, contrast, sound.flags)

    def verify(self, smooth: Samples, contrast: Samples, flags: Array) -> list[Detection]:
        x = self._smooth.extend(smooth)
        found = _verify(
            x,
            self._taken.extend(np.zeros(len(smooth), np.bool_)),
            self._contrast.extend(contrast)[: len(smooth)],
            self._flags.extend(flags),
            self._smooth.count,
            self._lag,
            self.chain.delay,
            self._rules,
            self._state,
        )
        origin = self._smooth.count - len(x) - self.chain.delay
        detections = []
        for row in found:
            pitch_hz, loudness_db = pitch_and_loudness(x, round(row[1]) - origin)
            detections.append(Detection(*row, pitch_hz=pitch_hz, loudness_db=loudness_db))
        return detections


@kernel
def _verify(
    x: Samples,
    taken: Array,
    contrast: Samples,
    flags: Array,
    count: int,
    lag: int,
    filter_delay: int,
    rules: _Rules,
    states: Array,
) -> list[tuple[int, float, float, float, float, float, float]]:
    """contrast[n] belongs to the sample `lag` before the nth new one of x."""
    state, found = states[0], []
    origin, flag_origin = count - len(x), count // HOP - len(flags)
    window = state.window
    for n in range(len(contrast)):
        if contrast[n] > rules.threshold and window < _LONGEST_WINDOW:
            window += 1
            continue
        length, window = window, 0
        if length == 0 or length < rules.shortest_samples:
            continue
        stop = len(x) - len(contrast) + n - lag
        peak = largest_peak(x, stop - length, stop)
        hops = (origin + stop + lag) // HOP + 1
        shift = origin - filter_delay
        settled = (peak + shift - SETTLE_SAMPLES) // HOP - flag_origin
        if peak + shift <= state.last_end:
            continue
        if flagged(flags, settled, hops - flag_origin, GAP | FLAT):
            continue
        hop = (peak + shift) // HOP - flag_origin
        if flagged(flags, hop - _RINGS_HOPS, hop + _RINGS_HOPS, DROPOUT):
            continue
        if flagged(flags, hop, hop + _RINGS_HOPS, CONSTANT):  # it is the edge of a flat stretch
            continue
        background = _background(x, taken, peak - BEFORE // 2, rules.background_samples)
        shape = measure(x, peak, background, rules.tolerance, rules.factor, AFTER)
        if shape.rules == ALL_RULES:
            taken[int(shape.start) : int(shape.end) + 1] = True
            state.last_end = shape.end + shift
            times = float(peak + shift), shape.start + shift, shape.end + shift
            found.append((hops, *times, shape.idw, shape.ldw, shape.two_cycle))
    state.window = window
    return found


@inner
def _background(x: Samples, taken: Array, stop: int, wanted: int) -> float:
    """Mean absolute amplitude of the last `wanted` samples that belong to no crackle."""
    sum_, count = 0.0, 0
    for n in range(stop - 1, stop - 1 - 2 * wanted, -1):
        if not taken[n]:
            sum_ += abs(x[n])
            count += 1
            if count == wanted:
                break
    return sum_ / count if count else np.inf
