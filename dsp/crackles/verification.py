"""A small network that says how much each candidate looks like a crackle."""

import numpy as np

from dsp.crackles.evidence import LARGEST
from dsp.jit import inner, kernel
from dsp.samples import Samples
from dsp.stages.matmul import dense
from dsp.stages.network import Weights
from dsp.stages.simd import LANES

# The logit from which a candidate is a click. It is low, since confirmation comes after.
MARKED_FROM = -2.0


class Verifier:
    """A perceptron without memory. Its logit says how likely the candidate is to be a crackle, if
    the breath that it lies in crackles.
    """

    def __init__(self, weights: Weights) -> None:
        self._first, self._second = weights["first"], weights["second"]
        self._last = weights["last"].repeat(LANES, axis=1)  # as narrow as `dense` can be

    def push(self, evidence: Samples) -> Samples:
        return _verify(evidence, self._first, self._second, self._last)[:, 0]


@kernel
def _verify(evidence: Samples, first: Samples, second: Samples, last: Samples) -> Samples:
    limit, zero, endless = np.float32(LARGEST), np.float32(0), np.float32(np.inf)
    hidden = _clip(dense(_clip(evidence, -limit, limit), first), zero, endless)
    hidden = _clip(dense(hidden, second), zero, endless)
    return dense(hidden, last)


@inner
def _clip(x: Samples, low: np.float32, high: np.float32) -> Samples:
    """In place. A NaN becomes `low`."""
    for row in range(len(x)):
        for n in range(x.shape[1]):
            x[row, n] = min(x[row, n] if x[row, n] > low else low, high)
    return x
