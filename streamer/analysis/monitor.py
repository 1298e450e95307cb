"""Blocks of samples in, events out. Programs, live runs and the analysis of files all go through it."""

import contextlib
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from dsp.contact import OnChest
from dsp.crackles.detection import Detector
from dsp.events import Event
from dsp.models import load_models
from dsp.papers.pinho import Pinho
from dsp.papers.pinho_settings import PinhoSettings
from dsp.pipeline import ContactFactory, Pipeline, SegmentScorer
from dsp.spots import SpotKey
from dsp.stages.network import shipped
from dsp.stages.resample import HIGHEST_RATE, LOWEST_RATE
from streamer.analysis.blas import one_blas_thread
from streamer.analysis.detector_adapter import DetectorAdapter
from streamer.findings.reading import Reading, ReadingTracker
from streamer.findings.trend import Trend
from streamer.store.method import FilePath, Method
from streamer.store.method.own_detector import Definition
from streamer.store.result import summary_fields
from streamer.words.quality import warnings_for


class Monitor:
    """Finds crackles, breaths and wheezes in one channel of sound, given in blocks of any size and scale.

    `detector` is "bedside", "pinho", "du" or a function of your own, and `parameters` sets those of
    "pinho" or of yours. `segments` names the segment methods to run beside it: "mendes", "zhang".
    `calibration` is a file from `calibrate`, and `weights` one from `lab train`.

    cracklescope itself gives a whole `Method` as the detector, and sometimes a `pipeline` that it has
    built. Neither is part of the API.
    """

    def __init__(
        self,
        sample_rate: int = 44100,
        detector: str | Definition | Method = "bedside",
        *,
        parameters: Mapping[str, float] | None = None,
        segments: Iterable[str] = (),
        calibration: FilePath | None = None,
        weights: FilePath | None = None,
        pipeline: Pipeline | None = None,
    ) -> None:
        if isinstance(detector, Method):
            self.method = detector
        else:
            self.method = Method.chosen(detector, parameters, segments, calibration, weights)
        self._tracker = ReadingTracker()
        self._finished = False
        # The default detector has no product so large that BLAS would share it among threads.
        is_default = self.method.detector == "bedside" and not self.method.segments
        self._blas_limit = contextlib.nullcontext if is_default else one_blas_thread
        # These are for cracklescope's own screens to look at.
        self.pipeline = pipeline or build_pipeline(sample_rate, self.method)
        self.trend = Trend()  # the whole run minute by minute, and its episodes of crackling
        self.readings: list[Reading] = []  # one as of each event that was last returned

    def push(self, samples: ArrayLike) -> list[Event]:
        """The events that these samples decide. NaN stands for a sample that was lost."""
        with self._blas_limit():
            events = self.pipeline.push(samples)
        return self._update_readings(self._with_episodes(events))

    def finish(self) -> list[Event]:
        """The events that were waiting for more sound, such as the last breath."""
        self._finished = True
        with self._blas_limit():
            events = self.pipeline.finish()
        return self._update_readings([*self._with_episodes(events), *self.trend.finish()])

    def press(self, key: SpotKey) -> None:
        """The user starts a spot by hand, or joins two. Keys must come in order."""
        self.pipeline.press(key)

    @property
    def duration(self) -> float:
        """The seconds of sound so far."""
        return self.pipeline.duration

    @property
    def summary(self) -> dict[str, Any]:
        """This spot's reading so far, with the fields of a result's. After `finish`, the last spot's."""
        closed_spots = self.reading.closed_spots
        if self._finished and closed_spots:
            return summary_fields(closed_spots[-1].summary)
        return summary_fields(self._tracker.spot_summary)

    @property
    def warnings(self) -> list[str]:
        """A sentence for each way in which the sound so far seems altered, as by gating, and one for a
        calibration that is not used.
        """
        return [*warnings_for(self.pipeline.faults), *self.method.warnings]

    @property
    def reading(self) -> Reading:
        return self._tracker.reading

    def _with_episodes(self, events: list[Event]) -> list[Event]:
        """An episode of crackling follows the breath that opens or closes it."""
        extended: list[Event] = []
        for event in events:
            extended += [event, *self.trend.add(event)]
        return extended

    def _update_readings(self, events: list[Event]) -> list[Event]:
        self.readings = [self._tracker.add(event) for event in events]
        return events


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


def build_pipeline(rate: Any, method: Method, new_contact: ContactFactory = OnChest) -> Pipeline:
    method.check_available("This sound", "choose another detector")
    segment_scorers = [_segment_scorer(name) for name in method.segments]
    shift = method.calibration.shift if method.calibration else 0
    models = load_models(shift, method.weights_file.part if method.weights_file else shipped)
    return Pipeline(whole_rate(rate), models, _other_detector(method), segment_scorers, new_contact)


def _other_detector(method: Method) -> Detector | None:
    """None for `bedside`, which the pipeline builds anew for each contact."""
    if method.own_detector:
        return DetectorAdapter(method.own_detector, method.parameters)
    if method.detector == "pinho":
        return Pinho(PinhoSettings(**method.parameters))
    if method.detector == "du":
        from dsp.papers.du import Du

        return Du()
    return None


def _segment_scorer(name: str) -> SegmentScorer:
    if name == "mendes":
        from dsp.papers.mendes import Mendes

        return Mendes()
    from dsp.papers.zhang import Zhang

    return Zhang()
