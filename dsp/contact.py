"""One contact of the chest piece. All that belongs to the chest is in here, and is built anew for each."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from dsp.breath_buffer import BreathBuffer
from dsp.breaths.activity import MOVE, ActivityChange, FirstGuess
from dsp.breaths.cycles import LONGEST_HOPS
from dsp.breaths.quality import LAG_STEPS, STATES, Condition, Spans, StateChange, States
from dsp.breaths.timing import tallied, weight
from dsp.breaths.tracker import BreathingHeard, BreathSpan, Tracker
from dsp.classifier.classify import SHORTEST_SECONDS, Answer, classify
from dsp.classifier.ridges import Tone
from dsp.clock import Clock
from dsp.crackles.detector import Detection
from dsp.crackles.marks import Mark, Marks
from dsp.crackles.placement import airflow, placement_of
from dsp.events import (
    INTERRUPTIONS,
    LIFTED,
    OFF_CHEST,
    Breath,
    Cause,
    Event,
    Quality,
    State,
    Wheeze,
)
from dsp.models import Models
from dsp.preprocessing.damage import DROPOUT
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, RATE, STEP_HOPS
from dsp.spots import Spots


class Discontinuity(NamedTuple):
    """Sound was lost here, or repairs to it began. Earlier breaths are then no guide to later ones."""

    hop: int

    @property
    def decision_hop(self) -> int:
        return self.hop + 1


Input = (
    Discontinuity | ActivityChange | FirstGuess | Detection
)  # what the pipeline hands to a contact
Finding = StateChange | BreathingHeard | BreathSpan  # what it finds itself

_CLASSIFIED_HOPS = round(SHORTEST_SECONDS * RATE / HOP)
_LAG_HOPS = LAG_STEPS * STEP_HOPS
_TAIL_HOPS = round(0.3 * RATE / HOP)  # the voiced end of a cough outlasts its loud part
_SHORTEST_WHEEZE = 0.1 * RATE  # samples


class Decided(NamedTuple):
    """An event, and the hop by which the sound had shown it. Events are given out in that order."""

    decision_hop: int
    event: Event


class Shared(NamedTuple):
    """What all contacts of a run share."""

    models: Models
    clock: Clock
    marks: Marks
    spots: Spots


class OnChest:
    """On the chest, from the hop `start`. It is a spot once breathing has been heard in it."""

    def __init__(self, start: int, shared: Shared) -> None:
        models, self._clock, self._marks, self._spots = shared
        self._start = start
        self.tracker = Tracker(models.breaths, start)
        self._buffer = BreathBuffer(start)
        self._states = States(start)
        self._spans = Spans()
        self._network = models.classifier
        self._confirmation = models.confirmation() if models.confirmation else None
        self._wheezed: deque[bool] = deque(maxlen=2)  # of the last breaths
        # The last hop at which each of these happened.
        self._move_guessed_at = -math.inf
        self._noise_guessed_at = -math.inf  # a cough and speech too
        self._interruption_ended_at = -math.inf
        self._broken_at = -math.inf

    @property
    def breath_start(self) -> int | None:
        return self.tracker.breath_start

    def push(
        self, sound: Sound, equalised: Sound, inputs: Sequence[Input], end: int
    ) -> list[Decided]:
        """The contact ends at the hop `end`. Any sound after that serves only as look-ahead."""
        found: list[Input | Finding] = []
        if whole := equalised.completed(STEP_HOPS):
            self._buffer.add(sound.between(whole.first, whole.last), whole.bands)
            self._states.expect(own for own in inputs if isinstance(own, ActivityChange))
            steps, changes = self._states.push(whole.flags, end)
            found += [*changes, *self.tracker.push(whole, steps)]
        found += inputs
        found.sort(key=attrgetter("decision_hop"))  # what each means depends on those before it
        return [Decided(each.decision_hop, event) for each in found for event in self._events(each)]

    def leave(self, time: float) -> list[Event]:
        return [*self._spans.change(time, None), *self._spots.close(time)]

    def _events(self, finding: Input | Finding) -> Sequence[Event]:
        match finding:
            case Detection():
                return self._click(finding)
            case BreathSpan():
                return self._breath(finding)
            case BreathingHeard():
                return self._spots.open(self._clock.at_hop(self._start))
            case StateChange(_, start, condition):
                return self._change_state(start, *STATES[condition])
            case FirstGuess(decision_hop, activity) if activity == MOVE:
                self._move_guessed_at = decision_hop
            case FirstGuess(decision_hop):
                self._noise_guessed_at = decision_hop
            case Discontinuity(at):
                self._forget(at)
        return []

    def _click(self, found: Detection) -> list[Event]:
        now = found.decision_hop
        if not self._confirmation:  # a published method needs none
            return [self._marks.confirm(self._marks.add(found), now)]
        if now - self._noise_guessed_at < STEP_HOPS:
            return []
        mark = self._marks.add(found)
        if now - max(self._move_guessed_at, self._noise_guessed_at) <= _LAG_HOPS:
            return [mark.click]  # the guess may yet prove true
        return [mark.click, *self._count_at_once(mark)]

    def _count_at_once(self, mark: Mark) -> Sequence[Event]:
        """Its crackle, if the click is sure and the breaths before it crackle."""
        counts = self._confirmation and self._confirmation.counts_at_once(mark)
        if not counts or self._is_interrupted:
            return []
        return [self._marks.confirm(mark, mark.detection.decision_hop)]

    @property
    def _is_interrupted(self) -> bool:
        return self._spans.open is not None and self._spans.open.cause in INTERRUPTIONS

    def _change_state(self, hop: int, state: State | None, cause: Cause | None) -> list[Quality]:
        if state in LIFTED:
            self._forget(hop)
        if self._is_interrupted:
            self._interruption_ended_at = hop
        return self._spans.change(self._clock.at_hop(hop), state, cause)

    def _forget(self, hop: int) -> None:
        """Keeps the breaths before this hop out of the belief in those after it."""
        self._broken_at = max(self._broken_at, hop)
        self._wheezed.clear()
        if self._confirmation:
            self._confirmation.forget()

    def _breath(self, span: BreathSpan) -> list[Event]:
        """The crackles and wheezes that its end confirms, and then the breath."""
        start, end = self._clock.at_hop(span.start), self._clock.at_hop(span.end)
        turn = self._clock.at_hop(span.inspiration_end) if span.inspiration_end else None
        # A stretch that is very long, or has no onset at either end, may be any number of breaths.
        single = span.end - span.start < LONGEST_HOPS and span.unheard_ends < 2
        interruption = self._spans.interruption(start, end)
        usable = single and not interruption and not self._spans.spoil(start, end)
        partial = span.unheard_ends > 0 or span.doubtful
        breath = Breath(
            start,
            end,
            inspiration_end=turn,
            crackles=0,
            usable=usable,
            partial=partial,
            wheezes=0,
            faint=span.faint,
            interruption=interruption,
        )
        marks = self._marks.claim(start, end)
        events: list[Event] = []
        if usable:
            answer, wheezes = self._classify(span)
            breath = replace(breath, wheezes=len(wheezes), muffled=answer.muffled)
            breath, crackles = self._confirm_clicks(breath, span, answer.crackles, marks)
            events = [*self._spots.open(self._clock.at_hop(self._start)), *crackles, *wheezes]
        if not (usable or interruption) or span.start < self._broken_at:
            self._forget(span.start)
        self._buffer.drop_before(span.end - _CLASSIFIED_HOPS)
        counted = [] if interruption else [mark.crackle for mark in marks if mark.crackle]
        return [*events, tallied(breath, counted)]

    def _classify(self, span: BreathSpan) -> tuple[Answer, list[Wheeze]]:
        """A very short breath is heard with some of the sound before it, unless that was a cough."""
        clean_from = int(max(self._start, self._interruption_ended_at))
        first = min(span.start, max(span.end - _CLASSIFIED_HOPS, clean_from))
        samples = self._buffer.samples(first, span.end)
        dropouts = np.flatnonzero(self._buffer.flags(first, span.end) & DROPOUT) * HOP / RATE
        answer = classify(self._network, samples, any(self._wheezed), dropouts.tolist())
        self._wheezed.append(answer.wheezes_plainly)
        return answer, self._wheezes(answer.wheezes, first, span)

    def _wheezes(self, tones: list[Tone], first: int, span: BreathSpan) -> list[Wheeze]:
        """The tones, timed from the hop `first`, cut to the breath and so that none overlap."""
        wheezes = []
        end: float = span.start * HOP
        for tone in tones:
            start = max(first * HOP + tone.start * RATE, span.start * HOP, end)
            end = min(first * HOP + tone.end * RATE, span.end * HOP)
            ends_a_cough = 0 <= start / HOP - self._interruption_ended_at < _TAIL_HOPS
            if end - start > _SHORTEST_WHEEZE and not ends_a_cough:
                times = self._clock.seconds(start), self._clock.seconds(end)
                wheezes.append(Wheeze(*times, round(tone.pitch_hz, 1)))
        return wheezes

    def _confirm_clicks(
        self, breath: Breath, span: BreathSpan, logit: float, marks: list[Mark]
    ) -> tuple[Breath, list[Event]]:
        if not self._confirmation:
            return breath, []
        first = span.start // STEP_HOPS
        bands = self._buffer.bands(first * STEP_HOPS, (first + len(span.inspiring)) * STEP_HOPS)
        steps = [int(mark.detection.peak) // (HOP * STEP_HOPS) - first for mark in marks]
        probabilities = [mark.probability for mark in marks]
        placement = placement_of(steps, probabilities, airflow(bands), span.inspiring)
        decision = self._confirmation.add_breath(logit, placement, weight(breath), marks)
        breath = replace(breath, crackling=round(decision.crackling, 3), place=placement.place)
        return breath, [self._marks.confirm(mark, span.decision_hop) for mark in decision.confirmed]


class OffChest:
    """The time between two contacts. It has no breaths, and says only why nothing can be heard."""

    breath_start = None

    def __init__(self, start: int, shared: Shared) -> None:
        models, self._clock, self._marks, _ = shared
        self._states, self._spans = States(start), Spans()
        self._confirms = bool(models.confirmation)
        self._suspected_at = start + _LAG_HOPS

    def push(
        self, sound: Sound, equalised: Sound, inputs: Sequence[Input], end: int
    ) -> list[Decided]:
        whole = sound.completed(STEP_HOPS)
        _, changes = self._states.push(whole.flags, end) if whole else ((), [])
        found = sorted([*changes, *inputs], key=attrgetter("decision_hop"))
        return [Decided(each.decision_hop, event) for each in found for event in self._events(each)]

    def leave(self, time: float) -> Sequence[Event]:
        return self._spans.change(time, None)

    def _events(self, finding: Input | Finding) -> Sequence[Event]:
        match finding:
            case StateChange(_, start, condition) if condition >= Condition.NO_SIGNAL:
                return self._spans.change(self._clock.at_hop(start), *STATES[condition])
            case StateChange(_, start, _):
                return self._spans.change(self._clock.at_hop(start), "no_breathing", OFF_CHEST)
            case FirstGuess(decision_hop):
                self._suspected_at = decision_hop
            case Detection(decision_hop) if not self._confirms:
                return [self._marks.confirm(self._marks.add(finding), decision_hop)]
            case Detection(decision_hop) if decision_hop - self._suspected_at >= STEP_HOPS:
                # It sounds like a chest again, so this may be the next spot's first breath.
                return [self._marks.add(finding).click]
        return []
