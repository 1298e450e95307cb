"""Fits the scale on which a breath's evidence becomes a chance.

Judges are too sure of the chests that they learnt from. So the scale is fitted on what the folds'
judges say of patients whom they never met.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from dsp.breaths.tracker import Tracker
from dsp.crackles.bedside import Bedside
from dsp.crackles.confirmation import Scale
from dsp.events import Breath
from dsp.pipeline import Pipeline
from dsp.samples import RATE, Array
from dsp.stages.network import Weights, prepared, shipped
from dsp.wheezes.finder import WheezeFinder
from streamer.cohort import workers
from streamer.lab.scoring.figures import plainly
from streamer.lab.training.corpus import Corpus, Lung
from streamer.lab.training.recipes import BELIEF_SHARES

Networks = dict[str, Weights]

_MOST = 200  # recordings of each kind
_LONGEST = 30 * RATE
_PULL_TO_PLAIN = 1e-3  # keeps the scale finite when there are only a few recordings


class Chest(NamedTuple):
    lung: Lung
    crackling: bool
    weight: float


def fit_belief(
    corpus: Corpus,
    folds: dict[str, int],
    fitted: list[Networks],
    final: Networks | None,
    jobs: int | None,
) -> Weights:
    """`fitted` holds each fold's networks. Each fit has a level of its own, so the offset is moved
    by how the `final` ones differ from them, on recordings that both have met.
    """
    chests = _chests(corpus)

    def beliefs(networks: Callable[[int], Networks]) -> list[Array]:
        listen = partial(_beliefs, [networks(fold) for fold in range(len(fitted))], chests, folds)
        heard = dict(workers.each(listen, range(len(chests)), jobs, 16))
        return [heard[n] for n in range(len(chests))]

    slope, offset = _platt(chests, beliefs(lambda fold: fitted[fold]))
    if final:
        met = beliefs(lambda fold: fitted[fold - 1]), beliefs(lambda _: final)
        offset += slope * (_level(chests, met[0]) - _level(chests, met[1]))
    return {"scale": np.array([slope, offset], np.float32)}


def pipeline_of(networks: Networks, rate: int = RATE) -> Pipeline:
    """With the shipped weights for whatever `networks` lacks."""

    def weights(name: str) -> Weights:
        return prepared(networks[name]) if name in networks else shipped(name)

    tracker, wheezes = Tracker(weights("breaths")), WheezeFinder(weights("wheezes"))
    bedside = Bedside(weights)
    return Pipeline(rate, bedside, tracker, wheezes, (), bedside.confirmation)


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
            Chest(lung, crackling, share * weight / sum(weights))
            for lung, weight in zip(own, weights, strict=True)
        ]
    return chests


def _beliefs(by_fold: list[Networks], chests: list[Chest], folds: dict[str, int], n: int) -> Array:
    """Of each usable breath of a chest, unscaled."""
    lung, unscaled = chests[n].lung, {"belief": {"scale": np.array(Scale())}}
    pipeline = pipeline_of(by_fold[folds[lung.recording.patient]] | unscaled)
    events = pipeline.push(lung.sound[:_LONGEST]) + pipeline.finish()
    chances = [each.crackling for each in events if isinstance(each, Breath) and each.usable]
    return special.logit(np.array(chances, float).clip(5e-4, 1 - 5e-4))


def _by_breath(chests: list[Chest], beliefs: list[Array]) -> tuple[Array, Array, Array]:
    """Each breath's belief, label and weight."""
    counts = np.array([len(own) for own in beliefs], int)
    labels = np.array([chest.crackling for chest in chests], bool).repeat(counts)
    weights = (np.array([chest.weight for chest in chests]) / counts.clip(1)).repeat(counts)
    return np.concatenate([np.zeros(0), *beliefs]), labels, weights


def _platt(chests: list[Chest], beliefs: list[Array]) -> Scale:
    belief, labels, weights = _by_breath(chests, beliefs)

    def loss(line: Array) -> float:
        wrong = np.logaddexp(0, np.where(labels, -1, 1) * (line[0] * belief + line[1]))
        return float(weights @ wrong + _PULL_TO_PLAIN * np.sum((line - Scale()) ** 2))

    return Scale(*optimize.minimize(loss, Scale()).x)


def _level(chests: list[Chest], beliefs: list[Array]) -> float:
    belief, _, weights = _by_breath(chests, beliefs)
    return float(weights @ belief / (weights.sum() or 1))
