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
from streamer.findings.reading import Reader, Reading
from streamer.findings.trend import Trend
from streamer.store.calibration import read_calibration
from streamer.store.method import Method
from streamer.store.result import summary_fields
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
        method = method_of(detector, parameters, segments, calibration)
        self._begin(build_pipeline(sample_rate, method), method)

    @classmethod
    def _around(cls, pipeline: Pipeline, method: Method) -> "Monitor":
        monitor = cls.__new__(cls)
        monitor._begin(pipeline, method)
        return monitor

    def _begin(self, pipeline: Pipeline, method: Method) -> None:
        self._method, self._reader, self._finished = method, Reader(), False
        # These are for cracklescope's own screens, and no part of the API.
        self.pipeline, self.trend = pipeline, Trend()
        self.readings: list[Reading] = []  # after each of the events that were last given

    def push(self, samples: ArrayLike) -> list[Event]:
        """The events that these samples decide. NaN stands for a sample that was lost."""
        return self._read(self._with_episodes(self.pipeline.push(samples)))

    def finish(self) -> list[Event]:
        """The events that were waiting for more sound, such as the last breath."""
        self._finished = True
        return self._read([*self._with_episodes(self.pipeline.finish()), *self.trend.finish()])

    @property
    def summary(self) -> dict[str, Any]:
        """This spot's reading so far, with the fields of a result's. After `finish`, the last spot's."""
        over = self.reading.earlier
        own = over[-1].summary if self._finished and over else self._reader.of_the_spot
        return summary_fields(own)

    @property
    def warnings(self) -> list[str]:
        """A sentence for each way in which the sound so far seems altered, as by gating, and one for a
        calibration that is not used.
        """
        return [*warnings_for(self.pipeline.faults), *self._method.warnings]

    @property
    def reading(self) -> Reading:
        return self._reader.reading

    def _with_episodes(self, events: list[Event]) -> list[Event]:
        """Each follows the breath that opens or closes it."""
        return [each for event in events for each in (event, *self.trend.add(event))]

    def _read(self, events: list[Event]) -> list[Event]:
        self.readings = list(map(self._reader.add, events))
        return events


def monitor_for(
    rate: int, method: Method, one_of_many: bool = False, pipeline: Pipeline | None = None
) -> Monitor:
    """The lab brings a `pipeline` of its own, with other weights."""
    return Monitor._around(pipeline or build_pipeline(rate, method, one_of_many), method)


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
