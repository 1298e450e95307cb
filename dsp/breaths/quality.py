"""Signal quality: from the activity and the damage flags of each hop to spans that can't be trusted."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dsp.breaths.activity import ACTIVITY_LAG_STEPS, Activity, ActivityChange
from dsp.events import INTERRUPTIONS, Cause, Interruption, Quality, State
from dsp.preprocessing import damage
from dsp.samples import STEP_HOPS, Array
from dsp.stages.delay_line import DelayLine


class Condition(IntEnum):
    """Where two conditions hold at once, the greater is reported, since a loud heart or cough often clips."""

    GOOD = 0
    NO_BREATHING = 1
    NOISE = 2
    CLIPPING = 3
    HEART = 4
    SPEECH = 5
    COUGH = 6
    NO_SIGNAL = 7
    GAP = 8


# How a `Quality` event names each.
STATES: dict[Condition, tuple[State | None, Cause | None]] = {
    Condition.GOOD: (None, None),
    Condition.NO_BREATHING: ("no_breathing", None),
    Condition.NOISE: ("noise", None),
    Condition.CLIPPING: ("clipping", None),
    Condition.HEART: ("no_breathing", "heart"),
    Condition.SPEECH: ("noise", "speech"),
    Condition.COUGH: ("noise", "cough"),
    Condition.NO_SIGNAL: ("no_signal", None),
    Condition.GAP: ("gap", None),
}
_CONDITION_OF = {
    Activity.BREATHING: Condition.GOOD,
    Activity.NOTHING: Condition.NO_BREATHING,
    Activity.NOISE: Condition.NOISE,
    Activity.HEART: Condition.HEART,
    Activity.SPEECH: Condition.SPEECH,
    Activity.COUGH: Condition.COUGH,
}

BREATH_LAG_STEPS = ACTIVITY_LAG_STEPS + 1
SPOILING_SHARE = 0.4
_KEPT_SECONDS = 30  # of closed spans: more than any breath
_SILENT_HOPS = 35  # 0.1 s: a shorter flat stretch is not reported
_CLIP_HOLD_HOPS = 17  # clipped peaks within 50 ms are one span
_FLAGS = damage.GAP | damage.CONSTANT | damage.CLIPPED


@dataclass(slots=True)
class ConditionRun:
    """Hops in a row that have one condition."""

    start: int
    end: int
    condition: Condition


class ConditionChange(NamedTuple):
    """The signal is in a new condition from the hop `start` on."""

    decision_hop: int
    start: int
    condition: Condition


@dataclass(slots=True)
class StepConditions:
    """One step of a contact."""

    decision_hop: int
    activity: Activity
    runs: list[ConditionRun]  # by the damage flags alone; they cover the step
    is_last: bool


class ConditionTracker:
    """Follows one contact, which begins at the hop `start`, `BREATH_LAG_STEPS` behind the sound."""

    def __init__(self, start: int) -> None:
        self._start = start
        self._heard_until = start  # a hop
        self._flag_runs = FlagRuns(start, BREATH_LAG_STEPS + 1)
        self._activity_changes: deque[ActivityChange] = deque()
        self._activity = Activity.BREATHING
        self._condition: Condition | None = None

    def add_activities(self, changes: Iterable[ActivityChange]) -> None:
        self._activity_changes += changes

    def push(self, flags: Array, end: int) -> tuple[list[StepConditions], list[ConditionChange]]:
        """Takes the flags of whole steps. The contact ends at the hop `end`."""
        self._flag_runs.add(flags)
        steps, changes = [], []
        for _ in range(len(flags) // STEP_HOPS):
            first = self._heard_until - BREATH_LAG_STEPS * STEP_HOPS
            self._heard_until += STEP_HOPS
            if not self._start <= first < end:
                continue
            while self._activity_changes and self._activity_changes[0].hop <= first:
                self._activity = self._activity_changes.popleft().activity
            runs = self._flag_runs.between(first, min(first + STEP_HOPS, end))
            for run in runs:
                condition = max(_CONDITION_OF[self._activity], run.condition)
                if condition != self._condition:
                    self._condition = condition
                    changes.append(ConditionChange(self._heard_until, run.start, condition))
            is_last = first + STEP_HOPS >= end
            steps.append(StepConditions(self._heard_until, self._activity, runs, is_last))
        return steps, changes


class FlagRuns:
    """Reads gaps, silence and clipping from the preprocessor's flags, `lag_steps` behind the newest."""

    def __init__(self, start: int, lag_steps: int) -> None:
        self._past = DelayLine(lag_steps * STEP_HOPS, dtype=np.uint8)
        self._flags = b""
        self._origin = self._end = start  # the hops that they cover
        self._silent_until = self._clipped_until = start
        self._flagged_until = start  # no later hop has a flag, so most steps need no look

    def add(self, flags: Array) -> None:
        if len(flagged := (flags & _FLAGS).nonzero()[0]):
            self._flagged_until = self._end + int(flagged[-1]) + _SILENT_HOPS
        self._flags = self._past.extend(flags).tobytes()
        self._end += len(flags)
        self._origin = self._end - len(self._flags)

    def between(self, first: int, last: int) -> list[ConditionRun]:
        """Call it for one step after another."""
        if first >= self._flagged_until or self._is_clean(first, last):
            return [ConditionRun(first, last, Condition.GOOD)]
        runs = []
        for condition, group in groupby(range(first, last), self._condition):
            hops = list(group)
            runs.append(ConditionRun(hops[0], hops[-1] + 1, condition))
        return runs

    def _is_clean(self, first: int, last: int) -> bool:
        flags = self._flags[first - self._origin : last - self._origin + damage.FLAT_HOPS]
        held = first <= max(self._silent_until, self._clipped_until)
        return not (held or any(flag & _FLAGS for flag in set(flags)))

    def _condition(self, hop: int) -> Condition:
        flags, at = self._flags, hop - self._origin
        if flags[at] & damage.GAP:
            return Condition.GAP
        ahead = at + damage.FLAT_HOPS  # a flat run is flagged only once it has lasted so long
        if flags[at] & damage.CONSTANT and hop <= self._silent_until:
            self._silent_until = hop + 1
        elif flags[ahead] & damage.CONSTANT:
            length = damage.STUCK_HOPS if flags[ahead] & damage.CLIPPED else _SILENT_HOPS
            if all(flag & damage.CONSTANT for flag in flags[ahead : at + length]):
                self._silent_until = hop + length
        if hop < self._silent_until:
            return Condition.NO_SIGNAL
        if flags[at] & damage.CLIPPED:
            self._clipped_until = hop + _CLIP_HOLD_HOPS
        return Condition.CLIPPING if hop < self._clipped_until else Condition.GOOD


class QualitySpans:
    """Opens and closes `Quality` events as the state changes."""

    def __init__(self) -> None:
        self.open: Quality | None = None
        self._closed: deque[Quality] = deque()

    def change(self, time: float, state: State | None, cause: Cause | None = None) -> list[Quality]:
        if self.open and (self.open.state, self.open.cause) == (state, cause):
            return []
        events = []
        if self.open:
            events.append(replace(self.open, end=time))
            self._closed.append(events[0])
        while self._closed and (self._closed[0].end or 0) < time - _KEPT_SECONDS:
            self._closed.popleft()
        self.open = Quality(time, None, state, cause) if state else None
        return [*events, self.open] if self.open else events

    def spoils_breath(self, start: float, end: float) -> bool:
        """Any lost sound spoils a breath, since its crackles went with it. Other states spoil it
        when they cover 40% of it: a clipped heart beat hides little.
        """
        within = self._within(start, end)
        if any(span.state in ("gap", "no_signal") for span, _ in within):
            return True
        return sum(seconds for _, seconds in within) > SPOILING_SHARE * (end - start)

    def interruption(self, start: float, end: float) -> Interruption | None:
        """A cough or speech, however short, also spoils a breath. Both click, and sound like a wheeze."""
        causes = [span.cause for span, _ in self._within(start, end)]
        return next((cause for cause in INTERRUPTIONS if cause in causes), None)

    def _within(self, start: float, end: float) -> list[tuple[Quality, float]]:
        """The spans that overlap this time, each with the seconds for which it does."""
        spans = [*self._closed, replace(self.open, end=end)] if self.open else self._closed
        overlaps = ((span, min(span.end or 0, end) - max(span.start, start)) for span in spans)
        return [(span, seconds) for span, seconds in overlaps if seconds > 0]
