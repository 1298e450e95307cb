"""Follows the breaths, a little under a second behind the sound."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.breaths.activity import Activity
from dsp.breaths.cycles import Cycle, Cycles
from dsp.breaths.frames import Frames
from dsp.breaths.network_outputs import (
    INSPIRATION,
    LOOKAHEAD_STEPS,
    PERIOD,
    PROGRESS,
    PROGRESS_BINS,
)
from dsp.breaths.onsets import CONFIRM_STEPS, Onsets, provisional_onset
from dsp.breaths.quality import LAG_STEPS, Step
from dsp.preprocessing.sound import Sound
from dsp.samples import BREATH_STEPS, STEP_HOPS, STEP_SECONDS, Array, History, Samples
from dsp.stages.network import CHANNELS, CausalNet, Weights

_RECENT_STEPS = LAG_STEPS + 3  # in which an onset may not be confirmed yet
_BREATHING_STEPS = round(1 / STEP_SECONDS)
_ANGLES = 2 * np.pi * np.arange(PROGRESS_BINS) / PROGRESS_BINS
_MOMENTS = np.array([np.cos(_ANGLES), np.sin(_ANGLES), np.ones(PROGRESS_BINS)], np.float32)

assert LAG_STEPS == LOOKAHEAD_STEPS + CONFIRM_STEPS


class Clarity(NamedTuple):
    """Chosen by how often the rates of two stethoscopes on one chest agree, in patients who were left out."""

    faint_below: float = 0.3
    doubtful_below: float = 0.05  # less the log of how far its length is from the expected one


CLARITY = Clarity()


class BreathSpan(NamedTuple):
    """A breath, in hops."""

    decision_hop: int
    start: int
    end: int
    inspiration_end: int | None  # None where the sound doesn't tell
    unheard_ends: int  # 0, 1 or 2: how many of its two ends are no onsets
    inspiring: Array  # for each of its steps, the probability that it is inspiration
    faint: bool  # the sound hardly shows how far the breath has come
    doubtful: bool  # an onset may be false or missed, so that it may be half a breath, or two


class BreathingHeard(NamedTuple):
    """A second of breathing has now been heard in this stay."""

    decision_hop: int


class Tracker:
    """Serves one stay of the chest piece, which begins at the hop `start`, and hears nothing before it."""

    def __init__(self, weights: Weights, start: int = 0) -> None:
        self.frames, self.net, self.onsets = Frames(), CausalNet(weights), Onsets()
        self._cycles, self._outputs = Cycles(), History(BREATH_STEPS, CHANNELS)
        self._start, self._breathing_steps = start, 0

    @property
    def breath_start(self) -> int | None:
        """The hop at which the breath in progress began, as far as is known yet.

        An onset takes a second to confirm. Until then the network's first guess stands in.
        """
        if (start := self._cycles.start) is None:
            return None
        latest = self._outputs.latest(_RECENT_STEPS)
        return self._start + (provisional_onset(latest, self._outputs.count, start) or start)

    def push(self, sound: Sound, steps: Sequence[Step]) -> list[BreathSpan | BreathingHeard]:
        """Takes whole steps of equalised sound, and the earlier steps whose states they decide."""
        done = self._outputs.count
        new = self.net.push(self.frames.push(sound))
        early = min(max(LOOKAHEAD_STEPS - done, 0), len(new))  # these speak of before the stay
        onsets = [False] * early + self.onsets.push(new[early:]).tolist()
        logits = self._outputs.extend(new)[-len(new) - CONFIRM_STEPS :, : PERIOD + 1].tolist()

        found: list[BreathSpan | BreathingHeard] = []
        for step in steps:
            if step.activity == Activity.BREATHING:
                self._breathing_steps += 1
                if self._breathing_steps == _BREATHING_STEPS:
                    found.append(BreathingHeard(step.decision_hop))
            n = (step.decision_hop - sound.first) // STEP_HOPS - 1
            for cycle in self._cycles.push(logits[n], onsets[n], step):
                found.append(self._span(step.decision_hop, cycle))
        return found

    def _span(self, decision_hop: int, cycle: Cycle) -> BreathSpan:
        """With its hops counted from the start of the run, and not of the stay."""
        start, end, turn, unheard_ends = cycle
        first, last = start // STEP_HOPS, (end - 1) // STEP_HOPS
        outputs = self._outputs.rows(first + LOOKAHEAD_STEPS, last + 1 - first)
        inspiring = (1 + np.tanh(outputs[:, INSPIRATION].astype(np.float64) / 2)) / 2
        turn = None if turn is None else self._start + turn
        span = self._start + start, self._start + end
        clarity = _clarity(outputs)
        surprise = abs(math.log(len(outputs) * STEP_SECONDS) - float(outputs[:, PERIOD].mean()))
        doubts = clarity < CLARITY.faint_below, clarity - surprise < CLARITY.doubtful_below
        return BreathSpan(decision_hop, *span, turn, unheard_ends, inspiring, *doubts)


def _clarity(outputs: Samples) -> float:
    """From 0 to 1: the mean resultant length of the belief in the progress, which goes round in a circle."""
    odds = np.exp(outputs[:, PROGRESS : PROGRESS + PROGRESS_BINS].clip(-30, 30))
    x, y, total = _MOMENTS @ odds.T
    return float((np.hypot(x, y) / total).mean())
