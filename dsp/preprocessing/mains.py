"""Notch filters at 50 and 60 Hz, which are always on."""

from typing import Any

import numpy as np

from dsp.jit import inner, kernel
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

    def push(self, block: Samples, out: Samples) -> Samples:
        _notch(block, self._sections, self._state, out)
        return out


@kernel
def _notch(x: Samples, sections: Array, state: Array, out: Samples) -> None:
    """Each section's state is in names of its own, so that it stays in registers."""
    a, b, c, d = _pair(state, 0), _pair(state, 1), _pair(state, 2), _pair(state, 3)
    gain = sections[0, 0] * sections[1, 0] * sections[2, 0] * sections[3, 0]
    for n in range(len(x)):
        value = gain * x[n] + 1e-25  # keeps silence from slow subnormal numbers
        value, a = _biquad(value, sections, 0, a)
        value, b = _biquad(value, sections, 1, b)
        value, c = _biquad(value, sections, 2, c)
        value, d = _biquad(value, sections, 3, d)
        out[n] = value
    state[0, 0], state[0, 1] = a
    state[1, 0], state[1, 1] = b
    state[2, 0], state[2, 1] = c
    state[3, 0], state[3, 1] = d


@inner
def _pair(state: Array, row: int) -> tuple[float, float]:
    return state[row, 0], state[row, 1]


@inner
def _biquad(
    value: Any, sections: Array, row: int, state: tuple[float, float]
) -> tuple[Any, tuple[float, float]]:
    """Without its gain."""
    out = value + state[0]
    first = (sections[row, 1] * value + state[1]) - sections[row, 2] * out
    return out, (first, value - sections[row, 3] * out)
