"""The learned judgement of whether a candidate is a crackle."""

import numpy as np

from dsp.jit import kernel
from dsp.samples import STEP_FRAMES, STEP_TICKS, Array, History, Samples
from dsp.stages.bands import FEATURES
from dsp.stages.network import CHANNELS, CausalNet, Weights, dense, rectify

GIST = 16  # numbers that each candidate adds to the context of later ones
_HEARD = STEP_FRAMES * FEATURES


class Judge:
    """Two logits for each candidate, from its own evidence and from the sound and candidates before it.

    The first says that it has the clear shape of a model crackle, and was fitted on injected ones.
    The second says that it is one of those that make listeners call a breath crackling.
    """

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._net = CausalNet(weights)
        self._contexts = History(1, CHANNELS)
        self._gist = np.zeros(GIST, np.float32)  # of the step in progress

    def push(self, evidence: Samples, ticks: Array, frames: Samples) -> Samples:
        weights, done = self._weights, self._contexts.count
        seen, steps = _see(
            evidence, ticks, frames, done, self._gist, weights["shape"], weights["deeper"]
        )
        contexts = self._contexts.extend(self._net.push(steps))
        return _decide(seen, ticks, contexts, done, weights["joint"], weights["verdicts"])


@kernel
def _see(
    evidence: Samples,
    ticks: Array,
    frames: Samples,
    done: int,
    gist: Samples,
    shape: Samples,
    deeper: Samples,
) -> tuple[Samples, Samples]:
    """What each candidate looks like, and the context network's input for each new step."""
    count = len(frames) // STEP_FRAMES
    steps = np.zeros((count + 1, _HEARD + GIST), np.float32)
    heard = frames.reshape(-1)
    for step in range(count):
        for n in range(_HEARD):
            steps[step, n] = heard[step * _HEARD + n]
    for n in range(GIST):
        steps[0, _HEARD + n] = gist[n]
    seen = rectify(dense(rectify(dense(evidence, shape)), deeper))
    for n in range(len(seen)):
        for c in range(GIST):
            steps[(ticks[n] - 1) // STEP_TICKS - done, _HEARD + c] += seen[n, c]
    for n in range(GIST):
        gist[n] = steps[count, _HEARD + n]
    return seen, steps[:count]


@kernel
def _decide(
    seen: Samples, ticks: Array, contexts: Samples, done: int, joint: Samples, verdicts: Samples
) -> Samples:
    logits, both = np.empty((len(seen), 2), np.float32), dense(seen, joint)
    for n in range(len(seen)):
        context = contexts[ticks[n] // STEP_TICKS - done]
        clear, likely = verdicts[CHANNELS, 0], verdicts[CHANNELS, 1]
        for c in range(CHANNELS):
            value = max(both[n, c] + context[c], np.float32(0))
            clear, likely = clear + value * verdicts[c, 0], likely + value * verdicts[c, 1]
        logits[n, 0], logits[n, 1] = clear, likely
    return logits
