"""Picks the starts of inspiration from the breath network's outputs."""

import math

import numpy as np

from dsp.breaths.network_outputs import AGE, FRESH, ONSET, PERIOD
from dsp.jit import inner
from dsp.samples import STEP_SECONDS, STEP_TICKS, Array, Samples

CONFIRM_STEPS = 3  # an onset is the highest for this long on each side
_SHORTEST_SECONDS = 0.6

STATE = np.dtype(
    [("since", "i8"), ("found", "i8"), ("predicted", "f8"), ("measured", "f8")], align=True
)


@inner
def is_onset(outputs: Samples, step: int, states: Array, limit: float, slope: float) -> bool:
    """The logit must pass `limit` when a breath is due, and more the earlier it comes.

    When one is due follows from the network's log period, mixed with that of the last breaths.
    """
    state = states[0]
    state.since += 1
    state.predicted += (outputs[step, PERIOD] - state.predicted) / min(state.since, 12)
    logit = outputs[step, ONSET]
    for other in range(step - CONFIRM_STEPS, step + CONFIRM_STEPS + 1):
        if outputs[other, ONSET] > logit:
            return False
    elapsed = state.since * STEP_SECONDS
    if state.found:
        period = state.predicted
        if state.found > 1:
            period += 0.3 * (state.measured - period)
        limit -= slope * min(math.log(elapsed) - period, 0.25)
    if logit <= limit or (state.found and elapsed < _SHORTEST_SECONDS):
        return False
    if elapsed > 12:  # breathing had stopped, so its old pace means nothing
        state.found = 0
    elif state.found:
        state.measured += (math.log(elapsed) - state.measured) * (1 if state.found == 1 else 0.4)
    state.found += 1
    state.since = 0
    return True


def first_impression(outputs: Samples, count: int, confirmed: int) -> int | None:
    """The tick of a likely onset since the `confirmed` one, by the last of `count` steps so far."""
    steps = count - len(outputs) + 1 + np.arange(len(outputs)) - outputs[:, AGE] / STEP_SECONDS
    new = steps[
        (outputs[:, FRESH] > 0)
        & (steps > confirmed / STEP_TICKS + _SHORTEST_SECONDS / STEP_SECONDS)
    ]
    return round(float(np.median(new)) * STEP_TICKS) if len(new) >= 2 else None
