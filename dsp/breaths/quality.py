"""The state of the signal: from the flags of each tick to spans that can't be trusted."""

from collections import deque
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dsp.events import Quality, State
from dsp.intake import damage
from dsp.samples import STEP_TICKS, Array, History

# By rising priority: where two hold at once, the later one is reported.
STATES: tuple[State | None, ...] = (None, "no_breathing", "noise", "clipping", "no_signal", "gap")
GOOD, NO_BREATHING, NOISE, CLIPPING, NO_SIGNAL, GAP = range(len(STATES))

SPOILING_SHARE = 0.4
_SILENT_TICKS = 35  # 0.1 s: a shorter flat stretch is not reported
_CLIP_HOLD_TICKS = 17  # clipped peaks within 50 ms are one span
_FAULTS = damage.GAP | damage.STILL | damage.CLIPPED


class Run(NamedTuple):
    """Ticks in a row that have one state."""

    start: int
    end: int
    state: int


class FaultRuns:
    """Reads gaps, silence and clipping from the intake's flags, `lag_steps` behind the newest."""

    def __init__(self, lag_steps: int) -> None:
        self._past = History(lag_steps * STEP_TICKS, dtype=np.uint8)
        self._flags, self._origin = b"", 0  # the flags at hand, and the tick of the first
        self._silent_until = self._clipped_until = 0
        self._faulty_until = 0  # no later tick has a fault, so most steps need no look

    def add(self, flags: Array) -> None:
        self._flags = self._past.extend(flags).tobytes()
        self._origin = self._past.count - len(self._flags)
        if len(faulty := (flags & _FAULTS).nonzero()[0]):
            self._faulty_until = self._past.count - len(flags) + int(faulty[-1]) + _SILENT_TICKS

    def between(self, first: int, last: int) -> list[Run]:
        """Call it for one step after another."""
        if first >= self._faulty_until or self._is_clean(first, last):
            return [Run(first, last, GOOD)]
        runs = []
        for state, own in groupby(range(first, last), self._state):
            ticks = list(own)
            runs.append(Run(ticks[0], ticks[-1] + 1, state))
        return runs

    def _is_clean(self, first: int, last: int) -> bool:
        flags = self._flags[first - self._origin : last - self._origin + damage.FLAT_TICKS]
        held = first <= max(self._silent_until, self._clipped_until)
        return not (held or any(own & _FAULTS for own in set(flags)))

    def _state(self, tick: int) -> int:
        flags, at = self._flags, tick - self._origin
        if flags[at] & damage.GAP:
            return GAP
        ahead = at + damage.FLAT_TICKS  # a flat run is flagged only once it has lasted so long
        if flags[at] & damage.STILL and tick <= self._silent_until:
            self._silent_until = tick + 1
        elif flags[ahead] & damage.STILL:
            length = damage.STUCK_TICKS if flags[ahead] & damage.CLIPPED else _SILENT_TICKS
            if all(own & damage.STILL for own in flags[ahead : at + length]):
                self._silent_until = tick + length
        if tick < self._silent_until:
            return NO_SIGNAL
        if flags[at] & damage.CLIPPED:
            self._clipped_until = tick + _CLIP_HOLD_TICKS
        return CLIPPING if tick < self._clipped_until else GOOD


class Spans:
    """Opens and closes `Quality` events as the state changes."""

    def __init__(self) -> None:
        self.open: Quality | None = None
        self._closed: deque[tuple[float, float, State]] = deque()

    def change(self, time: float, state: State | None, cause: str | None = None) -> list[Quality]:
        if self.open and (self.open.state, self.open.cause) == (state, cause):
            return []
        events = []
        if self.open:
            events.append(replace(self.open, end=time))
            self._closed.append((self.open.start, time, self.open.state))
        while self._closed and self._closed[0][1] < time - 30:
            self._closed.popleft()
        self.open = Quality(time, None, state, cause) if state else None
        return [*events, self.open] if self.open else events

    def spoil(self, start: float, end: float) -> bool:
        """Any lost sound spoils a breath, since its crackles went with it. Other states spoil it
        when they cover 40% of it: a clipped heart beat hides little.
        """
        spans = list(self._closed)
        if self.open:
            spans.append((self.open.start, end, self.open.state))
        covered = 0.0
        for first, last, state in spans:
            overlap = min(last, end) - max(first, start)
            if overlap > 0 and state in ("gap", "no_signal"):
                return True
            covered += max(overlap, 0)
        return covered > SPOILING_SHARE * (end - start)
