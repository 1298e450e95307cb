"""Takes the colour out of the sound, be it the breath's or the stethoscope's."""

import numpy as np

from dsp.jit import inner
from dsp.lanes import WIDTH, fma, load, splat, store, total
from dsp.samples import RATE, TICK, Samples

SECTIONS = 4
LAG = 3  # samples: at this spacing the crackle band fills the spectrum
MEMORY_TICKS = round(0.12 * RATE / TICK)
FLOOR = 2e-3  # of the power: what is quieter is not lifted, since it is the hiss of the device


@inner
def whiten(x: Samples, done: int, reflections: Samples, tails: Samples, out: Samples) -> None:
    """A lattice of linear prediction, whose reflections are Burg's. Takes whole ticks.

    Each tick has one vote on them however loud it is, so a knock doesn't change the filter. `tails`
    holds each section's last `WIDTH` backward errors, and `done` counts the samples so far.
    """
    floors = np.empty(len(x) // TICK, np.float32)
    backward = np.empty(len(x) + WIDTH, np.float32)
    for at in range(0, len(x), TICK):
        low, high = load(x, at), load(x, at + WIDTH)
        floors[at // TICK] = np.float32(FLOOR) * total(fma(low, low, high * high)) + np.float32(
            1e-30
        )
    for at in range(0, len(x), WIDTH):
        store(out, at, load(x, at))
        store(backward, at + WIDTH, load(x, at))
    for section in range(SECTIONS):
        store(backward, 0, load(tails, section * WIDTH))
        store(tails, section * WIDTH, load(backward, len(x)))
        reflection, d0 = reflections[section], load(backward, WIDTH - LAG)
        for at in range(0, len(x), TICK):
            f0, f1, d1 = load(out, at), load(out, at + WIDTH), load(backward, at + TICK - LAG)
            following = load(backward, at + TICK + WIDTH - LAG) if at + TICK < len(x) else d0
            k = splat(-reflection)
            store(out, at, fma(k, d0, f0))
            store(out, at + WIDTH, fma(k, d1, f1))
            store(backward, at + WIDTH, fma(k, f0, d0))
            store(backward, at + TICK, fma(k, f1, d1))
            both = total(fma(f0, d0, f1 * d1))
            each = total(fma(f0, f0, fma(f1, f1, fma(d0, d0, d1 * d1))))
            vote = both / (each * np.float32(0.5) + floors[at // TICK])
            reflection += (vote - reflection) / np.float32(
                min((done + at) // TICK + 1, MEMORY_TICKS)
            )
            d0 = following
        reflections[section] = reflection
