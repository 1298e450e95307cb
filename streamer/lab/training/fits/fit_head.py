"""Fine-tunes the classifier's last layer on verdicts, while all else stays as shipped.

One of its outputs is averaged over a breath, and a spot's log-odds are nearly the mean of its breaths'. So
a change in that output's weights moves a spot's log-odds linearly. Fitting the change is then a logistic
regression with the shipped log-odds as an offset, which has one optimum and needs no PyTorch.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import optimize, special

from dsp.classifier.network import CRACKLES_THROUGHOUT
from dsp.samples import Array
from dsp.stages.network import Weights, shipped
from streamer.lab.training.examples.head_examples import HeadExample
from streamer.lab.training.recipes import HEAD, HeadRecipe

_EPSILON = 5e-4  # probabilities come rounded to three places


def fit_head(examples: Sequence[HeadExample], recipe: HeadRecipe = HEAD) -> Weights:
    """All of the classifier's weights. The examples must be of both classes."""
    labels = np.array([example.crackles for example in examples])
    offsets = special.logit(
        np.clip([example.probability for example in examples], _EPSILON, 1 - _EPSILON)
    )
    embeddings = np.array([example.embedding for example in examples], float)
    sample_weights = _sample_weights(examples)
    centre = np.average(embeddings, 0, sample_weights)
    platt_slope = shipped("platt_scaling")["scale"][0]

    features = np.column_stack([platt_slope * (embeddings - centre), np.ones(len(examples))])
    priors = np.append(np.full(len(centre), recipe.weight_prior), recipe.bias_prior)
    fitted = _logistic_regression(features, offsets, labels, sample_weights, priors)
    weights, bias = fitted[:-1], fitted[-1] / platt_slope - centre @ fitted[:-1]

    classifier = {
        name: array for name, array in shipped("classifier").items() if "stamp" not in name
    }
    head = classifier["head"].copy()
    head[:, CRACKLES_THROUGHOUT] += np.append(weights, bias)
    return classifier | {"head": head}


def _sample_weights(examples: Sequence[HeadExample]) -> Array:
    """The classes weigh the same, as `crackling` assumes, and so do the patients within a class.

    One patient's spots are much alike, so the weights add up to the number of patients.
    """
    spots = Counter((example.patient, example.crackles) for example in examples)
    in_class = Counter(crackles for _, crackles in spots)
    patients = len({example.patient for example in examples})
    shares = [
        1 / spots[example.patient, example.crackles] / in_class[example.crackles]
        for example in examples
    ]
    return patients / 2 * np.array(shares)


def _logistic_regression(
    features: Array, offsets: Array, labels: Array, sample_weights: Array, priors: Array
) -> Array:
    """The most probable coefficients, under Gaussian priors around 0. scikit-learn's takes no offsets."""

    def loss_and_gradient(coefficients: Array) -> tuple[float, Array]:
        logits = offsets + features @ coefficients
        cross_entropy = np.logaddexp(0, np.where(labels, -logits, logits))
        errors = sample_weights * (special.expit(logits) - labels)
        loss = sample_weights @ cross_entropy + np.sum((coefficients / priors) ** 2) / 2
        return loss, features.T @ errors + coefficients / priors**2

    start = np.zeros(len(priors))
    return optimize.minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B").x
