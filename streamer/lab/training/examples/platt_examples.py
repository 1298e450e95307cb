"""The inputs of Platt scaling: the evidence for each breath of a chest, before any rule is applied."""

from typing import NamedTuple

from dsp.crackles.confirmation import Confirmation, Decision, PlattScaling
from dsp.crackles.marks import Mark
from dsp.crackles.placement import Placement
from dsp.models import Models
from dsp.pipeline import Pipeline
from dsp.samples import RATE
from streamer.lab.training.sources.records import DataSet, Record

_MAX_RECORDINGS = 70  # recordings of each data set that crackle, and as many that don't
_LONGEST = 30 * RATE


class BreathEvidence(NamedTuple):
    classifier_logit: float
    placement: Placement
    weight: float
    clicks: float  # the sum of their probabilities


class PlattExample(NamedTuple):
    dataset: DataSet
    patient: str
    crackles: bool
    runs: list[list[BreathEvidence]]  # of usable breaths, each of which follows on the last


class _Recorder(Confirmation):
    def __init__(self, runs: list[list[BreathEvidence]]) -> None:
        super().__init__(PlattScaling())
        self._runs = runs
        self.forget()

    def forget(self) -> None:
        self._runs.append([])

    def add_breath(
        self, classifier_logit: float, placement: Placement, weight: float, marks: list[Mark]
    ) -> Decision:
        clicks = sum(mark.probability for mark in marks)
        self._runs[-1].append(BreathEvidence(classifier_logit, placement, weight, clicks))
        return Decision(0.5, [])


def chests_among(records: list[Record]) -> list[Record]:
    """An even choice of those that plainly crackle or are plainly clear."""
    chosen = []
    for dataset in dict.fromkeys(record.dataset for record in records):
        for crackles in (True, False):
            own = [r for r in records if r.dataset == dataset and r.plainly_crackles is crackles]
            chosen += own[:: len(own) // _MAX_RECORDINGS + 1]
    return chosen


def example(record: Record, models: Models) -> PlattExample:
    runs: list[list[BreathEvidence]] = []
    pipeline = Pipeline(RATE, models._replace(confirmation=lambda: _Recorder(runs)))
    pipeline.push(record.sound[:_LONGEST])
    pipeline.finish()
    crackles = bool(record.plainly_crackles)
    return PlattExample(record.dataset, record.patient, crackles, [run for run in runs if run])
