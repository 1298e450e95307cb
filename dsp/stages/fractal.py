"""Sevcik's fractal dimension over a sliding window."""

import math

import numpy as np

from dsp.jit import WIDTH, fma, kernel, load, log, total
from dsp.samples import RATE, TICK, Array, History, Samples
from dsp.stages.box import MovingSum

HEIGHT = 0.01  # of the running RMS, in the window's unit square
LEVEL_TICKS = RATE // TICK
_LEVEL_FLOOR = 1e-12
_LEVEL = np.dtype([("ring", "f8", (LEVEL_TICKS,)), ("energy", "f8"), ("scale", "f4")], align=True)


class SevcikFd:
    """FD − 1 = ln L / ln 2N of the last `window_samples`, where L is the length of their N steps.

    Sevcik scales each window to the unit square, which makes a crackle look like any other sound.
    Here time is scaled so, and amplitude by the RMS of the last second: a loud, fast sound draws a
    longer line, whatever the gain.
    """

    def __init__(self, window_samples: int) -> None:
        self._steps = window_samples - 1
        self.delay = self._steps // 2
        self._past = History(TICK)
        self._level = np.zeros(1, _LEVEL)
        self._length = MovingSum(self._steps)

    def push(self, block: Samples) -> Samples:
        done = self._past.count
        x = self._past.extend(block)
        excess = _step_excess(x, done, self._level, self._steps)
        return _dimension(self._length.push(excess), 1 / math.log(2 * self._steps))


@kernel
def _step_excess(x: Samples, done: int, levels: Array, steps: int) -> Samples:
    """How much longer each step is than a level one. The lengths of level steps sum to 1."""
    out = np.empty(len(x) - TICK, np.float32)
    level, at = levels[0], 0
    while at < len(out):
        ticks, into = divmod(done + at, TICK)
        if into == 0 and ticks > 0:
            level.scale = _rescale(x, at, ticks, levels)
        stop = min(len(out), at + TICK - into)
        for n in range(at, stop):
            out[np.uintp(n)] = level.scale
        at = stop
    run = np.float32(1 / steps)
    before, now = x[TICK - 1 :], x[TICK:]
    for n in range(len(out)):
        # Capped, because sound after silence has no level to go by yet.
        rise = min(abs(now[n] - before[n]) * out[n], np.float32(1))
        out[n] = rise * rise / (np.sqrt(run * run + rise * rise) + run)
    return out


@kernel
def _rescale(x: Samples, at: int, ticks: int, levels: Array) -> float:
    level = levels[0]
    low, high = load(x, at), load(x, at + WIDTH)
    energy = np.float64(total(fma(low, low, high * high)))
    slot = (ticks - 1) % LEVEL_TICKS
    level.energy += energy - level.ring[slot]
    level.ring[slot] = energy
    if slot == LEVEL_TICKS - 1:  # sum afresh, so that a very loud second leaves no trace
        level.energy = level.ring.sum()
    power = max(level.energy, 0.0) / (min(ticks, LEVEL_TICKS) * TICK)
    return HEIGHT / max(math.sqrt(power), _LEVEL_FLOOR)


@kernel
def _dimension(excess: Samples, per_log: float) -> Samples:
    for n in range(len(excess)):
        over = max(excess[n], np.float32(0))
        excess[n] = log(np.float32(1) + over, over) * np.float32(per_log)
    return excess
