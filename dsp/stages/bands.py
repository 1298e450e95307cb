"""A filterbank: the energy of 16 bands, each a third of an octave above the last."""

from functools import cache

import numpy as np

from dsp.jit import kernel, summing_inner
from dsp.samples import RATE, SLICE, TICK, Array, Samples
from dsp.stages.vectors import take_logs

BANDS = 16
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
        self._inputs = np.zeros(2, np.float32)  # the last two
        self._outputs = np.zeros((6, BANDS), np.float32)  # each section's last two

    def push(self, block: Samples, bands: Samples, slices: Samples) -> None:
        _band_energies(block, self._poles, self._inputs, self._outputs, bands, slices)


@kernel
def _band_energies(
    x: Samples, poles: Samples, inputs: Samples, state: Samples, out: Samples, slices: Samples
) -> None:
    # The first section's zeros are the same for every band: a second difference.
    bent = np.empty(len(x), np.float32)
    x1, x2 = inputs[0], inputs[1]
    for n in range(len(x)):
        bent[n] = (x[n] - x1) - (x1 - x2)
        x1, x2 = x[n], x1
    inputs[0], inputs[1] = x1, x2

    for part in range(len(slices)):
        for band in range(state.shape[1]):  # the compiler takes many bands at once
            near, far = poles[0, band], poles[1, band]
            # This offset is far below any sound. It keeps silence from slow subnormal numbers.
            a1, a2 = state[0, band] + np.float32(1e-17), state[1, band]
            b1, b2, c1, c2 = state[2, band], state[3, band], state[4, band], state[5, band]
            energy = np.float32(0)
            for n in range(SLICE):
                a0 = bent[np.uintp(part * SLICE + n)] + far * a2 + near * a1
                b0 = (a0 + a2) - (a1 + a1) + far * b2 + near * b1
                c0 = (b0 + b2) + (b1 + b1) + far * c2 + near * c1
                a1, a2, b1, b2, c1, c2 = a0, a1, b0, b1, c0, c1
                energy += c0 * c0
            state[0, band], state[1, band], state[2, band] = a1, a2, b1
            state[3, band], state[4, band], state[5, band] = b2, c1, c2
            slices[part, band] = energy * poles[2, band]

    per_tick = TICK // SLICE
    for tick in range(len(out)):
        sum_slices(slices, tick * per_tick, (tick + 1) * per_tick, out, tick)
    take_logs(out.reshape(-1))


@summing_inner
def sum_slices(slices: Samples, start: int, stop: int, out: Samples, row: int) -> None:
    """Fills a row of `out` with each band's energy per tick in these slices, over a floor 80 dB down."""
    bands = out.shape[1]
    for band in range(bands):
        out[row, band] = 1e-30
    fours = start + (stop - start) // 4 * 4
    for part in range(
        start, fours, 4
    ):  # a pass over so few bands is mostly overhead, so it takes four
        for band in range(bands):
            a, b = slices[np.uintp(part), band], slices[np.uintp(part + 1), band]
            c, d = slices[np.uintp(part + 2), band], slices[np.uintp(part + 3), band]
            out[row, band] += (a + b) + (c + d)
    for part in range(fours, stop):
        for band in range(bands):
            out[row, band] += slices[part, band]
    total = np.float32(0)
    for band in range(bands):
        total += out[row, band]
    floor, per_tick = total * np.float32(1e-8), np.float32(TICK / SLICE / (stop - start))
    for band in range(bands):
        out[row, band] = (out[row, band] + floor) * per_tick
