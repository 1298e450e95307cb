"""Takes out the mains' own pitch, whether or not it is there."""

import numpy as np

from dsp.jit import kernel
from dsp.samples import RATE, Array, Samples

MAINS_HZ = (50, 60)
_WIDTH_HZ = 8  # of a notch: wide enough for a grid that drifts, and far from the crackle band


def notch_sections() -> Array:
    """Two biquads for each pitch, as rows of [gain, zeros' cosine term, a1, a2]."""
    angle = 2 * np.pi * np.repeat(MAINS_HZ, 2) / RATE
    gain = np.full_like(angle, 1 / (1 + np.tan(np.pi * _WIDTH_HZ / RATE)))
    return np.column_stack([gain, -2 * np.cos(angle), -2 * gain * np.cos(angle), 2 * gain - 1])


class MainsNotch:
    """A plain hum has no harmonics to be found by, and a heart beat hides its one line. It lies below
    the crackle band, but fills the quiet moments of the lowest bands, which the networks hear.

    The filter is always on, so a chest with a hum comes out the same as one without.
    """

    def __init__(self) -> None:
        self._sections = notch_sections()
        self._state = np.zeros((len(self._sections), 2))

    def push(self, block: Samples) -> Samples:
        return _notch(block, self._sections, self._state)


@kernel
def _notch(x: Samples, sections: Array, state: Array) -> Samples:
    out = np.empty(len(x), np.float32)
    for n in range(len(x)):
        value = np.float64(x[n]) + 1e-25  # keeps silence from slow subnormal numbers
        for k in range(2 * len(MAINS_HZ)):
            heard = sections[k, 0] * value
            value = heard + state[k, 0]
            state[k, 0] = (sections[k, 1] * heard + state[k, 1]) - sections[k, 2] * value
            state[k, 1] = heard - sections[k, 3] * value
        out[n] = value
    return out
