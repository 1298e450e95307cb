"""Follows breaths and the state of the signal, a little under a second behind the sound."""

from typing import NamedTuple

import numpy as np

from dsp.breaths.cycles import BREATHING_FOUND, Cycle, Cycles, NewState
from dsp.breaths.frames import Frames
from dsp.breaths.network_outputs import BREATHING, INSPIRATION, LOOKAHEAD_STEPS, LUNG
from dsp.breaths.onsets import CONFIRM_STEPS, Onsets, provisional_onset
from dsp.breaths.quality import FaultRuns
from dsp.intake.sound import Sound
from dsp.samples import BREATH_STEPS, STEP_SECONDS, STEP_TICKS, Array, History
from dsp.stages.network import CHANNELS, CausalNet, Weights

TRACKER_LAG_STEPS = LOOKAHEAD_STEPS + CONFIRM_STEPS
_KEPT_STEPS = TRACKER_LAG_STEPS + 3
_BREATHING_STEPS = round(1 / STEP_SECONDS)


class BreathSpan(NamedTuple):
    """A breath, in ticks."""

    decided_tick: int
    start: int
    end: int
    inspiration_end: int | None  # None where the sound doesn't tell
    unheard_ends: int  # 0, 1 or 2: how many of its two ends are no onsets
    inspiring: Array  # for each of its steps, the chance that it is inspiration


class StateChange(NamedTuple):
    """The signal is in a new state from the tick `start` on."""

    decided_tick: int
    start: int
    state: int  # one of dsp.breaths.quality's


class SourceChange(NamedTuple):
    """The newest sound has begun, or ceased, to seem like a chest's. Speech is one that doesn't."""

    decided_tick: int
    is_chest: bool


class BreathingHeard(NamedTuple):
    """A second of breathing has now been heard in this stay."""

    decided_tick: int


Finding = SourceChange | BreathingHeard | StateChange | BreathSpan


class Tracker:
    """Serves one stay of the chest piece, which begins at the tick `start`, and hears nothing before it."""

    def __init__(self, weights: Weights, start: int = 0) -> None:
        self.frames, self.net, self.onsets = Frames(), CausalNet(weights), Onsets()
        self._faults, self._cycles = FaultRuns(TRACKER_LAG_STEPS + 1), Cycles()
        self._start, self._is_chest, self._breathing_steps = start, True, 0
        self._outputs = History(_KEPT_STEPS, CHANNELS)
        self._inspiration = History(BREATH_STEPS)  # logits

    @property
    def breath_start(self) -> int | None:
        """The tick at which the breath in progress began, as far as is known yet.

        An onset takes a second to confirm. Until then the network's first guess stands in.
        """
        if (start := self._cycles.start) is None:
            return None
        latest = self._outputs.latest(_KEPT_STEPS)
        return self._start + (provisional_onset(latest, self._outputs.count, start) or start)

    def push(self, steps: Sound, end: int) -> list[Finding]:
        """Takes whole steps. The stay ends at the tick `end`, and later steps serve only as look-ahead."""
        done, end = self._outputs.count, end - self._start
        new = self.net.push(self.frames.push(steps))
        early = min(max(LOOKAHEAD_STEPS - done, 0), len(new))  # these speak of before the stay
        onsets = [False] * early + self.onsets.push(new[early:]).tolist()
        logits = self._outputs.extend(new)[-len(new) - CONFIRM_STEPS :, : LUNG + 1].tolist()
        self._inspiration.extend(new[:, INSPIRATION])
        self._faults.add(steps.flags)

        found: list[Finding] = []
        for n, onset in enumerate(onsets):
            decided_tick = self._start + (done + n + 1) * STEP_TICKS
            found += self._at_once(decided_tick, logits[n + CONFIRM_STEPS], n < early)
            first = (done + n - TRACKER_LAG_STEPS) * STEP_TICKS
            if 0 <= first < end:
                runs = self._faults.between(first, min(first + STEP_TICKS, end))
                for each in self._cycles.push(logits[n], onset, runs, first + STEP_TICKS >= end):
                    found.append(self._finding(decided_tick, each))
        return found

    def _at_once(self, decided_tick: int, logits: list[float], early: bool) -> list[Finding]:
        """What the newest outputs show, with no wait for an onset to be confirmed."""
        found: list[Finding] = []
        if (logits[LUNG] >= 0) != self._is_chest:
            self._is_chest = not self._is_chest
            found.append(SourceChange(decided_tick, self._is_chest))
        if not early and logits[BREATHING] > BREATHING_FOUND:
            self._breathing_steps += 1
            if self._breathing_steps == _BREATHING_STEPS:
                found.append(BreathingHeard(decided_tick))
        return found

    def _finding(self, decided_tick: int, found: Cycle | NewState) -> BreathSpan | StateChange:
        """With its ticks counted from the start of the run, and not of the stay."""
        if isinstance(found, NewState):
            return StateChange(decided_tick, self._start + found.start, found.state)
        start, end, turn, unheard_ends = found
        first, last = start // STEP_TICKS, (end - 1) // STEP_TICKS
        logits = self._inspiration.rows(first + LOOKAHEAD_STEPS, last + 1 - first)
        inspiring = (1 + np.tanh(logits.astype(np.float64) / 2)) / 2
        turn = None if turn is None else self._start + turn
        span = self._start + start, self._start + end
        return BreathSpan(decided_tick, *span, turn, unheard_ends, inspiring)
