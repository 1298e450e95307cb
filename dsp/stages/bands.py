"""A filterbank: the energy of 16 bands, each a third of an octave above the last."""

from functools import cache

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import HOP, RATE, SLICE, Array, Samples
from dsp.stages.simd import LANES, Vector, broadcast, full, load, store, total
from dsp.stages.vectors import copy, take_logs

BANDS = 16
CENTRES_HZ = np.geomspace(60, 1700, BANDS)

assert BANDS == LANES  # the kernels hold all bands in one vector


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
    """Fills in log energy per hop and band, and plain energy per slice and band. Takes whole hops.

    A band's three sections have the same poles, and zeros that need no multiplication. Their gains
    are put back on the energy.
    """

    def __init__(self) -> None:
        sections = band_sections()
        gain = sections[:, 0].prod(axis=0)
        self._poles = np.array([-sections[0, 3], -sections[0, 4], gain**2], np.float32)
        self._inputs = np.zeros(2, np.float32)  # the last two
        self._outputs = np.zeros((6, BANDS), np.float32)  # each section's last two

    def push(self, block: Samples, bands: Samples, slices: Samples) -> None:
        _band_energies(block, self._poles, self._inputs, self._outputs, bands, slices)


@kernel
def _band_energies(
    x: Samples, poles: Samples, inputs: Samples, state: Samples, out: Samples, slices: Samples
) -> None:
    # The first section's zeros are the same for every band: a second difference.
    padded, differences = np.empty(len(x) + 2, np.float32), np.empty(len(x), np.float32)
    copy(inputs, padded)
    copy(x, padded[2:])
    copy(padded[len(x) :], inputs)
    for n in range(len(x)):
        differences[n] = (padded[n + 2] - padded[n + 1]) - (padded[n + 1] - padded[n])

    feedback_1, feedback_2, gain = load(poles, 0), load(poles, BANDS), load(poles, 2 * BANDS)
    a1, a2 = load(state, 0), load(state, BANDS)
    b1, b2 = load(state, 2 * BANDS), load(state, 3 * BANDS)
    c1, c2 = load(state, 4 * BANDS), load(state, 5 * BANDS)
    for part in range(len(slices)):
        a1 += full(1e-17)  # far below any sound; it keeps silence from slow subnormal numbers
        energy = full(0)
        for n in range(SLICE):
            a0 = broadcast(differences, part * SLICE + n) + feedback_2 * a2 + feedback_1 * a1
            b0 = (a0 - a1) - (a1 - a2) + feedback_2 * b2 + feedback_1 * b1
            c0 = (b0 + b1) + (b1 + b2) + feedback_2 * c2 + feedback_1 * c1
            a1, a2 = a0, a1
            b1, b2 = b0, b1
            c1, c2 = c0, c1
            energy += c0 * c0
        store(slices, part * BANDS, energy * gain)
    store(state, 0, a1)
    store(state, BANDS, a2)
    store(state, 2 * BANDS, b1)
    store(state, 3 * BANDS, b2)
    store(state, 4 * BANDS, c1)
    store(state, 5 * BANDS, c2)

    per_hop = HOP // SLICE
    for hop in range(len(out)):
        store(out, hop * BANDS, energy_per_hop(slices, hop * per_hop, (hop + 1) * per_hop))
    take_logs(out.reshape(-1))


@inner
def energy_per_hop(slices: Samples, start: int, stop: int) -> Vector:
    """Each band's mean energy per hop in these slices, plus a floor at −80 dB."""
    energy = full(1e-30)
    for part in range(start, stop):
        energy += load(slices, part * BANDS)
    floor = full(total(energy) * 1e-8)
    return (energy + floor) * full(HOP / SLICE / (stop - start))
