"""The monitor as a program uses it."""

import numbers
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from dsp.crackles.detector import Detector
from dsp.events import Event
from dsp.models import load_models
from dsp.papers.pinho import Pinho
from dsp.papers.pinho_settings import PinhoSettings
from dsp.pipeline import Pipeline, Segmenter
from dsp.stages.resample import HIGHEST_RATE, LOWEST_RATE
from streamer.store.calibration import read_calibration
from streamer.store.method import Method
from streamer.words.faults import warnings_for


class Monitor:
    """Finds crackles, breaths and wheezes in one channel of sound, given in blocks of any size and scale.

    `detector` is "bedside", "pinho" or "du". `parameters` sets those of "pinho". `segments` names
    the segment methods to run beside it: "mendes", "zhang". `calibration` is a file from `calibrate`.
    """

    def __init__(
        self,
        sample_rate: int = 44100,
        detector: str = "bedside",
        *,
        parameters: Mapping[str, float] | None = None,
        segments: Iterable[str] = (),
        calibration: str | PathLike[str] | None = None,
    ) -> None:
        self._method = method_of(detector, parameters, segments, calibration)
        self._pipeline = build_pipeline(sample_rate, self._method)

    def push(self, samples: ArrayLike) -> list[Event]:
        """The events that these samples decide. NaN stands for a sample that was lost."""
        return self._pipeline.push(samples)

    def finish(self) -> list[Event]:
        """The events that were waiting for more sound, such as the last breath."""
        return self._pipeline.finish()

    @property
    def warnings(self) -> list[str]:
        """A sentence for each way in which the sound so far seems altered, as by gating, and one for a
        calibration that is not used.
        """
        return [*warnings_for(self._pipeline.faults), *self._method.warnings]


def method_of(
    detector: str,
    parameters: Mapping[str, float] | None,
    segments: Iterable[str],
    calibration: str | PathLike[str] | None,
) -> Method:
    if not isinstance(calibration, str | PathLike | None):
        raise ValueError("A calibration is given by the path of its file.")
    read = None if calibration is None else read_calibration(calibration)
    return Method(detector, dict(parameters or {}), tuple(segments), read)


def whole_rate(rate: Any) -> int:
    if (
        not isinstance(rate, numbers.Real)
        or not LOWEST_RATE <= float(rate) <= HIGHEST_RATE
        or rate % 1
    ):
        raise ValueError(
            f"The sample rate must be a whole number from {LOWEST_RATE} to {HIGHEST_RATE} Hz, not {rate!r}."
        )
    return round(float(rate))


def build_pipeline(rate: Any, method: Method, one_of_many: bool = False) -> Pipeline:
    segmenters = [_segmenter(name) for name in method.segments]
    models = load_models(method.calibration.shift if method.calibration else 0)
    return Pipeline(whole_rate(rate), models, _published_detector(method), segmenters, one_of_many)


def _published_detector(method: Method) -> Detector | None:
    if method.detector == "pinho":
        return Pinho(PinhoSettings(**method.parameters))
    if method.detector == "du":
        from dsp.papers.du import Du

        return Du()
    return None


def _segmenter(name: str) -> Segmenter:
    if name == "mendes":
        from dsp.papers.mendes import Mendes

        return Mendes()
    from dsp.papers.zhang import Zhang

    return Zhang()
