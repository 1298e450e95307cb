"""The Teager energy operator."""

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import Samples
from dsp.stages.delay_line import DelayLine


class Teager:
    """x[n]² − x[n−1]·x[n+1]: large where a sound is both loud and fast."""

    delay = 1  # samples

    def __init__(self) -> None:
        self._past = DelayLine(2)

    def push(self, block: Samples) -> Samples:
        return teager(self._past.extend(block))


@inner
def energies(x: Samples) -> Samples:
    """The energy of every sample that has two neighbours."""
    middle, after = x[1:], x[2:]
    out = np.empty(len(after), np.float32)
    for n in range(len(out)):
        out[n] = middle[n] * middle[n] - x[n] * after[n]
    return out


teager = kernel(energies)
