"""Flattens the spectrum, so that neither the breath's colour nor the stethoscope's hides a click."""

import numpy as np

from dsp.jit import inner, summing_inner
from dsp.samples import RATE, TICK, Samples
from dsp.stages.vectors import copy, energy

SECTIONS = 4
LAG = 3  # samples: at this spacing the crackle band fills the spectrum
MEMORY_TICKS = round(0.12 * RATE / TICK)
FLOOR = 2e-3  # of the power: what is quieter is not lifted, since it is the hiss of the device


@inner
def whiten(x: Samples, done: int, reflections: Samples, tails: Samples, out: Samples) -> None:
    """An adaptive lattice filter of linear prediction. `out` is its forward error. Takes whole ticks.

    Each reflection coefficient is a running mean of Burg's estimates, one for each tick. A loud tick
    weighs no more than a quiet one, so a knock doesn't change the filter. `tails` holds each section's
    last `LAG` backward errors, and `done` counts the samples before x.
    """
    floors = np.empty(len(x) // TICK, np.float32)
    for tick in range(len(floors)):
        floors[tick] = FLOOR * energy(x[tick * TICK : (tick + 1) * TICK]) + 1e-30
    backward, following = np.empty(LAG + len(x), np.float32), np.empty(LAG + len(x), np.float32)
    copy(x, out)
    copy(x, backward[LAG:])
    for section in range(SECTIONS):
        copy(tails[section], backward)
        copy(backward[len(x) :], tails[section])
        reflection, next_backward = reflections[section], following[LAG:]
        for tick in range(len(floors)):
            product, power = _lattice(out, backward, next_backward, tick * TICK, reflection)
            estimate = product / (power / np.float32(2) + floors[tick])
            memory = min(done // TICK + tick + 1, MEMORY_TICKS)
            reflection += (estimate - reflection) / np.float32(memory)
        reflections[section] = reflection
        backward, following = following, backward


@summing_inner
def _lattice(
    forward: Samples, backward: Samples, next_backward: Samples, start: int, reflection: np.float32
) -> tuple[np.float32, np.float32]:
    """Takes one tick through one section. Returns Σ f·b and Σ (f² + b²) of the errors that went in."""
    product = power = np.float32(0)
    for n in range(TICK):
        at = np.uintp(start + n)
        f, b = forward[at], backward[at]
        forward[at], next_backward[at] = f - reflection * b, b - reflection * f
        product += f * b
        power += f * f + b * b
    return product, power
