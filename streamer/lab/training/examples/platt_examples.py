"""The inputs of Platt scaling: each breath's logit and placement, before any rule is applied."""

from typing import NamedTuple

from dsp.crackles.confirmation import Confirmation, Decision, PlattScaling
from dsp.crackles.detection import PendingClick
from dsp.crackles.placement import Placement
from dsp.models import Models
from dsp.pipeline import Pipeline
from dsp.samples import RATE
from streamer.lab.training.sources.records import DataSet, Record

_MAX_RECORDINGS = 70  # recordings of each data set that crackle, and as many that don't
_LONGEST = 30 * RATE


class BreathInputs(NamedTuple):
    classifier_logit: float
    placement: Placement
    weight: float
    clicks: float  # the sum of their probabilities


class PlattExample(NamedTuple):
    dataset: DataSet
    patient: str
    crackles: bool
    runs: list[list[BreathInputs]]  # of usable breaths, each of which follows on the last


class _Recorder(Confirmation):
    def __init__(self, runs: list[list[BreathInputs]]) -> None:
        super().__init__(PlattScaling())
        self._runs = runs
        self.reset()

    def reset(self) -> None:
        self._runs.append([])

    def add_breath(
        self,
        classifier_logit: float,
        placement: Placement,
        weight: float,
        clicks: list[PendingClick],
    ) -> Decision:
        expected_clicks = sum(click.probability for click in clicks)
        self._runs[-1].append(BreathInputs(classifier_logit, placement, weight, expected_clicks))
        return Decision(0.5, [])


def chests_among(records: list[Record]) -> list[Record]:
    """An even choice of those that plainly crackle or are plainly clear."""
    chosen = []
    for dataset in dict.fromkeys(record.dataset for record in records):
        for crackles in (True, False):
            alike = [r for r in records if r.dataset == dataset and r.plainly_crackles is crackles]
            chosen += alike[:: len(alike) // _MAX_RECORDINGS + 1]
    return chosen


def example(record: Record, models: Models) -> PlattExample:
    runs: list[list[BreathInputs]] = []
    pipeline = Pipeline(RATE, models._replace(confirmation=lambda: _Recorder(runs)))
    pipeline.push(record.sound[:_LONGEST])
    pipeline.finish()
    crackles = bool(record.plainly_crackles)
    return PlattExample(record.dataset, record.patient, crackles, [run for run in runs if run])
