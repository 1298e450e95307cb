"""From clicks and breaths to events, for one contact of the chest piece with the chest.

`OnChest` holds all that belongs to one chest, and is built anew for each contact. `OffChest` takes its
place between two.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from dsp.breaths.activity import MOVE, ActivityChange, ProvisionalActivity
from dsp.breaths.quality import (
    LAG_STEPS,
    STATES,
    Condition,
    ConditionChange,
    ConditionTracker,
    QualitySpans,
)
from dsp.breaths.timing import weight, with_counts
from dsp.breaths.tracker import LONGEST_HOPS, BreathingDetected, BreathSpan, BreathTracker
from dsp.classifier.classify import SHORTEST_SECONDS, Classification, classify
from dsp.classifier.ridges import Tone
from dsp.clock import Clock
from dsp.crackles.detection import ClickQueue, Detection, PendingClick
from dsp.crackles.placement import airflow, placement_of
from dsp.events import (
    INTERRUPTIONS,
    LIFTED,
    OFF_CHEST,
    Breath,
    Cause,
    Crackle,
    Event,
    Quality,
    State,
    Wheeze,
)
from dsp.models import Models
from dsp.preprocessing.damage import DROPOUT
from dsp.preprocessing.sound import Sound
from dsp.samples import BREATH_STEPS, HOP, RATE, STEP_HOPS, Array, Samples
from dsp.spots import Spots

_MIN_CLASSIFIED_HOPS = round(SHORTEST_SECONDS * RATE / HOP)
_LAG_HOPS = LAG_STEPS * STEP_HOPS
_COUGH_TAIL_HOPS = round(0.3 * RATE / HOP)  # the voiced end of a cough outlasts its loud part
_SHORTEST_WHEEZE = 0.1 * RATE  # samples


class Discontinuity(NamedTuple):
    """Sound was lost here, or repairs to it began. Earlier breaths are then no guide to later ones."""

    hop: int

    @property
    def decision_hop(self) -> int:
        return self.hop + 1


# The pipeline hands a contact its inputs. The contact makes the other observations itself.
Input = Discontinuity | ActivityChange | ProvisionalActivity | Detection
Observation = Input | ConditionChange | BreathingDetected | BreathSpan


class TimedEvent(NamedTuple):
    """An event, and the hop by which the sound had shown it. Events are given out in that order."""

    decision_hop: int
    event: Event


class RunContext(NamedTuple):
    """What all contacts of a run share."""

    models: Models
    clock: Clock
    clicks: ClickQueue
    spots: Spots


class OnChest:
    """A contact that begins at the hop `start`. It is a spot once breathing has been heard in it."""

    def __init__(self, start: int, context: RunContext) -> None:
        models, self._clock, self._clicks, self._spots = context
        self._start = start
        self.tracker = BreathTracker(models.breaths, start)
        self._buffer = BreathBuffer(start)
        self._conditions = ConditionTracker(start)
        self._quality = QualitySpans()
        self._classifier = models.classifier
        self._confirmation = models.confirmation() if models.confirmation else None
        self._recent_wheezing: deque[bool] = deque(maxlen=2)  # of the last breaths
        # The last hop at which each of these happened.
        self._provisional_move_at = -math.inf
        self._provisional_noise_at = -math.inf  # or a cough, or speech
        self._interruption_ended_at = -math.inf
        self._smoothing_reset_at = -math.inf

    @property
    def breath_start(self) -> int | None:
        return self.tracker.breath_start

    def push(
        self, sound: Sound, equalised: Sound, inputs: Sequence[Input], end: int
    ) -> list[TimedEvent]:
        """The contact ends at the hop `end`. Any sound after that serves only as look-ahead."""
        observations: list[Observation] = []
        if new_steps := equalised.completed(STEP_HOPS):
            self._buffer.add(sound.between(new_steps.first, new_steps.last), new_steps.bands)
            self._conditions.add_activities(
                change for change in inputs if isinstance(change, ActivityChange)
            )
            steps, changes = self._conditions.push(new_steps.flags, end)
            observations += changes
            observations += self.tracker.push(new_steps, steps)
        observations += inputs
        return _in_order(observations, self.handle)

    def finish(self, time: float) -> list[Event]:
        return [*self._quality.change(time, None), *self._spots.close(time)]

    def handle(self, observation: Observation) -> Sequence[Event]:
        """Does what can't wait, which is to report a click, and passes all else on to `update`."""
        match observation:
            case Detection():
                return self._report_click(observation)
            case ProvisionalActivity(decision_hop, activity) if activity == MOVE:
                self._provisional_move_at = decision_hop
            case ProvisionalActivity(decision_hop):
                self._provisional_noise_at = decision_hop
            case _:
                return self.update(observation)
        return []

    def update(self, observation: Observation | PendingClick) -> Sequence[Event]:
        """Does all that depends on the breaths so far.

        It is apart from `handle` so that `streamer.live.stagger` can put these calls off, in their order.
        """
        match observation:
            case PendingClick():
                return self._confirm_immediately(observation)
            case BreathSpan():
                return self._end_breath(observation)
            case BreathingDetected():
                return self._spots.open(self._clock.at_hop(self._start))
            case ConditionChange(_, start, condition):
                return self._change_state(start, *STATES[condition])
            case Discontinuity(hop):
                self._reset_smoothing(hop)
        return []

    def _report_click(self, detection: Detection) -> list[Event]:
        """A click in a cough, speech or noise is dropped. One soon after them must wait for its breath."""
        now = detection.decision_hop
        if not self._confirmation:  # a published method needs none
            return [self._clicks.confirm(self._clicks.add(detection), now)]
        if now - self._provisional_noise_at < STEP_HOPS:
            return []
        click = self._clicks.add(detection)
        if now - max(self._provisional_move_at, self._provisional_noise_at) <= _LAG_HOPS:
            return [click.event]  # the provisional activity may yet prove true
        return [click.event, *self.update(click)]  # which may confirm it at once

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
        return self._quality.change(self._clock.at_hop(hop), state, cause)

    def _reset_smoothing(self, hop: int) -> None:
        """Keeps the breaths before this hop out of the smoothed log-odds of those after it."""
        self._smoothing_reset_at = max(self._smoothing_reset_at, hop)
        self._recent_wheezing.clear()
        if self._confirmation:
            self._confirmation.reset()

    def _end_breath(self, span: BreathSpan) -> list[Event]:
        """The crackles and wheezes that a breath's end confirms, and then the breath itself."""
        start, end = self._clock.at_hop(span.start), self._clock.at_hop(span.end)
        inspiration_end = self._clock.at_hop(span.inspiration_end) if span.inspiration_end else None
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
            events = [*self._spots.open(self._clock.at_hop(self._start)), *crackles, *wheezes]
        # A cough leaves the chest piece where it is, but whatever else spoils a breath may be a move.
        may_have_moved = not usable and not interruption
        if may_have_moved or span.start < self._smoothing_reset_at:
            self._reset_smoothing(span.start)
        self._buffer.drop_before(span.end - _MIN_CLASSIFIED_HOPS)
        counted = [] if interruption else [click.crackle for click in clicks if click.crackle]
        return [*events, with_counts(breath, counted)]

    def _classify(self, span: BreathSpan) -> tuple[Classification, list[Wheeze]]:
        """A very short breath is heard with some of the sound before it, unless that was a cough."""
        clean_from = int(max(self._start, self._interruption_ended_at))
        first = min(span.start, max(span.end - _MIN_CLASSIFIED_HOPS, clean_from))
        samples = self._buffer.samples(first, span.end)
        dropouts = np.flatnonzero(self._buffer.flags(first, span.end) & DROPOUT) * HOP / RATE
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
                times = self._clock.seconds(start), self._clock.seconds(end)
                wheezes.append(Wheeze(*times, round(tone.pitch_hz, 1)))
        return wheezes

    def _confirm_clicks(
        self, breath: Breath, span: BreathSpan, logit: float, clicks: list[PendingClick]
    ) -> tuple[Breath, list[Crackle]]:
        """The breath with its `crackling` and `place`, and its crackles that were not confirmed at once."""
        if not self._confirmation:
            return breath, []
        first = span.start // STEP_HOPS
        last = first + len(span.inspiration)
        bands = self._buffer.bands(first * STEP_HOPS, last * STEP_HOPS)
        click_steps = [int(click.detection.peak) // (HOP * STEP_HOPS) - first for click in clicks]
        probabilities = [click.probability for click in clicks]
        placement = placement_of(click_steps, probabilities, airflow(bands), span.inspiration)
        decision = self._confirmation.add_breath(logit, placement, weight(breath), clicks)
        breath = replace(breath, crackling=round(decision.crackling, 3), place=placement.place)
        crackles = [self._clicks.confirm(click, span.decision_hop) for click in decision.confirmed]
        return breath, crackles


class OffChest:
    """The time between two contacts. It has no breaths, and says only why nothing can be heard."""

    breath_start = None

    def __init__(self, start: int, context: RunContext) -> None:
        models, self._clock, self._clicks, _ = context
        self._conditions = ConditionTracker(start)
        self._quality = QualitySpans()
        self._needs_confirmation = bool(models.confirmation)
        self._provisional_at = start + _LAG_HOPS  # when it last sounded like a move or noise

    def push(
        self, sound: Sound, equalised: Sound, inputs: Sequence[Input], end: int
    ) -> list[TimedEvent]:
        observations: list[Observation] = []
        if new_steps := sound.completed(STEP_HOPS):
            _, changes = self._conditions.push(new_steps.flags, end)
            observations += changes
        observations += inputs
        return _in_order(observations, self.handle)

    def finish(self, time: float) -> Sequence[Event]:
        return self._quality.change(time, None)

    def handle(self, observation: Observation) -> Sequence[Event]:
        match observation:
            case ConditionChange(_, start, condition) if condition >= Condition.NO_SIGNAL:
                return self._quality.change(self._clock.at_hop(start), *STATES[condition])
            case ConditionChange(_, start, _):
                return self._quality.change(self._clock.at_hop(start), "no_breathing", OFF_CHEST)
            case ProvisionalActivity(decision_hop):
                self._provisional_at = decision_hop
            case Detection(decision_hop) if not self._needs_confirmation:
                return [self._clicks.confirm(self._clicks.add(observation), decision_hop)]
            case Detection(decision_hop) if decision_hop - self._provisional_at >= STEP_HOPS:
                # It sounds like a chest again, so this may be the next spot's first breath.
                return [self._clicks.add(observation).event]
        return []


def _in_order(
    observations: list[Observation], handle: Callable[[Observation], Sequence[Event]]
) -> list[TimedEvent]:
    """Handles them by their decision hops, since what each means depends on those before it."""
    observations.sort(key=attrgetter("decision_hop"))
    return [
        TimedEvent(observation.decision_hop, event)
        for observation in observations
        for event in handle(observation)
    ]


class BreathBuffer:
    """The sound of the breath in progress, from the hop `first` up to `last`, kept for the classifier."""

    def __init__(self, start: int) -> None:
        self.first = self.last = start
        self._samples: deque[Samples] = deque()
        self._bands: deque[Samples] = deque()
        self._flags: deque[Array] = deque()

    def add(self, sound: Sound, bands: Samples) -> None:
        """The sound is as recorded, since the classifier equalises each breath by itself."""
        self._samples.append(sound.samples)
        self._bands.append(bands)
        self._flags.append(sound.flags)
        self.last = sound.last
        self.drop_before(sound.first - BREATH_STEPS * STEP_HOPS)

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
        parts.append(piece[max(start, 0) : max(stop, 0)])
        start -= len(piece)
        stop -= len(piece)
    return np.concatenate(parts)
