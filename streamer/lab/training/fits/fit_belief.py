"""Fits the scale on which a breath's evidence becomes a chance.

A judge is too sure of the chests that it learnt from. So the scale is fitted on what each teacher says of
the patients whom it never met. The student learns the teachers' logits, and so has the same scale.
"""

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from dsp.breaths.timing import weight
from dsp.crackles.bedside import Bedside
from dsp.crackles.confirmation import Scale
from dsp.events import Breath
from dsp.judge.judge import Network
from dsp.models import load_models
from dsp.pipeline import Pipeline
from dsp.samples import RATE, Array
from dsp.stages.network import Weights, prepared, shipped
from streamer.cohort import workers
from streamer.lab.scoring.figures import plainly
from streamer.lab.training.recipes import BELIEF_SHARES
from streamer.lab.training.sources.corpus import Corpus, Lung

_MOST = 200  # recordings of each kind
_LONGEST = 30 * RATE
_PULL_TO_PLAIN = 1e-3  # keeps the scale finite when there are only a few recordings


class Chest(NamedTuple):
    lung: Lung
    crackling: bool
    weight: float


class Fitted(NamedTuple):
    """The shipped weights stand in for whatever it lacks."""

    networks: dict[str, Weights]
    judge: Network | None = None

    def pipeline(self, rate: int = RATE) -> Pipeline:
        models = load_models(weights=self._weights)
        models = models._replace(judge=self.judge or models.judge)
        return Pipeline(rate, Bedside(self._weights("verifier")), models)

    def scaled_by(self, belief: Weights) -> "Fitted":
        return self._replace(networks=self.networks | {"belief": belief})

    def _weights(self, name: str) -> Weights:
        return prepared(self.networks[name]) if name in self.networks else shipped(name)


def fit_belief(
    corpus: Corpus, folds: dict[str, int], by_fold: list[Fitted], jobs: int | None
) -> Weights:
    chests, unscaled = _chests(corpus), {"scale": np.array(Scale())}
    listen = partial(_beliefs, [own.scaled_by(unscaled) for own in by_fold], chests, folds)
    heard = dict(workers.each(listen, range(len(chests)), jobs, 16))
    scale = _platt(np.vstack([heard[n] for n in range(len(chests))]))
    return {"scale": np.array(scale, np.float32)}


def _chests(corpus: Corpus) -> list[Chest]:
    """A patient weighs as the square root of their recordings."""
    lungs, chests = [*corpus.lungs, *(person.lung for person in corpus.healthy)], []
    for (dataset, crackling), share in BELIEF_SHARES.items():
        own = [
            lung
            for lung in lungs
            if lung.dataset == dataset
            and plainly([cycle.crackling for cycle in lung.recording.cycles or ()]) is crackling
        ]
        own = own[:: len(own) // _MOST + 1]
        recordings = Counter(lung.recording.patient for lung in own)
        weights = [recordings[lung.recording.patient] ** -0.5 for lung in own]
        chests += [
            Chest(lung, crackling, share * part / sum(weights))
            for lung, part in zip(own, weights, strict=True)
        ]
    return chests


def _beliefs(by_fold: list[Fitted], chests: list[Chest], folds: dict[str, int], n: int) -> Array:
    """A row for each usable breath of a chest: its belief, its label, and its share of the whole."""
    lung, crackling, share = chests[n]
    pipeline = by_fold[folds[lung.recording.patient]].pipeline()
    events = pipeline.push(lung.sound[:_LONGEST]) + pipeline.finish()
    breaths = [each for each in events if isinstance(each, Breath) and each.usable]
    chances = np.array([breath.crackling for breath in breaths], float).clip(5e-4, 1 - 5e-4)
    weights = np.array([weight(breath) for breath in breaths])
    labels = np.full(len(breaths), crackling)
    return np.column_stack([special.logit(chances), labels, share * weights / (weights.sum() or 1)])


def _platt(breaths: Array) -> Scale:
    belief, labels, weights = breaths.T

    def loss(line: Array) -> float:
        wrong = np.logaddexp(0, np.where(labels, -1, 1) * (line[0] * belief + line[1]))
        return float(weights @ wrong + _PULL_TO_PLAIN * np.sum((line - Scale()) ** 2))

    return Scale(*optimize.minimize(loss, Scale()).x)
