"""Cuts a stay into breaths, step by step, from what is heard, the breath network and the onsets.

All times are in hops from the start of the stay.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dsp.breaths.activity import BREATHING, HEART, NOISE, NOTHING
from dsp.breaths.network_outputs import INSPIRATION, PERIOD
from dsp.breaths.onsets import SHORTEST_SECONDS
from dsp.breaths.quality import Condition, Step
from dsp.samples import HOP, RATE, STEP_HOPS

LONGEST_HOPS = round(11 * RATE / HOP)  # 10 s, and room for breaths of 6 a minute to vary
_SHORTEST_HOPS = round(SHORTEST_SECONDS * RATE / HOP)
_ONSET_WAITS = 5 * STEP_HOPS  # for a cough to end, or for the breathing to be noticed


class Cycle(NamedTuple):
    start: int
    end: int
    inspiration_end: int | None  # None where the sound doesn't tell
    unheard_ends: int  # 0, 1 or 2: how many of its two ends are no onsets


@dataclass(slots=True)
class _OpenCycle:
    start: int
    began_at_onset: bool
    heard_until: int  # the end of the last breathing that was heard
    turn: int  # where `inspiration` was greatest, which is where inspiration ends
    inspiration: float = 0  # the sum of the inspiration logits so far
    most_inspiration: float = 0
    period: float = 0  # the longest length of breath that the network expected during inspiration


class Cycles:
    def __init__(self) -> None:
        self._open: _OpenCycle | None = None
        self._breathless = False
        self._waiting_onset: int | None = None
        self._shortest = 0.0  # a cycle of fewer hops than this is a false start

    @property
    def start(self) -> int | None:
        """Of the breath in progress."""
        return self._open.start if self._open else None

    def push(self, logits: Sequence[float], onset: bool, step: Step) -> list[Cycle]:
        """After the last step, any open breath is cut off."""
        found: list[Cycle] = []
        first, self._breathless = step.faults[0].start, step.activity in (HEART, NOTHING)
        follows = step.activity == BREATHING or (step.activity == NOISE and bool(self._open))
        onset_hop = self._onset_hop(first, onset, follows)
        for run in step.faults:
            if run.condition >= Condition.NO_SIGNAL or self._breathless:
                continue
            if onset_hop is not None and run.start <= onset_hop < run.end:
                self._hear(run.start, onset_hop)
                self._shortest = _period(logits) / 4
                found += self._close(onset_hop, cut_off=False)
                self._open = _OpenCycle(onset_hop, True, onset_hop, onset_hop)
            if follows or self._open:
                self._hear(run.start, run.end)
        if cycle := self._open:
            _follow_phase(cycle, logits, first)
            if step.is_last or first - cycle.start >= LONGEST_HOPS:
                found += self._run_out(cycle, cut_off=cycle.heard_until >= first - 2 * STEP_HOPS)
        return found

    def _onset_hop(self, first: int, onset: bool, follows: bool) -> int | None:
        """The rhythm runs on through a silence or a cough. So an onset counts only if breathing follows."""
        if onset:
            self._waiting_onset = first + STEP_HOPS // 4
        if not follows or self._waiting_onset is None:
            return None
        hop, self._waiting_onset = self._waiting_onset, None
        return max(hop, first) if first - hop <= _ONSET_WAITS else None

    def _run_out(self, cycle: _OpenCycle, cut_off: bool) -> list[Cycle]:
        """Closes a cycle that no onset follows."""
        end = cycle.heard_until
        if self._breathless:
            # The rhythm runs on for a beat when breathing stops, and the network is slow to notice.
            is_only_rhythm = cycle.began_at_onset and not cycle.most_inspiration
            if is_only_rhythm or end - cycle.start < _SHORTEST_HOPS:
                self._open = None
            elif cycle.period:
                end = min(end, cycle.start + round(1.3 * cycle.period))
        return self._close(end, cut_off)

    def _hear(self, start: int, end: int) -> None:
        """Breathing opens a cycle, also without an onset."""
        if start < end:
            self._open = self._open or _OpenCycle(start, False, start, start)
            self._open.heard_until = end

    def _close(self, end: int, cut_off: bool) -> list[Cycle]:
        cycle, self._open = self._open, None
        if not cycle or cycle.heard_until - cycle.start < 3 * STEP_HOPS:
            return []
        if end - cycle.start < self._shortest and not cut_off:
            return []
        unheard_ends = cut_off + (not cycle.began_at_onset)
        return [Cycle(cycle.start, end, _inspiration_end(cycle, end), unheard_ends)]


def _period(logits: Sequence[float]) -> float:
    return math.exp(min(logits[PERIOD], 10)) * RATE / HOP


def _follow_phase(cycle: _OpenCycle, logits: Sequence[float], first: int) -> None:
    cycle.inspiration += min(max(logits[INSPIRATION], -2), 2)
    if cycle.inspiration > cycle.most_inspiration:
        cycle.most_inspiration, cycle.turn = cycle.inspiration, first + STEP_HOPS * 3 // 4
        cycle.period = max(cycle.period, _period(logits))


def _inspiration_end(cycle: _OpenCycle, end: int) -> int | None:
    """It is given only if the logits are clearly high before it, and clearly low after it."""
    steps_before, steps_after = (
        (cycle.turn - cycle.start) / STEP_HOPS,
        (end - cycle.turn) / STEP_HOPS,
    )
    high_before = cycle.most_inspiration > 0.8 * steps_before
    low_after = cycle.most_inspiration - cycle.inspiration > 0.5 * steps_after
    return cycle.turn if high_before and low_after and min(steps_before, steps_after) >= 3 else None
