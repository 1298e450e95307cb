"""Breath segmentation, a little under a second behind the sound.

A causal network gives each step's phase and the length of its breath, `Onsets` picks the starts of
inspiration from that, and `Segmentation` cuts the breaths there, wherever the activity is breathing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.breaths.activity import BREATHING, HEART, NOISE, NOTHING
from dsp.breaths.network_io import (
    INSPIRATION,
    LOOKAHEAD_STEPS,
    PERIOD,
    PROGRESS,
    PROGRESS_BINS,
    FrameFeatures,
)
from dsp.breaths.onsets import CONFIRM_STEPS, SHORTEST_BREATH_SECONDS, Onsets, provisional_onset
from dsp.breaths.quality import BREATH_LAG_STEPS, Condition, StepConditions
from dsp.preprocessing.sound import Sound
from dsp.samples import BREATH_HISTORY_STEPS, HOP, RATE, STEP_HOPS, STEP_SECONDS, Array, Samples
from dsp.stages.delay_line import DelayLine
from dsp.stages.network import CHANNELS, CausalNet, Weights

LONGEST_HOPS = round(11 * RATE / HOP)  # a breath at 6 a minute, plus a margin
_SHORTEST_HOPS = round(SHORTEST_BREATH_SECONDS * RATE / HOP)
_MAX_ONSET_WAIT_HOPS = 5 * STEP_HOPS  # for a cough to end, or for the breathing to be noticed
_RECENT_STEPS = BREATH_LAG_STEPS + 3  # in which an onset may not be confirmed yet
_BREATHING_STEPS = round(1 / STEP_SECONDS)
_ANGLES = 2 * np.pi * np.arange(PROGRESS_BINS) / PROGRESS_BINS
_MOMENTS = np.array([np.cos(_ANGLES), np.sin(_ANGLES), np.ones(PROGRESS_BINS)], np.float32)

assert BREATH_LAG_STEPS == LOOKAHEAD_STEPS + CONFIRM_STEPS


class ClarityThresholds(NamedTuple):
    """Clarity is how sure the network is of the progress through a breath: see `_clarity`.

    Chosen by how often the rates of two stethoscopes on one chest agree, in patients who were left out.
    """

    faint_below: float = 0.3
    doubtful_below: float = 0.05  # on clarity − |log(length / expected length)|


CLARITY = ClarityThresholds()


class Bounds(NamedTuple):
    """The hops at which a breath is cut."""

    start: int
    end: int
    inspiration_end: int | None  # None where the sound doesn't tell
    missing_onsets: int  # of the two that should bound it


class BreathSpan(NamedTuple):
    """A breath's `Bounds`, and what the network heard within them."""

    decision_hop: int
    start: int
    end: int
    inspiration_end: int | None
    missing_onsets: int
    inspiration: Array  # for each of its steps, the probability that it is inspiration
    faint: bool  # the sound hardly shows how far the breath has come
    doubtful: bool  # an onset may be false or missed, so that it may be half a breath, or two


class BreathingDetected(NamedTuple):
    """A second of breathing has now been heard in this contact."""

    decision_hop: int


class BreathTracker:
    """Serves one contact of the chest piece, which begins at the hop `start`, and hears nothing before it."""

    def __init__(self, weights: Weights, start: int = 0) -> None:
        self._start = start
        self._features = FrameFeatures()
        self._net = CausalNet(weights)
        self._outputs = DelayLine(BREATH_HISTORY_STEPS, CHANNELS)
        self._onsets = Onsets()
        self._segmentation = Segmentation()
        self._breathing_steps = 0

    @property
    def breath_start(self) -> int | None:
        """The hop at which the breath in progress began, as far as is known yet.

        An onset takes a second to confirm. Until then the network's provisional output stands in.
        """
        if (start := self._segmentation.start) is None:
            return None
        latest = self._outputs.latest(_RECENT_STEPS)
        heard_steps = self._start // STEP_HOPS + self._outputs.count
        return provisional_onset(latest, heard_steps, start) or start

    def push(
        self, sound: Sound, steps: Sequence[StepConditions]
    ) -> list[BreathSpan | BreathingDetected]:
        """Takes whole steps of equalised sound, and the conditions of those `BREATH_LAG_STEPS` earlier."""
        # With their look-ahead, the network's first outputs are about the time before the contact.
        skipped = max(LOOKAHEAD_STEPS - self._outputs.count, 0)
        new = self._net.push(self._features.push(sound))
        onsets = [False] * skipped + self._onsets.push(new[skipped:]).tolist()
        # An onset takes `CONFIRM_STEPS` more. Delayed by as much, the outputs are about the same steps.
        outputs = self._outputs.extend(new)[-len(new) - CONFIRM_STEPS :, : PERIOD + 1].tolist()

        found: list[BreathSpan | BreathingDetected] = []
        for step in steps:
            if step.activity == BREATHING:
                self._breathing_steps += 1
                if self._breathing_steps == _BREATHING_STEPS:
                    found.append(BreathingDetected(step.decision_hop))
            # The step of this sound that decides it.
            n = (step.decision_hop - sound.first) // STEP_HOPS - 1
            for bounds in self._segmentation.push(outputs[n], onsets[n], step):
                found.append(self._span(step.decision_hop, bounds))
        return found

    def _span(self, decision_hop: int, bounds: Bounds) -> BreathSpan:
        outputs = self._outputs_about(bounds.start, bounds.end)
        # The logistic function, without overflow.
        inspiration = (1 + np.tanh(outputs[:, INSPIRATION].astype(np.float64) / 2)) / 2
        clarity = _clarity(outputs)
        length_error = abs(math.log(len(outputs) * STEP_SECONDS) - float(outputs[:, PERIOD].mean()))
        faint = clarity < CLARITY.faint_below
        doubtful = clarity - length_error < CLARITY.doubtful_below
        return BreathSpan(decision_hop, *bounds, inspiration, faint, doubtful)

    def _outputs_about(self, start: int, end: int) -> Samples:
        """A row for each step that holds any of these hops."""
        first = (start - self._start) // STEP_HOPS
        last = math.ceil((end - self._start) / STEP_HOPS)
        return self._outputs.rows(first + LOOKAHEAD_STEPS, last - first)


def _clarity(outputs: Samples) -> float:
    """From 0 to 1: the mean resultant length of the progress through the breath, a circular distribution."""
    odds = np.exp(outputs[:, PROGRESS : PROGRESS + PROGRESS_BINS].clip(-30, 30))
    x, y, total = _MOMENTS @ odds.T
    return float((np.hypot(x, y) / total).mean())


@dataclass(slots=True)
class _OpenBreath:
    start: int
    began_at_onset: bool
    breathing_until: int  # the end of the last breathing that was heard
    inspiration_end: int  # where the CUSUM was greatest
    cusum: float = 0  # the cumulative sum of the inspiration logits
    max_cusum: float = 0
    period: float = 0  # the longest length of breath that the network expected during inspiration


class Segmentation:
    """Cuts breaths at the onsets, step by step."""

    def __init__(self) -> None:
        self._open: _OpenBreath | None = None
        self._no_breathing = False  # in the newest step
        self._waiting_onset: int | None = None
        self._min_breath_hops = 0.0  # a shorter breath is a false start

    @property
    def start(self) -> int | None:
        """Where the breath in progress began."""
        return self._open.start if self._open else None

    def push(self, outputs: Sequence[float], onset: bool, step: StepConditions) -> list[Bounds]:
        """After the last step, any open breath is cut off."""
        found: list[Bounds] = []
        first = step.runs[0].start
        self._no_breathing = step.activity in (HEART, NOTHING)
        is_breathing = step.activity == BREATHING or (step.activity == NOISE and bool(self._open))
        onset_hop = self._onset_hop(first, onset, is_breathing)
        for run in step.runs:
            if run.condition >= Condition.NO_SIGNAL or self._no_breathing:
                continue
            if onset_hop is not None and run.start <= onset_hop < run.end:
                self._extend(run.start, onset_hop)
                self._min_breath_hops = _period(outputs) / 4
                found += self._close(onset_hop, cut_off=False)
                self._open = _OpenBreath(onset_hop, True, onset_hop, onset_hop)
            if is_breathing or self._open:
                self._extend(run.start, run.end)
        if breath := self._open:
            _update_phase(breath, outputs, first)
            if step.is_last or first - breath.start >= LONGEST_HOPS:
                cut_off = breath.breathing_until >= first - 2 * STEP_HOPS
                found += self._close_without_onset(breath, cut_off)
        return found

    def _onset_hop(self, first: int, onset: bool, is_breathing: bool) -> int | None:
        """The rhythm runs on through a silence or a cough. So an onset counts only if breathing follows."""
        if onset:
            self._waiting_onset = first + STEP_HOPS // 4
        if not is_breathing or self._waiting_onset is None:
            return None
        hop, self._waiting_onset = self._waiting_onset, None
        return max(hop, first) if first - hop <= _MAX_ONSET_WAIT_HOPS else None

    def _close_without_onset(self, breath: _OpenBreath, cut_off: bool) -> list[Bounds]:
        end = breath.breathing_until
        if self._no_breathing:
            # The rhythm runs on for a beat when breathing stops, and the network is slow to notice.
            is_only_rhythm = breath.began_at_onset and not breath.max_cusum
            if is_only_rhythm or end - breath.start < _SHORTEST_HOPS:
                self._open = None
            elif breath.period:
                end = min(end, breath.start + round(1.3 * breath.period))
        return self._close(end, cut_off)

    def _extend(self, start: int, end: int) -> None:
        """Breathing opens a breath, also without an onset."""
        if start < end:
            self._open = self._open or _OpenBreath(start, False, start, start)
            self._open.breathing_until = end

    def _close(self, end: int, cut_off: bool) -> list[Bounds]:
        breath, self._open = self._open, None
        if not breath or breath.breathing_until - breath.start < 3 * STEP_HOPS:
            return []
        if end - breath.start < self._min_breath_hops and not cut_off:
            return []
        missing_onsets = [not breath.began_at_onset, cut_off].count(True)
        return [Bounds(breath.start, end, _inspiration_end(breath, end), missing_onsets)]


def _period(outputs: Sequence[float]) -> float:
    """The length of breath that the network expects, in hops."""
    return math.exp(min(outputs[PERIOD], 10)) * RATE / HOP


def _update_phase(breath: _OpenBreath, outputs: Sequence[float], first: int) -> None:
    breath.cusum += min(max(outputs[INSPIRATION], -2), 2)
    if breath.cusum > breath.max_cusum:
        breath.max_cusum = breath.cusum
        breath.inspiration_end = first + STEP_HOPS * 3 // 4
        breath.period = max(breath.period, _period(outputs))


def _inspiration_end(breath: _OpenBreath, end: int) -> int | None:
    """None unless the logits of inspiration are clearly high before that hop, and clearly low after it."""
    steps_before = (breath.inspiration_end - breath.start) / STEP_HOPS
    steps_after = (end - breath.inspiration_end) / STEP_HOPS
    high_before = breath.max_cusum > 0.8 * steps_before
    low_after = breath.max_cusum - breath.cusum > 0.5 * steps_after
    long_enough = min(steps_before, steps_after) >= 3
    return breath.inspiration_end if high_before and low_after and long_enough else None
