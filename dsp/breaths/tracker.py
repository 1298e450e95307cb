"""Follows breaths and the state of the signal, a little under a second behind the sound."""

import math
from typing import NamedTuple

import numpy as np

from dsp.breaths import quality
from dsp.breaths.frames import Frames
from dsp.breaths.network_outputs import BREATHING, INSPIRATION, LOOKAHEAD_STEPS, LUNG, NOISE, PERIOD
from dsp.breaths.onsets import CONFIRM_STEPS, Onsets, first_impression
from dsp.intake import damage
from dsp.intake.sound import Sound
from dsp.jit import inner, kernel
from dsp.samples import (
    BREATH_STEPS,
    RATE,
    STEP_SECONDS,
    STEP_TICKS,
    TICK,
    Array,
    History,
    Samples,
)
from dsp.stages.network import CHANNELS, CausalNet, Weights

TRACKER_LAG_STEPS = LOOKAHEAD_STEPS + CONFIRM_STEPS
_KEPT_STEPS = TRACKER_LAG_STEPS + 3
LONGEST_TICKS = round(11 * RATE / TICK)  # 10 s, and room for breaths of 6 a minute to vary
_BREATHING_STEPS = round(1 / STEP_SECONDS)
_SILENT_TICKS = 35  # 0.1 s: a shorter flat stretch is not reported
_CLIP_HOLD_TICKS = 17  # clipped peaks within 50 ms are one span
_STATE = np.dtype(
    [
        ("state", "i8"),
        ("silent_until", "i8"),
        ("clipped_until", "i8"),
        ("breathing", "f8"),
        ("breathless", "?"),
        ("noisy", "?"),
        ("open", "?"),
        ("whole", "?"),  # the open breath began at an onset
        ("start", "i8"),
        ("heard", "i8"),  # the last tick of breathing
        ("period", "f8"),  # in ticks: the longest that was expected during inspiration
        ("shortest", "f8"),  # in ticks: less than this is a false start, and no breath
        ("inspired", "f8"),  # sum of the inspiration logits since `start`
        ("most_inspired", "f8"),
        ("turn", "i8"),  # the tick at which that sum was greatest
    ],
    align=True,
)


class Limits(NamedTuple):
    """On the network's logits."""

    breathing_lost: float = 0.0
    breathing_found: float = 0.3
    noise: float = 0.5
    lung: float = 0.0


_LIMITS = Limits()


class BreathSpan(NamedTuple):
    """A breath, in ticks."""

    ticks: int  # how much sound it needed
    start: int
    end: int
    inspiration_end: int  # −1 where the sound doesn't tell
    unheard_ends: int  # 0, 1 or 2
    inspiring: Array  # for each of its steps, the chance that it is inspiration


class StateChange(NamedTuple):
    """Of the signal's state."""

    ticks: int
    start: int
    state: int  # one of dsp.breaths.quality's


class Doubt(NamedTuple):
    """The network's newest word, that this is no chest's sound, has come or gone."""

    ticks: int
    doubted: bool


class Breathing(NamedTuple):
    """A second of breathing has now been heard in this stay."""

    ticks: int


class _Row(NamedTuple):
    """A breath or a change of state, since a kernel's list has one type."""

    ticks: int
    state: int  # −1 for a breath
    start: int
    end: int
    inspiration_end: int
    unheard_ends: int


Finding = Doubt | Breathing | StateChange | BreathSpan


class Tracker:
    """Of one stay of the chest piece, which begins at the tick `start`. It knows nothing of before."""

    def __init__(self, weights: Weights, start: int = 0) -> None:
        self.frames, self.net, self.onsets = Frames(), CausalNet(weights), Onsets()
        self._start, self._doubted, self._breathing_steps = start, False, 0
        self._outputs = History(_KEPT_STEPS, CHANNELS)
        self._inspiration = History(BREATH_STEPS)  # logits
        self._flags = History((TRACKER_LAG_STEPS + 1) * STEP_TICKS, dtype=np.uint8)
        self._state = np.zeros(1, _STATE)
        self._state["state"] = -1  # so that the first one is told, whatever it is

    @property
    def breath_start(self) -> int | None:
        """The tick at which the breath in progress began, as far as is known yet.

        An onset takes a second to confirm. Until then the network's first impression stands in.
        """
        if not self._state["open"][0]:
            return None
        start, latest = int(self._state["start"][0]), self._outputs.latest(_KEPT_STEPS)
        return self._start + (first_impression(latest, self._outputs.count, start) or start)

    def push(self, steps: Sound, end: int) -> list[Finding]:
        """Takes whole steps. The stay ends at the tick `end`: later ones only let the rest be judged."""
        flags = self._flags.extend(steps.flags)
        new = self.net.push(self.frames.push(steps))
        early = max(LOOKAHEAD_STEPS - self._outputs.count, 0)  # these speak of before the sound
        onsets = self.onsets.push(new[early:])
        outputs = self._outputs.extend(new)
        self._inspiration.extend(new[:, INSPIRATION])
        counts = self._outputs.count, self._flags.count
        rows = _track(outputs, onsets, flags, *counts, end - self._start, self._state)
        return [*self._impressions(steps.first, new, early), *map(self._finding, rows)]

    def _impressions(self, first: int, outputs: Samples, early: int) -> list[Finding]:
        found: list[Finding] = []
        for n, logits in enumerate(outputs[:, : LUNG + 1].tolist()):
            ticks = first + (n + 1) * STEP_TICKS
            if (logits[LUNG] < _LIMITS.lung) != self._doubted:
                self._doubted = not self._doubted
                found.append(Doubt(ticks, self._doubted))
            if n >= early and logits[BREATHING] > _LIMITS.breathing_found:
                self._breathing_steps += 1
                if self._breathing_steps == _BREATHING_STEPS:
                    found.append(Breathing(ticks))
        return found

    def _finding(self, row: _Row) -> BreathSpan | StateChange:
        """The kernel counts ticks from the start of the stay."""
        ticks, start, end = (self._start + own for own in (row.ticks, row.start, row.end))
        if row.state >= 0:
            return StateChange(ticks, start, row.state)
        turn = self._start + row.inspiration_end if row.inspiration_end >= 0 else -1
        first, last = row.start // STEP_TICKS, (row.end - 1) // STEP_TICKS
        logits = self._inspiration.rows(first + LOOKAHEAD_STEPS, last + 1 - first)
        inspiring = (1 + np.tanh(logits.astype(np.float64) / 2)) / 2
        return BreathSpan(ticks, start, end, turn, row.unheard_ends, inspiring)


@kernel
def _track(
    outputs: Samples,
    onsets: Array,
    flags: Array,
    step_count: int,
    tick_count: int,
    end: int,
    states: Array,
) -> list[_Row]:
    found = [_Row(0, 0, 0, 0, 0, 0) for _ in range(0)]
    state = states[0]
    for row in range(_KEPT_STEPS - CONFIRM_STEPS, len(outputs) - CONFIRM_STEPS):
        step = step_count - len(outputs) + row - LOOKAHEAD_STEPS
        first, needed = step * STEP_TICKS, (step + 1 + TRACKER_LAG_STEPS) * STEP_TICKS
        if not 0 <= first < end:
            continue
        heard = _listen(outputs[row], step, states)
        told = onsets[row + CONFIRM_STEPS - len(outputs)]  # from the end, where both agree
        # The rhythm runs on when breathing stops, so it needs the network's word that air moves.
        onset = told and (not state.breathless or outputs[row, BREATHING] > _LIMITS.breathing_lost)
        for tick in range(first, min(first + STEP_TICKS, end)):
            now = max(heard, _fault(flags, tick, tick - tick_count + len(flags), states))
            if now != state.state:
                state.state = now
                found.append(_Row(needed, now, tick, 0, 0, 0))
            if onset and tick == first + STEP_TICKS // 4 and now < quality.NO_SIGNAL:
                state.shortest = 0.25 * math.exp(outputs[row, PERIOD]) * RATE / TICK
                if state.open:
                    _close(found, needed, tick, False, states)
                _open(tick, True, states)
            if now < quality.NO_SIGNAL and not state.breathless:
                if not state.open:
                    _open(tick, False, states)
                state.heard = tick + 1
        if state.open:
            state.inspired += min(max(outputs[row, INSPIRATION], -2), 2)
            if state.inspired > state.most_inspired:
                state.most_inspired, state.turn = state.inspired, first + STEP_TICKS * 3 // 4
                state.period = max(state.period, math.exp(outputs[row, PERIOD]) * RATE / TICK)
            if first + STEP_TICKS >= end or first - state.start >= LONGEST_TICKS:
                cut_off = state.heard >= min(end, first) - 2 * STEP_TICKS
                last = state.heard
                if state.breathless and state.period:  # the network takes seconds to give up hope
                    last = min(last, state.start + round(1.3 * state.period))
                _close(found, needed, last, cut_off, states)
    return found


@inner
def _listen(output: Samples, step: int, states: Array) -> int:
    """The state that the network hears. Each limit has hysteresis, so that states don't flicker."""
    state = states[0]
    logit = min(max(output[BREATHING], -4), 4)
    state.breathing += (logit - state.breathing) / min(step + 1, 0.4 / STEP_SECONDS)
    state.breathless = state.breathing < (
        _LIMITS.breathing_found if state.breathless else _LIMITS.breathing_lost
    )
    state.noisy = output[NOISE] > _LIMITS.noise - (1 if state.noisy else 0)
    if state.breathless:
        return quality.NO_BREATHING
    return quality.NOISE if state.noisy else quality.GOOD


@inner
def _fault(flags: Array, tick: int, at: int, states: Array) -> int:
    """The state that the flags show. A flat run is flagged late, so it is looked for ahead."""
    state, ahead = states[0], at + damage.FLAT_TICKS
    if flags[at] & damage.GAP:
        return quality.GAP
    if flags[at] & damage.STILL and tick <= state.silent_until:
        state.silent_until = tick + 1
    elif flags[ahead] & damage.STILL:
        length = damage.STUCK_TICKS if flags[ahead] & damage.CLIPPED else _SILENT_TICKS
        still = ahead
        while still < at + length and flags[still] & damage.STILL:
            still += 1
        if still == at + length:
            state.silent_until = tick + length
    if tick < state.silent_until:
        return quality.NO_SIGNAL
    if flags[at] & damage.CLIPPED:
        state.clipped_until = tick + _CLIP_HOLD_TICKS
    return quality.CLIPPING if tick < state.clipped_until else quality.GOOD


@inner
def _open(tick: int, whole: bool, states: Array) -> None:
    state = states[0]
    state.open, state.whole = True, whole
    state.start = state.heard = state.turn = tick
    state.inspired = state.most_inspired = state.period = 0


@inner
def _close(
    found: list[_Row],
    needed: int,
    end: int,
    cut_off: bool,
    states: Array,
) -> None:
    state = states[0]
    state.open = False
    if state.heard - state.start < 3 * STEP_TICKS:
        return
    if end - state.start < state.shortest and not cut_off:
        return
    # The phases are told when the logits are clearly high before the turn and low after it.
    before, after = (state.turn - state.start) / STEP_TICKS, (end - state.turn) / STEP_TICKS
    clear = (
        state.most_inspired > 0.8 * before and state.most_inspired - state.inspired > 0.5 * after
    )
    turn = state.turn if clear and min(before, after) >= 3 else -1
    found.append(_Row(needed, -1, state.start, end, turn, cut_off + (not state.whole)))
