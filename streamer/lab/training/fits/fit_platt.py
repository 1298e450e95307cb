"""Fits the Platt scaling that turns a breath's score into a probability.

A classifier is overconfident on its training data. So the scaling is fitted on each teacher's logits for
the patients who were held out from it. The student learns the teachers' logits, and so has the same scale.
"""

from collections import Counter, defaultdict

import numpy as np
from scipy import optimize, special

from dsp.crackles.confirmation import Confirmation, PlattScaling
from dsp.samples import Array
from dsp.stages.network import Weights
from streamer.lab.training.examples.platt_examples import PlattExample
from streamer.lab.training.recipes import HEALTHY_SHARE

_L2_PENALTY = 1e-3  # towards no scaling, which keeps it finite with only a few recordings


def fit_platt(examples: list[PlattExample]) -> Weights:
    usable = [example for example in examples if example.runs and not example.dataset.labels]
    rows = [
        _breaths(example, share)
        for example, share in zip(usable, _sample_weights(usable), strict=True)
    ]
    return {"scale": np.array(_platt(np.vstack([np.zeros((0, 3)), *rows])), np.float32)}


def _sample_weights(examples: list[PlattExample]) -> Array:
    """Crackling and clear chests weigh the same, and so do the hospitals with patients. Within a data
    set, a patient weighs as the square root of their recordings.
    """
    recordings = Counter((example.patient, example.crackles) for example in examples)
    weights = np.array(
        [recordings[example.patient, example.crackles] ** -0.5 for example in examples]
    )
    groups = defaultdict(list)
    for n, example in enumerate(examples):
        groups[example.dataset, example.crackles].append(n)
    patients = sum(dataset.content == "patients" for dataset, crackles in groups if not crackles)
    for (dataset, _), group in groups.items():
        healthy = dataset.weight * patients * HEALTHY_SHARE / (1 - HEALTHY_SHARE)
        weights[group] *= (healthy if dataset.content == "healthy" else 1) / weights[group].sum()
    crackles = np.array([example.crackles for example in examples], bool)
    return weights / np.where(crackles, weights[crackles].sum(), weights[~crackles].sum()) / 2


def _breaths(example: PlattExample, share: float) -> Array:
    """A row for each: its logit before any scaling, its label, and its sample weight."""
    probabilities, weights = [], []
    for run in example.runs:
        confirmation = Confirmation(PlattScaling())
        for logit, placement, weight, _ in run:
            probabilities.append(confirmation.add_breath(logit, placement, weight, []).crackling)
            weights.append(weight)
    logits = special.logit(np.clip(probabilities, 5e-4, 1 - 5e-4))
    labels = np.full(len(logits), example.crackles)
    return np.column_stack([logits, labels, share * np.array(weights) / sum(weights)])


def _platt(breaths: Array) -> PlattScaling:
    logits, labels, weights = breaths.T

    def loss(parameters: Array) -> float:
        slope, offset = parameters
        cross_entropy = np.logaddexp(0, np.where(labels, -1, 1) * (slope * logits + offset))
        return float(
            weights @ cross_entropy + _L2_PENALTY * np.sum((parameters - PlattScaling()) ** 2)
        )

    return PlattScaling(*optimize.minimize(loss, PlattScaling()).x)
