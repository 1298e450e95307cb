"""A filterbank: the energy of 16 bands, each a third of an octave above the last."""

from functools import cache

import numpy as np

from dsp.jit import inner, kernel, log
from dsp.lanes import WIDTH, fma, load, splat, store, total
from dsp.samples import RATE, SLICE, TICK, Array, Samples

BANDS = WIDTH
CENTRES_HZ = np.geomspace(60, 1700, BANDS)


@cache
def band_sections() -> Array:
    """Three resonant biquads a band, as (section, [b0 b1 b2 a1 a2], band).

    Two are high-passes, because body sound is far louder below a band than above it.
    """
    angle = 2 * np.pi * CENTRES_HZ / RATE
    cos, damping = np.cos(angle), np.sin(angle) / 4  # Q = 2
    poles = [-2 * cos, 1 - damping]
    high = [(1 + cos) / 2, -(1 + cos), (1 + cos) / 2, *poles]
    low = [(1 - cos) / 2, 1 - cos, (1 - cos) / 2, *poles]
    return np.array([high, high, low]) / (1 + damping)


class Filterbank:
    """Fills in log energy per tick and band, and plain energy per slice and band. Takes whole ticks.

    A band's three sections have the same poles, and zeros that need no multiplication. Their gains
    are put back on the energy.
    """

    def __init__(self) -> None:
        sections = band_sections()
        gain = sections[:, 0].prod(axis=0)
        self._poles = np.array([-sections[0, 3], -sections[0, 4], gain**2], np.float32)
        # Each section's last two outputs, and then the last two inputs.
        self._state = np.zeros((7, BANDS), np.float32)

    def push(self, block: Samples, bands: Samples, slices: Samples) -> None:
        _band_energies(block, self._poles, self._state, bands, slices)


@kernel
def _band_energies(
    x: Samples, poles: Samples, state: Samples, out: Samples, slices: Samples
) -> None:
    near, far, gain = load(poles, 0), load(poles, BANDS), load(poles, 2 * BANDS)
    a1, a2, b1 = load(state, 0), load(state, BANDS), load(state, 2 * BANDS)
    b2, c1, c2 = load(state, 3 * BANDS), load(state, 4 * BANDS), load(state, 5 * BANDS)
    x1, x2 = state[6, 0], state[6, 1]
    for tick in range(len(out)):
        energy = splat(1e-30)
        a1 = a1 + splat(1e-17)  # far below any sound, it keeps silence from slow subnormal numbers
        for at in range(tick * TICK, (tick + 1) * TICK, SLICE):
            part = splat(0)
            for n in range(at, at + SLICE):
                x0 = x[np.uintp(n)]
                a0 = fma(near, a1, fma(far, a2, splat((x0 - x1) - (x1 - x2))))
                b0 = fma(near, b1, fma(far, b2, (a0 + a2) - (a1 + a1)))
                c0 = fma(near, c1, fma(far, c2, (b0 + b2) + (b1 + b1)))
                x1, x2, a1, a2, b1, b2, c1, c2 = x0, x1, a0, a1, b0, b1, c0, c1
                part = fma(c0, c0, part)
            store(slices, at // SLICE * BANDS, part * gain)
            energy = fma(part, gain, energy)
        store(out, tick * BANDS, energy + splat(total(energy) * 1e-8))  # a floor 80 dB down
    state[6, 0], state[6, 1] = x1, x2
    for n, lanes in enumerate((a1, a2, b1, b2, c1, c2)):
        store(state, n * BANDS, lanes)
    take_logs(out.reshape(-1))


@inner
def take_logs(x: Samples) -> None:
    for n in range(len(x)):
        x[n] = log(x[n], x[n] - np.float32(1))
