"""Decides whether a candidate is a crackle, from its evidence alone."""

import numpy as np

from dsp.jit import kernel
from dsp.samples import Samples
from dsp.stages.network import CHANNELS, Weights, dense, rectify

CLEAR, LIKELY = 0, 1  # the network's two outputs


class Verifier:
    """A perceptron with two logits, of which either may accept. It has no memory.

    `CLEAR` learned from injected crackles what a plain one looks like. `LIKELY` learned which clicks
    make listeners call a breath crackling. Both learned to agree on altered copies of one sound.
    """

    def __init__(self, weights: Weights) -> None:
        self._layers = weights["first"], weights["second"], weights["last"]

    def push(self, evidence: Samples) -> tuple[Samples, Samples]:
        """For each candidate: the higher logit, and the first layer's view of it."""
        return _verify(evidence, *self._layers)


@kernel
def _verify(
    evidence: Samples, first: Samples, second: Samples, last: Samples
) -> tuple[Samples, Samples]:
    seen = rectify(dense(evidence, first))
    hidden, logits = rectify(dense(seen, second)), np.empty(len(seen), np.float32)
    for n in range(len(seen)):
        clear, likely = last[CHANNELS, CLEAR], last[CHANNELS, LIKELY]
        for c in range(CHANNELS):
            clear += hidden[n, c] * last[c, CLEAR]
            likely += hidden[n, c] * last[c, LIKELY]
        logits[n] = max(clear, likely)
    return logits, seen
