"""Picks the starts of inspiration from the breath network's outputs.

A slow breath has a pause after each phase, and its expiration can pass for the next inspiration. One
moment doesn't tell them apart, but the rhythm does. So this is the forward pass of a hidden Markov model,
whose state is the length of the breath and the step that it has reached, as in a musical beat tracker.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.breaths.network_io import AGE, ONSET, PROGRESS, PROGRESS_BINS, RECENT_ONSET
from dsp.jit import inner, kernel, summing_inner
from dsp.samples import STEP_HOPS, STEP_SECONDS, Array, Samples
from dsp.stages.vectors import copy

CONFIRM_STEPS = 3  # an onset is reported this long after it
SHORTEST_BREATH_SECONDS = 0.6
_SHORTEST_STEPS = round(SHORTEST_BREATH_SECONDS / STEP_SECONDS)
# Of a breath, in steps: from 86 down to 5.5 breaths a minute.
_LENGTHS = np.unique(np.geomspace(10, 156, 32).round()).astype(np.int64)
_FIRST_STATES = np.r_[0, np.cumsum(_LENGTHS)]  # where each length's states begin
# Whether an onset may be reported again, and the steps since the last.
_TRIGGER = np.dtype([("armed", "?"), ("since", "i8")], align=True)


class Rhythm(NamedTuple):
    """The model's transition and observation terms. They were chosen on held-out training patients."""

    steadiness: float = 6.0  # P(the length changes by a factor f) ∝ exp(−steadiness · |ln f|)
    restart: float = 1e-3  # the probability that a step begins a new rhythm, as after a held breath
    progress_power: float = 0.2  # under 1, because neighbouring steps tell much the same
    onset_power: float = 0.7
    onset_offset: float = 1.7  # the network's logit is low by about this, since onsets are rare
    just_begun: float = 0.35  # for this share of its length, a breath has just begun


_RHYTHM = Rhythm()

# From one breath's length to the next one's.
_TRANSITIONS = np.exp(-_RHYTHM.steadiness * np.abs(np.log(_LENGTHS / _LENGTHS[:, None])))
_TRANSITIONS = (_TRANSITIONS / _TRANSITIONS.sum(axis=1, keepdims=True)).astype(np.float32)

# For each state:
_LENGTH = np.repeat(_LENGTHS, _LENGTHS)
_AGE = np.concatenate([np.arange(steps) for steps in _LENGTHS])
_PROGRESS_BIN = (_AGE * PROGRESS_BINS // _LENGTH).astype(np.uint32)
_PRIOR = (1 / _LENGTH / len(_LENGTHS)).astype(np.float32)
_CONFIRMED_AGE = _AGE - CONFIRM_STEPS
_JUST_BEGUN = (_CONFIRMED_AGE >= 0) & (_RHYTHM.just_begun * _LENGTH > _CONFIRMED_AGE)


class Onsets:
    def __init__(self) -> None:
        self._probabilities = _PRIOR.copy()
        self._trigger = np.array([(True, _SHORTEST_STEPS)], _TRIGGER)

    def push(self, outputs: Samples) -> Array:
        """For each step: whether an inspiration began `CONFIRM_STEPS` before it."""
        return _onsets(outputs, self._probabilities, self._trigger)


@kernel
def _onsets(outputs: Samples, probabilities: Samples, triggers: Array) -> Array:
    """An onset is reported once a breath has more likely than not just begun.

    Hysteresis and a refractory period of `_SHORTEST_STEPS` keep it from being reported twice.
    """
    trigger, found = triggers[0], np.empty(len(outputs), np.bool_)
    predicted, restart = np.empty(len(probabilities), np.float32), np.float32(_RHYTHM.restart)
    for step in range(len(outputs)):
        _predict(probabilities, outputs[step, ONSET], predicted)
        likelihoods = _likelihoods(outputs[step])
        for n in range(len(predicted)):
            predicted[n] *= likelihoods[_PROGRESS_BIN[n]]
        total, begun = _sums(predicted)
        scale = np.float32(1) / total
        for n in range(len(predicted)):
            probabilities[n] = predicted[n] * scale + restart * _PRIOR[n]
        trigger.since += 1
        found[step] = trigger.armed and begun > 0.5 * total and trigger.since >= _SHORTEST_STEPS
        if found[step]:
            trigger.armed, trigger.since = False, 0
        elif begun < 0.25 * total:
            trigger.armed = True
    return found


@summing_inner
def _sums(probabilities: Samples) -> tuple[np.float32, np.float32]:
    """The probability of all states, and of those whose breath has just begun."""
    total = begun = np.float32(0)
    for n in range(len(probabilities)):
        total += probabilities[n]
        begun += probabilities[n] * _JUST_BEGUN[n]
    return total, begun


@inner
def _predict(probabilities: Samples, onset_logit: float, predicted: Samples) -> None:
    """Each breath is a step older. One that has ended is followed by another of about its length."""
    copy(probabilities[:-1], predicted[1:])
    onset = math.exp(_RHYTHM.onset_power * (min(max(onset_logit, -12), 3) + _RHYTHM.onset_offset))
    beginning = np.empty(len(_TRANSITIONS), np.float32)  # np.zeros is slow to compile
    for after in range(len(_TRANSITIONS)):
        beginning[after] = 0
    for before in range(len(_TRANSITIONS)):
        ended = probabilities[_FIRST_STATES[before + 1] - 1]
        for after in range(len(_TRANSITIONS)):
            beginning[after] += ended * _TRANSITIONS[before, after]
    for after in range(len(_TRANSITIONS)):
        predicted[_FIRST_STATES[after]] = beginning[after] * onset


@inner
def _likelihoods(output: Samples) -> Samples:
    """The likelihood of each bin of progress through the breath."""
    likelihoods, total = np.empty(PROGRESS_BINS, np.float32), 0.0
    for n in range(PROGRESS_BINS):
        likelihoods[n] = math.exp(min(max(output[PROGRESS + n], -30), 30))
        total += likelihoods[n]
    for n in range(PROGRESS_BINS):
        likelihoods[n] = math.exp(
            _RHYTHM.progress_power * math.log(likelihoods[n] / total * PROGRESS_BINS + 0.02)
        )
    return likelihoods


def provisional_onset(outputs: Samples, count: int, confirmed: int) -> int | None:
    """The hop of a likely onset after the `confirmed` one. `outputs` are the last of `count` steps."""
    steps = count - len(outputs) + 1 + np.arange(len(outputs)) - outputs[:, AGE] / STEP_SECONDS
    new = steps[
        (outputs[:, RECENT_ONSET] > 0)
        & (steps > confirmed / STEP_HOPS + SHORTEST_BREATH_SECONDS / STEP_SECONDS)
    ]
    return round(float(np.median(new)) * STEP_HOPS) if len(new) >= 2 else None
