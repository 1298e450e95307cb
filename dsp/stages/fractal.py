"""Sevcik's fractal dimension over a sliding window."""

import math

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import HOP, RATE, Array, Samples
from dsp.stages.box import slide
from dsp.stages.delay_line import DelayLine
from dsp.stages.vectors import energy, log

HEIGHT = 0.01  # of the running RMS, in the window's unit square
_SECOND_HOPS = RATE // HOP
_LEVEL_FLOOR = 1e-12
_STATE = np.dtype(
    [
        ("ring", "f8", (_SECOND_HOPS,)),  # of the hops' energies
        ("hops", "i8"),  # how many of them make the level
        ("energy", "f8"),  # their sum
        ("length", "f8", (1,)),  # of the window's line, less 1
        ("scale", "f4"),
    ],
    align=True,
)


class SevcikFd:
    """FD − 1 = ln L / ln 2N of the last `window_samples`, where L is the length of their N steps.

    Sevcik scales each window to the unit square, which makes a crackle look like any other sound.
    Here time is scaled so, and amplitude by the RMS of the last second: a loud, fast sound draws a
    longer line, whatever the gain.
    """

    def __init__(self, window_samples: int) -> None:
        self.delay = (window_samples - 1) // 2
        self._past = DelayLine(HOP)
        self._excess = DelayLine(window_samples - 1)
        self._state = fractal_state(_SECOND_HOPS)

    def push(self, block: Samples) -> Samples:
        done, out = self._past.count, np.empty(len(block), np.float32)
        _sevcik(self._past.extend(block), done, self._state, self._excess.extend(out), out)
        return out


def fractal_state(level_hops: int) -> Array:
    state = np.zeros(1, _STATE)
    state["hops"] = level_hops
    return state


@inner
def sevcik(x: Samples, done: int, states: Array, excess: Samples, out: Samples) -> None:
    """out = ln L / ln 2N, where L = Σ √(run² + rise²) over the window's N steps, and run = 1 / N.

    L is barely over 1, so each step is kept as its `excess` over the run, which float32 holds well.
    `excess` begins with the window so far, and x begins a hop before the new samples.
    """
    steps = len(excess) - len(out)
    run, scales = np.float32(1 / steps), _scales(x, done, states)
    before, now, new = x[HOP - 1 :], x[HOP:], excess[steps:]
    for n in range(len(out)):
        # Capped, because sound after silence has no level to go by yet.
        rise = min(abs(now[n] - before[n]) * scales[n], np.float32(1))
        new[n] = rise * rise / (np.sqrt(run * run + rise * rise) + run)  # √(run² + rise²) − run
    slide(excess, states[0].length, out)
    per_log = np.float32(1 / math.log(2 * steps))
    for n in range(len(out)):
        over = max(out[n], np.float32(0))  # L − 1
        out[n] = log(np.float32(1) + over, over) * per_log


_sevcik = kernel(sevcik)


@inner
def _scales(x: Samples, done: int, states: Array) -> Samples:
    """For each new sample, `HEIGHT` over the RMS of the hops before its own."""
    state = states[0]
    scales = np.empty(len(x) - HOP, np.float32)
    at = 0
    while at < len(scales):
        hops, into = (done + at) // HOP, (done + at) % HOP
        if into == 0 and hops > 0:
            slot, newest = (hops - 1) % state.hops, energy(x[at : at + HOP])
            state.energy += newest - state.ring[slot]
            state.ring[slot] = newest
            if slot == state.hops - 1:  # sum afresh, so that a very loud moment leaves no trace
                state.energy = 0
                for n in range(state.hops):
                    state.energy += state.ring[n]
            power = max(state.energy, 0.0) / (min(hops, state.hops) * HOP)
            state.scale = HEIGHT / max(math.sqrt(power), _LEVEL_FLOOR)
        in_hop, scale = scales[at : at + HOP - into], state.scale
        for n in range(len(in_hop)):
            in_hop[n] = scale
        at += HOP - into
    return scales
