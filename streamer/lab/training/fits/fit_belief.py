"""Fits the scale on which a breath's evidence becomes a chance.

A judge is too sure of the chests that it learnt from. So the scale is fitted on what each teacher says of
the patients whom it never met. The student learns the teachers' logits, and so has the same scale.
"""

from collections import Counter, defaultdict

import numpy as np
from scipy import optimize, special

from dsp.crackles.confirmation import Confirmation, Scale
from dsp.samples import Array
from dsp.stages.network import Weights
from streamer.lab.training.examples.belief_examples import BeliefExample
from streamer.lab.training.recipes import HEALTHY_SHARE

_PULL_TO_PLAIN = 1e-3  # keeps the scale finite when there are only a few recordings


def fit_belief(examples: list[BeliefExample]) -> Weights:
    heard = [each for each in examples if each.runs and not each.dataset.labels]
    rows = [_breaths(each, share) for each, share in zip(heard, _shares(heard), strict=True)]
    return {"scale": np.array(_platt(np.vstack([np.zeros((0, 3)), *rows])), np.float32)}


def _shares(examples: list[BeliefExample]) -> Array:
    """Crackling and clear chests weigh the same, and so do the hospitals with patients. Within a data
    set, a patient weighs as the square root of their recordings.
    """
    recordings = Counter((each.patient, each.crackles) for each in examples)
    shares = np.array([recordings[each.patient, each.crackles] ** -0.5 for each in examples])
    groups = defaultdict(list)
    for n, each in enumerate(examples):
        groups[each.dataset, each.crackles].append(n)
    patients = sum(dataset.content == "patients" for dataset, crackles in groups if not crackles)
    for (dataset, _), own in groups.items():
        healthy = dataset.weight * patients * HEALTHY_SHARE / (1 - HEALTHY_SHARE)
        shares[own] *= (healthy if dataset.content == "healthy" else 1) / shares[own].sum()
    crackles = np.array([each.crackles for each in examples], bool)
    return shares / np.where(crackles, shares[crackles].sum(), shares[~crackles].sum()) / 2


def _breaths(example: BeliefExample, share: float) -> Array:
    """A row for each: its belief before any scaling, its label, and its share of the whole."""
    chances, weights = [], []
    for run in example.runs:
        confirmation = Confirmation(Scale())
        for logit, placement, weight, _ in run:
            chances.append(confirmation.add_breath(logit, placement, weight, []).crackling)
            weights.append(weight)
    beliefs = special.logit(np.clip(chances, 5e-4, 1 - 5e-4))
    labels = np.full(len(beliefs), example.crackles)
    return np.column_stack([beliefs, labels, share * np.array(weights) / sum(weights)])


def _platt(breaths: Array) -> Scale:
    belief, labels, weights = breaths.T

    def loss(line: Array) -> float:
        wrong = np.logaddexp(0, np.where(labels, -1, 1) * (line[0] * belief + line[1]))
        return float(weights @ wrong + _PULL_TO_PLAIN * np.sum((line - Scale()) ** 2))

    return Scale(*optimize.minimize(loss, Scale()).x)
