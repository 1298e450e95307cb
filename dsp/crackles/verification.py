"""How plain a click each candidate is, from its own evidence alone."""

import numpy as np

from dsp.crackles.evidence import LARGEST
from dsp.jit import kernel
from dsp.samples import Samples
from dsp.stages.network import CHANNELS, Weights, dense, rectify

MARKED_FROM = -2.0  # a logit: marks are generous, since confirmation comes after


class Verifier:
    """A perceptron without memory. Its logit says how likely the candidate is to be a crackle, if
    the breath that it lies in crackles.
    """

    def __init__(self, weights: Weights) -> None:
        self._layers = weights["first"], weights["second"], weights["last"]

    def push(self, evidence: Samples) -> Samples:
        return _verify(evidence, *self._layers)


@kernel
def _verify(rows: Samples, first: Samples, second: Samples, last: Samples) -> Samples:
    numbers, limit = rows.reshape(-1), np.float32(LARGEST)
    for n in range(len(numbers)):
        numbers[n] = min(numbers[n] if numbers[n] > -limit else -limit, limit)  # NaN too
    hidden = rectify(dense(rectify(dense(rows, first)), second))
    logits = np.empty(len(rows), np.float32)
    for n in range(len(rows)):
        logit = last[CHANNELS, 0]
        for c in range(CHANNELS):
            logit += hidden[n, c] * last[c, 0]
        logits[n] = logit
    return logits
