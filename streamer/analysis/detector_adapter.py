"""Runs a researcher's own detector as a stage of the pipeline. docs/python.md is its contract."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from devices.errors import InputError
from dsp.crackles.detection import SETTLE_SAMPLES, Detection
from dsp.crackles.measurement import AFTER, measure, pitch_and_loudness
from dsp.papers.windows import Window, Windows
from dsp.preprocessing.sound import Sound
from dsp.samples import RATE, Array, samples_in
from streamer.store.method.own_detector import OwnDetector, failure

_WINDOW_SECONDS = 0.5
_WINDOW = samples_in(1000 * _WINDOW_SECONDS)
_HOP = samples_in(100)
_LOOK_AHEAD = samples_in(50)  # more would tell of a breath's last crackles only after the breath
_NEAR = samples_in(4)  # how far from a given time the crackle's peak is sought
_BACKGROUND_FROM, _BACKGROUND_TO = samples_in(30), samples_in(6)  # before the peak
_WIDTH_TOLERANCE, _LOUD_FACTOR = 0.25, 2.0  # as the `du` detector measures a crackle


class DetectorAdapter:
    """The windows lie on a fixed grid, so what is found can't depend on how the input was cut.

    They overlap. Each moment is decided by the first window that holds it with its look-ahead.
    """

    def __init__(self, detector: OwnDetector, parameters: Mapping[str, float]) -> None:
        self._name = detector.name
        self._windows = Windows(_WINDOW, _HOP)
        self._decided = 0  # the sample up to which crackles have been given out
        self._find = _finder(detector, parameters)

    def push(self, sound: Sound) -> list[Detection]:
        return [found for window in self._windows.push(sound) for found in self._detect(window)]

    def _detect(self, window: Window) -> list[Detection]:
        first = max(self._decided - window.start, SETTLE_SAMPLES)
        stop = _WINDOW - _LOOK_AHEAD
        self._decided = window.start + stop
        places = np.rint(self._times(window.samples) * RATE).astype(int)
        peaks = {
            _peak_near(window.samples, place)
            for place in places.tolist()
            if first - _NEAR <= place < stop + _NEAR
        }
        return [_measured(window, peak) for peak in sorted(peaks) if first <= peak < stop]

    def _times(self, samples: Array) -> Array:
        try:
            answer = self._find(samples.astype(np.float64), RATE)
            answer = list(answer) if inspect.isgenerator(answer) else answer
        except Exception as error:
            raise InputError(f"The detector {self._name} failed: {failure(error)}.") from error
        try:
            return _checked(answer)
        except ValueError as error:
            raise InputError(
                f"The detector {self._name} returned {error}. It must return a list of times, in seconds "
                f"from the first of the samples that it was given, so from 0 to {_WINDOW_SECONDS}."
            ) from None


def _finder(detector: OwnDetector, parameters: Mapping[str, float]) -> Callable[[Array, int], Any]:
    """The detector's function with the parameters filled in, or a new object of its class."""
    definition = detector.definition()
    if not inspect.isclass(definition):
        return partial(definition, **parameters)
    try:
        made = definition(**parameters)
    except Exception as error:
        raise InputError(
            f"The detector {detector.name} can't be made: {failure(error)}."
        ) from error
    if not callable(made):
        raise InputError(
            f"The detector {detector.name} needs a method __call__(self, samples, sample_rate)."
        )
    return made


def _checked(answer: object) -> Array:
    """Raises ValueError, which says what the answer is instead of times."""
    try:
        times = np.asarray(answer)
    except (ValueError, TypeError):
        raise ValueError("a list of several kinds of thing") from None
    if times.ndim == 0:
        raise ValueError("None" if answer is None else f"a single {type(answer).__name__}")
    if times.ndim > 1:
        raise ValueError(f"a table of the shape {times.shape}")
    if times.dtype.kind not in "fiu":
        raise ValueError(f"values of the type {times.dtype.name}")
    outside = times[~((times >= 0) & (times <= _WINDOW_SECONDS))]
    if len(outside):
        raise ValueError(f"the time {outside[0]:g}")
    return times


def _peak_near(samples: Array, place: int) -> int:
    return place - _NEAR + int(np.abs(samples[place - _NEAR : place + _NEAR + 1]).argmax())


def _measured(window: Window, peak: int) -> Detection:
    samples, start = window.samples, window.start
    background = float(np.abs(samples[peak - _BACKGROUND_FROM : peak - _BACKGROUND_TO]).mean())
    shape = measure(samples, peak, background, _WIDTH_TOLERANCE, _LOUD_FACTOR, AFTER)
    pitch_hz, loudness_db = pitch_and_loudness(samples, peak)
    return Detection(
        window.hops,
        start + peak,
        start + shape.start,
        start + shape.end,
        shape.idw,
        shape.ldw,
        shape.two_cycle,
        kind=None if shape.two_cycle else "coarse",  # too slow to show two cycles
        pitch_hz=pitch_hz,
        loudness_db=loudness_db,
    )
