"""Fits the Platt scaling that turns a breath's score into a probability.

A classifier is overconfident on its training data. So the scaling is fitted on each teacher's logits for
the patients who were held out from it. The student learns the teachers' logits, and so has the same scale.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from dsp.crackles.confirmation import Confirmation, Decision, PlattScaling
from dsp.crackles.detection import PendingClick
from dsp.crackles.placement import Placement
from dsp.models import Models
from dsp.pipeline import Pipeline
from dsp.samples import RATE, Array
from dsp.stages.network import Weights
from streamer.lab.training.classifier import Teacher
from streamer.lab.training.sources.corpus import Corpus, DataSet, Record
from streamer.lab.training.weights import models_of

_MAX_RECORDINGS = 70  # of each data set that crackle, and as many that don't
_LONGEST = 30 * RATE
_L2_PENALTY = 1e-3  # towards no scaling, which keeps it finite with only a few recordings

# Usable breaths in a row, each with its logit, placement and weight.
Run = list[tuple[float, Placement, float]]


class Example(NamedTuple):
    """What confirmation is given for one recording, so that it holds whatever the rule."""

    dataset: DataSet
    patient: str
    crackles: bool
    runs: list[Run]


def fit(folds: list[list[Example]], healthy_share: float) -> Weights:
    examples = [example for fold in folds for example in fold if example.runs]
    rows = []
    for example, share in zip(examples, _sample_weights(examples, healthy_share), strict=True):
        total = sum(weight for run in example.runs for *_, weight in run)
        for run in example.runs:
            unscaled = Confirmation(PlattScaling())
            for logit, placement, weight in run:
                probability = unscaled.add_breath(logit, placement, weight, []).crackling
                rows.append((probability, example.crackles, share * weight / total))
    probabilities, labels, weights = np.reshape(rows, (-1, 3)).T
    logits = special.logit(np.clip(probabilities, 5e-4, 1 - 5e-4))

    def loss(scaling: Array) -> float:
        slope, offset = scaling
        cross_entropy = np.logaddexp(0, np.where(labels, -1, 1) * (slope * logits + offset))
        return weights @ cross_entropy + _L2_PENALTY * np.sum((scaling - PlattScaling()) ** 2)

    return {"scale": optimize.minimize(loss, PlattScaling()).x.astype(np.float32)}


def _sample_weights(examples: list[Example], healthy_share: float) -> Array:
    """Crackling and clear chests weigh the same, and so do the hospitals with patients. Within a data
    set, a patient weighs as the square root of their recordings.
    """
    recordings = Counter((example.patient, example.crackles) for example in examples)
    weights = np.array([recordings[patient, label] ** -0.5 for _, patient, label, _ in examples])
    groups = defaultdict(list)
    for n, example in enumerate(examples):
        groups[example.dataset, example.crackles].append(n)
    patients = sum(dataset.content == "patients" for dataset, crackles in groups if not crackles)
    for (dataset, _), group in groups.items():
        healthy = dataset.weight * patients * healthy_share / (1 - healthy_share)
        weights[group] *= (healthy if dataset.content == "healthy" else 1) / weights[group].sum()
    crackles = np.array([example.crackles for example in examples], bool)
    return weights / np.where(crackles, weights[crackles].sum(), weights[~crackles].sum()) / 2


def held_out_examples(
    corpus: Corpus, fold: list[str], teacher: Teacher, networks: dict[str, Weights]
) -> list[Example]:
    """An even choice of the fold's recordings that plainly crackle or are plainly clear."""
    models = models_of(networks)._replace(classifier=teacher.predict)
    examples = []
    for dataset, records in corpus.by_set.items():
        if dataset.content in ("patients", "healthy") and not dataset.labels:
            held_out = [record for record in records if record.patient in fold]
            for crackles in (True, False):
                alike = [r for r in held_out if r.recording.plainly_crackles is crackles]
                for record in alike[:: len(alike) // _MAX_RECORDINGS + 1]:
                    examples.append(
                        Example(dataset, record.patient, crackles, runs_of(record, models))
                    )
    return examples


def runs_of(record: Record, models: Models) -> list[Run]:
    runs: list[Run] = []

    class Recorder(Confirmation):
        def __init__(self) -> None:
            super().__init__(PlattScaling())
            self.reset()

        def reset(self) -> None:
            runs.append([])

        def add_breath(
            self, logit: float, placement: Placement, weight: float, clicks: list[PendingClick]
        ) -> Decision:
            runs[-1].append((logit, placement, weight))
            return Decision(0.5, [])

    pipeline = Pipeline(RATE, models._replace(confirmation=Recorder))
    pipeline.push(record.sound[:_LONGEST])
    pipeline.finish()
    return [run for run in runs if run]
