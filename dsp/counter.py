"""Counts each breath's crackles: it classifies the breath, and confirms as many clicks as that allows."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp.breaths.quality import STATES, ConditionChange, QualitySpans
from dsp.breaths.timing import breath_weight, with_counts
from dsp.breaths.tracker import LONGEST_HOPS, BreathingDetected, BreathSpan
from dsp.classifier.classify import SHORTEST_SECONDS, Classification, classify
from dsp.classifier.ridges import Tone
from dsp.crackles.detection import ClickQueue, PendingClick
from dsp.crackles.placement import airflow, placement_of
from dsp.events import INTERRUPTIONS, LIFTED, Breath, Cause, Crackle, Event, Quality, State, Wheeze
from dsp.models import Models
from dsp.preprocessing.damage import DROPOUT
from dsp.preprocessing.sound import Sound
from dsp.samples import BREATH_HISTORY_STEPS, HOP, RATE, STEP_HOPS, Array, Samples
from dsp.spots import Spots
from dsp.timebase import Timebase

_MIN_CLASSIFIED_HOPS = round(SHORTEST_SECONDS * RATE / HOP)
_COUGH_TAIL_HOPS = round(0.3 * RATE / HOP)  # the voiced end of a cough outlasts its loud part
_SHORTEST_WHEEZE = 0.1 * RATE  # samples


class RunContext(NamedTuple):
    """What all contacts of a run share."""

    models: Models
    timebase: Timebase
    clicks: ClickQueue
    spots: Spots


class Discontinuity(NamedTuple):
    """Sound was lost here, or repairs to it began. Earlier breaths are then no guide to later ones."""

    hop: int

    @property
    def decision_hop(self) -> int:
        return self.hop + 1


CounterInput = PendingClick | BreathSpan | BreathingDetected | ConditionChange | Discontinuity


class CrackleCounter:
    """Serves the contact that begins at the hop `start`, and reports it as a `Spot` once it has breathing."""

    def __init__(self, start: int, context: RunContext) -> None:
        models, self._timebase, self._clicks, self._spots = context
        self._start = start
        self.buffer = BreathBuffer(start)
        self._quality = QualitySpans()
        self._classifier = models.classifier
        self._confirmation = models.confirmation() if models.confirmation else None
        self._recent_wheezing: deque[bool] = deque(maxlen=2)  # of the last breaths
        # The last hop at which each of these happened.
        self._interruption_ended_at = -math.inf
        self._smoothing_reset_at = -math.inf

    def push(self, observation: CounterInput) -> Sequence[Event]:
        """Observations must come in the order of their decision hops."""
        match observation:
            case PendingClick():
                return self._confirm_immediately(observation)
            case BreathSpan():
                return self._end_breath(observation)
            case BreathingDetected():
                return self._spots.open(self._timebase.at_hop(self._start))
            case ConditionChange(_, start, condition):
                return self._change_state(start, *STATES[condition])
            case Discontinuity(hop):
                self._reset_smoothing(hop)
        return []

    def finish(self, time: float) -> list[Event]:
        return [*self._quality.change(time, None), *self._spots.close(time)]

    def _confirm_immediately(self, click: PendingClick) -> Sequence[Event]:
        """The click's crackle, if the verifier is confident and the breaths before it crackle."""
        counts = self._confirmation and self._confirmation.counts_immediately(click)
        if not counts or self._is_interrupted:
            return []
        return [self._clicks.confirm(click, click.decision_hop)]

    @property
    def _is_interrupted(self) -> bool:
        return self._quality.open is not None and self._quality.open.cause in INTERRUPTIONS

    def _change_state(self, hop: int, state: State | None, cause: Cause | None) -> list[Quality]:
        if state in LIFTED:
            self._reset_smoothing(hop)
        if self._is_interrupted:
            self._interruption_ended_at = hop
        return self._quality.change(self._timebase.at_hop(hop), state, cause)

    def _reset_smoothing(self, hop: int) -> None:
        """Keeps the breaths before this hop out of the smoothed log-odds of those after it."""
        self._smoothing_reset_at = max(self._smoothing_reset_at, hop)
        self._recent_wheezing.clear()
        if self._confirmation:
            self._confirmation.reset()

    def _end_breath(self, span: BreathSpan) -> list[Event]:
        """The crackles and wheezes that a breath's end confirms, and then the breath itself."""
        start, end = self._timebase.at_hop(span.start), self._timebase.at_hop(span.end)
        inspiration_end = (
            self._timebase.at_hop(span.inspiration_end) if span.inspiration_end else None
        )
        # A stretch that is very long, or has no onset at either end, may be any number of breaths.
        is_one_breath = span.end - span.start < LONGEST_HOPS and span.missing_onsets < 2
        interruption = self._quality.interruption(start, end)
        usable = is_one_breath and not interruption and not self._quality.spoils_breath(start, end)
        partial = span.missing_onsets > 0 or span.doubtful
        breath = Breath(
            start,
            end,
            inspiration_end=inspiration_end,
            crackles=0,
            usable=usable,
            partial=partial,
            wheezes=0,
            faint=span.faint,
            interruption=interruption,
        )
        clicks = self._clicks.pop_between(start, end)
        events: list[Event] = []
        if usable:
            classified, wheezes = self._classify(span)
            breath = replace(breath, wheezes=len(wheezes), muffled=classified.muffled)
            breath, crackles = self._confirm_clicks(breath, span, classified.crackle_logit, clicks)
            events = [*self._spots.open(self._timebase.at_hop(self._start)), *crackles, *wheezes]
        # A cough leaves the chest piece where it is, but whatever else spoils a breath may be a move.
        may_have_moved = not usable and not interruption
        if may_have_moved or span.start < self._smoothing_reset_at:
            self._reset_smoothing(span.start)
        self.buffer.drop_before(span.end - _MIN_CLASSIFIED_HOPS)
        counted = [] if interruption else [click.crackle for click in clicks if click.crackle]
        return [*events, with_counts(breath, counted)]

    def _classify(self, span: BreathSpan) -> tuple[Classification, list[Wheeze]]:
        """A very short breath is heard with some of the sound before it, unless that was a cough."""
        clean_from = int(max(self._start, self._interruption_ended_at))
        first = min(span.start, max(span.end - _MIN_CLASSIFIED_HOPS, clean_from))
        samples = self.buffer.samples(first, span.end)
        dropouts = np.flatnonzero(self.buffer.flags(first, span.end) & DROPOUT) * HOP / RATE
        classified = classify(
            self._classifier, samples, any(self._recent_wheezing), dropouts.tolist()
        )
        self._recent_wheezing.append(classified.wheezes_plainly)
        return classified, self._wheezes(classified.wheezes, first, span)

    def _wheezes(self, tones: list[Tone], first: int, span: BreathSpan) -> list[Wheeze]:
        """The tones, timed from the hop `first`, cut to the breath and so that none overlap."""
        wheezes = []
        end: float = span.start * HOP
        for tone in tones:
            start = max(first * HOP + tone.start * RATE, span.start * HOP, end)
            end = min(first * HOP + tone.end * RATE, span.end * HOP)
            ends_a_cough = 0 <= start / HOP - self._interruption_ended_at < _COUGH_TAIL_HOPS
            if end - start > _SHORTEST_WHEEZE and not ends_a_cough:
                times = self._timebase.seconds(start), self._timebase.seconds(end)
                wheezes.append(Wheeze(*times, round(tone.pitch_hz, 1)))
        return wheezes

    def _confirm_clicks(
        self, breath: Breath, span: BreathSpan, logit: float, clicks: list[PendingClick]
    ) -> tuple[Breath, list[Crackle]]:
        """Returns the breath with `crackling` and `place` set, and the newly confirmed crackles."""
        if not self._confirmation:
            return breath, []
        first = span.start // STEP_HOPS
        last = first + len(span.inspiration)
        bands = self.buffer.bands(first * STEP_HOPS, last * STEP_HOPS)
        click_steps = [int(click.detection.peak) // (HOP * STEP_HOPS) - first for click in clicks]
        probabilities = [click.probability for click in clicks]
        placement = placement_of(click_steps, probabilities, airflow(bands), span.inspiration)
        decision = self._confirmation.add_breath(logit, placement, breath_weight(breath), clicks)
        breath = replace(breath, crackling=round(decision.crackling, 3), place=placement.place)
        crackles = [self._clicks.confirm(click, span.decision_hop) for click in decision.confirmed]
        return breath, crackles


class BreathBuffer:
    """The sound of the breath in progress, from the hop `first` on, kept for the classifier."""

    def __init__(self, start: int) -> None:
        self.first = start
        self._samples: deque[Samples] = deque()
        self._bands: deque[Samples] = deque()
        self._flags: deque[Array] = deque()

    def add(self, sound: Sound, bands: Samples) -> None:
        """The sound is as recorded, since the classifier equalises each breath by itself."""
        self._samples.append(sound.samples)
        self._bands.append(bands)
        self._flags.append(sound.flags)
        self.drop_before(sound.first - BREATH_HISTORY_STEPS * STEP_HOPS)

    def drop_before(self, hop: int) -> None:
        while self._bands and self.first + len(self._bands[0]) <= hop:
            self._samples.popleft()
            self._flags.popleft()
            self.first += len(self._bands.popleft())

    def samples(self, first: int, last: int) -> Samples:
        return _joined(self._samples, (first - self.first) * HOP, (last - self.first) * HOP)

    def flags(self, first: int, last: int) -> Array:
        return _joined(self._flags, first - self.first, last - self.first)

    def bands(self, first: int, last: int) -> Samples:
        return _joined(self._bands, first - self.first, last - self.first)


def _joined(pieces: Iterable[Array], start: int, stop: int) -> Array:
    """`np.concatenate(pieces)[start:stop]`, without copying the rest."""
    parts = []
    for piece in pieces:
        if start < len(piece) and stop > 0:
            parts.append(piece[max(start, 0) : stop])
        start -= len(piece)
        stop -= len(piece)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
