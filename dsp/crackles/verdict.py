"""The chance that a listener would call a breath crackling. It never changes the count."""

import math
from collections import deque

import numpy as np

from dsp.intake.frames import FEATURES
from dsp.jit import copy, kernel, log
from dsp.samples import STEP_FRAMES, STEP_SECONDS, STEP_TICKS, Array, History, Samples
from dsp.stages.network import CHANNELS, CausalNet, Weights, dense

HEARD = STEP_FRAMES * FEATURES
LAG_STEPS = 3  # the network speaks of a step this much later
EARLIER_BREATHS, EARLIER_SHARE = 4, 0.3
_EARLIER_STEPS = round(12 / STEP_SECONDS)  # after a longer break, the chest piece may have moved
_KEPT_STEPS = round(16 / STEP_SECONDS)


class Verdict:
    """A small network hears the sound and all candidates, step by step, and its logits are averaged
    over a breath. The breaths before it have a share, since crackles come back with each.
    """

    def __init__(self, weights: Weights) -> None:
        self.net = CausalNet(weights)
        self._gist_layer, (self._slope, self._offset) = weights["gist"], weights["calibration"]
        self._waiting = [(np.zeros((0, CHANNELS), np.float32), np.zeros(0, np.int64))]
        self._logits = History(_KEPT_STEPS)
        self._latest = np.zeros(0, np.float32)
        self._earlier: deque[float] = deque(maxlen=EARLIER_BREATHS)
        self._last_step = 0

    def note(self, seen: Samples, ticks: Array) -> None:
        """Candidates: the verifier's view of each, and how much sound it needed."""
        self._waiting.append((seen, ticks))

    def push(self, frames: Samples) -> None:
        seen, ticks = map(np.concatenate, zip(*self._waiting, strict=True))
        steps, used = _steps(frames, seen, ticks, self._logits.count, self._gist_layer)
        self._waiting = [(seen[used:], ticks[used:])]
        self._latest = self._logits.extend(self.net.push(steps)[:, 0])

    def of_breath(self, start_tick: int, end_tick: int) -> float:
        """Usable breaths must be asked for in order, each within a few seconds of its end."""
        first, last = start_tick // STEP_TICKS, (end_tick - 1) // STEP_TICKS + 1
        shift = LAG_STEPS + len(self._latest) - self._logits.count
        own = float(self._latest[first + shift : last + shift].mean())
        if first - self._last_step > _EARLIER_STEPS:
            self._earlier.clear()
        before = sum(self._earlier) / len(self._earlier) if self._earlier else own
        self._earlier.append(own)
        self._last_step = last
        logit = float(self._slope) * (own + EARLIER_SHARE * (before - own)) + float(self._offset)
        return (1 + math.tanh(logit / 2)) / 2


@kernel
def _steps(
    frames: Samples, seen: Samples, ticks: Array, done: int, layer: Samples
) -> tuple[Samples, int]:
    """The network's input for each step, and how many of the candidates went into those."""
    steps = np.zeros((len(frames) // STEP_FRAMES, HEARD + CHANNELS), np.float32)
    used = 0
    while used < len(ticks) and (ticks[used] - 1) // STEP_TICKS - done < len(steps):
        used += 1
    gists = dense(seen[:used], layer)
    for n in range(used):
        row = steps[(ticks[n] - 1) // STEP_TICKS - done]
        for c in range(CHANNELS):
            row[HEARD + c] += max(gists[n, c], np.float32(0))
    heard = frames.reshape(-1)
    for step in range(len(steps)):
        row = steps[step]
        copy(heard[step * HEARD : (step + 1) * HEARD], row)
        for n in range(HEARD, HEARD + CHANNELS):
            row[n] = log(row[n] + np.float32(1), row[n])
    return steps, used
