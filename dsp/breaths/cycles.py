"""Cuts a stay into breaths, step by step, from the breath network's outputs and the onsets.

All times are in ticks from the start of the stay.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dsp.breaths import quality
from dsp.breaths.network_outputs import BREATHING, INSPIRATION, NOISE, PERIOD
from dsp.breaths.onsets import SHORTEST_SECONDS
from dsp.breaths.quality import Run
from dsp.samples import RATE, STEP_SECONDS, STEP_TICKS, TICK

LONGEST_TICKS = round(11 * RATE / TICK)  # 10 s, and room for breaths of 6 a minute to vary
_SHORTEST_TICKS = round(SHORTEST_SECONDS * RATE / TICK)

# Limits on the network's logits. Each has hysteresis, so that the state doesn't flicker.
BREATHING_FOUND, _BREATHING_LOST = 0.3, 0.0
_NOISE_FOUND, _NOISE_LOST = 0.5, -0.5
_SMOOTHING_STEPS = 0.4 / STEP_SECONDS


class Cycle(NamedTuple):
    start: int
    end: int
    inspiration_end: int | None  # None where the sound doesn't tell
    unheard_ends: int  # 0, 1 or 2: how many of its two ends are no onsets


class NewState(NamedTuple):
    start: int
    state: int  # one of dsp.breaths.quality's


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
        self._state: int | None = None
        self._steps, self._breathing = 0, 0.0  # the second is the smoothed logit
        self._breathless = self._noisy = False
        self._shortest = 0.0  # a cycle of fewer ticks than this is a false start

    @property
    def start(self) -> int | None:
        """Of the breath in progress."""
        return self._open.start if self._open else None

    def push(
        self, logits: Sequence[float], onset: bool, runs: Sequence[Run], last: bool
    ) -> list[Cycle | NewState]:
        """Takes one step, whose ticks `runs` cover. If it is the `last`, any open breath is cut off."""
        found: list[Cycle | NewState] = []
        first, heard = runs[0].start, self._heard_state(logits)
        # The rhythm runs on when breathing stops, so an onset also needs air to be moving.
        onset &= not self._breathless or logits[BREATHING] > _BREATHING_LOST
        onset_tick = first + STEP_TICKS // 4
        for start, end, fault in runs:
            if (state := max(heard, fault)) != self._state:
                self._state = state
                found.append(NewState(start, state))
            if state >= quality.NO_SIGNAL:
                continue
            if onset and start <= onset_tick < end:
                self._hear(start, onset_tick)
                self._shortest = _period(logits) / 4
                found += self._close(onset_tick, cut_off=False)
                self._open = _OpenCycle(onset_tick, True, onset_tick, onset_tick)
            self._hear(start, end)
        if cycle := self._open:
            _follow_phase(cycle, logits, first)
            if last or first - cycle.start >= LONGEST_TICKS:
                found += self._run_out(cycle, cut_off=cycle.heard_until >= first - 2 * STEP_TICKS)
        return found

    def _run_out(self, cycle: _OpenCycle, cut_off: bool) -> list[Cycle]:
        """Closes a cycle that no onset follows."""
        end = cycle.heard_until
        if self._breathless:
            # The rhythm runs on for a beat when breathing stops, and the network is slow to notice.
            is_only_rhythm = cycle.began_at_onset and not cycle.most_inspiration
            if is_only_rhythm or end - cycle.start < _SHORTEST_TICKS:
                self._open = None
            elif cycle.period:
                end = min(end, cycle.start + round(1.3 * cycle.period))
        return self._close(end, cut_off)

    def _heard_state(self, logits: Sequence[float]) -> int:
        self._steps += 1
        logit = min(max(logits[BREATHING], -4), 4)
        self._breathing += (logit - self._breathing) / min(self._steps, _SMOOTHING_STEPS)
        self._breathless = self._breathing < (
            BREATHING_FOUND if self._breathless else _BREATHING_LOST
        )
        self._noisy = logits[NOISE] > (_NOISE_LOST if self._noisy else _NOISE_FOUND)
        if self._breathless:
            return quality.NO_BREATHING
        return quality.NOISE if self._noisy else quality.GOOD

    def _hear(self, start: int, end: int) -> None:
        """Breathing opens a cycle, also without an onset."""
        if start < end and not self._breathless:
            self._open = self._open or _OpenCycle(start, False, start, start)
            self._open.heard_until = end

    def _close(self, end: int, cut_off: bool) -> list[Cycle]:
        cycle, self._open = self._open, None
        if not cycle or cycle.heard_until - cycle.start < 3 * STEP_TICKS:
            return []
        if end - cycle.start < self._shortest and not cut_off:
            return []
        unheard_ends = cut_off + (not cycle.began_at_onset)
        return [Cycle(cycle.start, end, _inspiration_end(cycle, end), unheard_ends)]


def _period(logits: Sequence[float]) -> float:
    return math.exp(min(logits[PERIOD], 10)) * RATE / TICK


def _follow_phase(cycle: _OpenCycle, logits: Sequence[float], first: int) -> None:
    cycle.inspiration += min(max(logits[INSPIRATION], -2), 2)
    if cycle.inspiration > cycle.most_inspiration:
        cycle.most_inspiration, cycle.turn = cycle.inspiration, first + STEP_TICKS * 3 // 4
        cycle.period = max(cycle.period, _period(logits))


def _inspiration_end(cycle: _OpenCycle, end: int) -> int | None:
    """It is given only if the logits are clearly high before it, and clearly low after it."""
    steps_before, steps_after = (
        (cycle.turn - cycle.start) / STEP_TICKS,
        (end - cycle.turn) / STEP_TICKS,
    )
    high_before = cycle.most_inspiration > 0.8 * steps_before
    low_after = cycle.most_inspiration - cycle.inspiration > 0.5 * steps_after
    return cycle.turn if high_before and low_after and min(steps_before, steps_after) >= 3 else None
