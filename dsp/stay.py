"""One stay of the chest piece. All that belongs to the chest is in here, and is built anew for each."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from dsp.breath_buffer import BreathBuffer
from dsp.breaths.activity import MOVE, ActivityChange, FirstGuess
from dsp.breaths.cycles import LONGEST_TICKS
from dsp.breaths.quality import LAG_STEPS, NO_SIGNAL, STATES, Spans, StateChange, States
from dsp.breaths.timing import tallied, weight
from dsp.breaths.tracker import BreathingHeard, BreathSpan, Tracker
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
from dsp.intake.damage import DROPOUT
from dsp.intake.sound import Break, Sound
from dsp.judge.judge import SHORTEST_SECONDS, Answer, judge
from dsp.models import Models
from dsp.samples import RATE, STEP_TICKS, TICK
from dsp.spots import Spots

Input = Break | ActivityChange | FirstGuess | Detection  # what the pipeline hands to a stay
Finding = StateChange | BreathingHeard | BreathSpan  # what it finds itself

_JUDGED_TICKS = round(SHORTEST_SECONDS * RATE / TICK)
_LAG_TICKS = LAG_STEPS * STEP_TICKS
_TAIL_TICKS = round(0.3 * RATE / TICK)  # the voiced end of a cough outlasts its loud part
_NEVER = -1 << 30


class Decided(NamedTuple):
    """An event, and the tick by which the sound had shown it. Events are given out in that order."""

    decided_tick: int
    event: Event


class _NewMark(NamedTuple):
    """A click that may count at once, if it is sure and the breaths before it crackle."""

    decided_tick: int
    mark: Mark


class Shared(NamedTuple):
    """What all stays of a run share."""

    models: Models
    clock: Clock
    marks: Marks
    spots: Spots
    judging_ticks: int  # for which a breath may wait for the judge


class Stay:
    """On the chest, from the tick `start`. It is a spot once breathing has been heard in it."""

    def __init__(self, start: int, shared: Shared) -> None:
        models, self._clock, self._marks, self._spots, self._judging_ticks = shared
        self.tracker = Tracker(models.breaths, start)
        self._buffer, self._states, self._spans = BreathBuffer(start), States(start), Spans()
        self._confirmation = models.confirmation() if models.confirmation else None
        self._start, self._network = start, models.judge
        self._clean_from = start  # the end of the last cough or speech
        self._waiting: deque[Finding | Break | _NewMark] = deque()
        self._answers: dict[tuple[int, bool], Answer] = {}  # that were worked out ahead
        self._wheezed: deque[bool] = deque(maxlen=2)  # of the last breaths
        self._suspected_at = self._drowned_at = self._broken_at = _NEVER

    @property
    def breath_start(self) -> int | None:
        return self.tracker.breath_start

    def push(
        self, sound: Sound, equalised: Sound, inputs: Sequence[Input], end: int
    ) -> list[Decided]:
        """The stay ends at the tick `end`. Any sound after that serves only as look-ahead."""
        found: list[Input | Finding] = []
        if whole := equalised.completed(STEP_TICKS):
            self._buffer.add(sound.between(whole.first, whole.last), whole.bands)
            self._states.expect(own for own in inputs if isinstance(own, ActivityChange))
            steps, changes = self._states.push(whole.flags, end)
            found += [*changes, *self.tracker.push(whole, steps)]
        found += inputs
        found.sort(key=attrgetter("decided_tick"))  # what each means depends on those before it
        decided: list[Decided] = []
        for finding in found:
            tick = finding.decided_tick
            decided += self._release(tick)
            decided += [Decided(tick, event) for event in self._take(finding)]
            decided += self._release(tick)
        return decided + self._release(sound.last)

    def leave(self, time: float) -> list[Event]:
        events = [event for each in self._waiting for event in self._events(each)]
        return [*events, *self._spans.change(time, None), *self._spots.close(time)]

    def work_ahead(self) -> bool:
        """Judges a breath that is waiting, if there is one. That changes no event."""
        span = self._waiting[0] if self._waiting else None
        if not isinstance(span, BreathSpan) or self._answers:
            return False
        self._answers[span.start, any(self._wheezed)] = self._run_judge(span)
        return True

    def _take(self, finding: Input | Finding) -> list[Event]:
        """Dots are given out at once. All else waits its turn, behind any breath that is being judged."""
        match finding:
            case Detection() if not self._confirmation:  # a published method needs no confirmation
                return [self._marks.confirm(self._marks.add(finding), finding.decided_tick)]
            case Detection(decided_tick) if decided_tick - self._drowned_at >= STEP_TICKS:
                return self._click(finding)
            case FirstGuess(decided_tick, activity) if activity == MOVE:
                self._suspected_at = decided_tick
            case FirstGuess(decided_tick):
                self._drowned_at = decided_tick
            case StateChange() | BreathingHeard() | BreathSpan() | Break():
                self._waiting.append(finding)
        return []

    def _click(self, found: Detection) -> list[Event]:
        mark = self._marks.add(found)
        doubted_at = max(self._suspected_at, self._drowned_at)
        if found.decided_tick - doubted_at > _LAG_TICKS:  # no move or cough is pending
            self._waiting.append(_NewMark(found.decided_tick, mark))
        return [mark.click]

    def _release(self, now: int) -> list[Decided]:
        """The events of those waiting whose turn has come by this tick."""
        decided, tick = list[Decided](), 0
        while self._waiting:
            first = self._waiting[0]
            due = first.decided_tick + (self._judging_ticks if isinstance(first, BreathSpan) else 0)
            if (tick := max(tick, due)) > now:
                break
            decided += [Decided(tick, event) for event in self._events(self._waiting.popleft())]
        return decided

    def _events(self, finding: Finding | Break | _NewMark) -> Sequence[Event]:
        match finding:
            case _NewMark(decided_tick, mark):
                spoiled = self._spans.open and self._spans.open.cause in INTERRUPTIONS
                if self._confirmation and self._confirmation.counts_at_once(mark) and not spoiled:
                    return [self._marks.confirm(mark, decided_tick)]
            case BreathSpan():
                return self._breath(finding)
            case BreathingHeard():
                return self._spots.open(self._clock.at_tick(self._start))
            case StateChange(_, start, state):
                return self._change_state(start, *STATES[state])
            case Break(at):
                self._forget(at)
        return []

    def _change_state(self, tick: int, state: State | None, cause: Cause | None) -> list[Quality]:
        if state in LIFTED:
            self._forget(tick)
        if self._spans.open and self._spans.open.cause in INTERRUPTIONS:
            self._clean_from = tick
        return self._spans.change(self._clock.at_tick(tick), state, cause)

    def _forget(self, tick: int) -> None:
        """Keeps the breaths before this tick out of the belief in those after it."""
        self._broken_at = max(self._broken_at, tick)
        self._wheezed.clear()
        if self._confirmation:
            self._confirmation.forget()

    def _breath(self, span: BreathSpan) -> list[Event]:
        """The crackles and wheezes that its end confirms, and then the breath."""
        start, end = self._clock.at_tick(span.start), self._clock.at_tick(span.end)
        turn = self._clock.at_tick(span.inspiration_end) if span.inspiration_end else None
        # A stretch that is very long, or has no onset at either end, may be any number of breaths.
        single = span.end - span.start < LONGEST_TICKS and span.unheard_ends < 2
        interruption = self._spans.interruption(start, end)
        usable = single and not interruption and not self._spans.spoil(start, end)
        partial = span.unheard_ends > 0 or span.doubtful
        breath = Breath(start, end, turn, 0, usable, partial=partial, wheezes=0)
        breath = replace(breath, faint=span.faint, interruption=interruption)
        marks, events = self._marks.claim(start, end), list[Event]()
        if usable:
            answer, wheezes = self._answer_and_wheezes(span)
            breath = replace(breath, wheezes=len(wheezes), muffled=answer.muffled)
            breath, crackles = self._confirm_clicks(breath, span, answer.crackles, marks)
            events = [*self._spots.open(self._clock.at_tick(self._start)), *crackles, *wheezes]
        if not (usable or interruption) or span.start < self._broken_at:
            self._forget(span.start)
        self._answers.clear()
        self._buffer.drop_before(span.end - _JUDGED_TICKS)
        counted = [] if interruption else [mark.crackle for mark in marks if mark.crackle]
        return [*events, tallied(breath, counted)]

    def _judged_from(self, span: BreathSpan) -> int:
        """A very short breath is heard with some of the sound before it, unless that was a cough."""
        return min(span.start, max(span.end - _JUDGED_TICKS, self._clean_from))

    def _run_judge(self, span: BreathSpan) -> Answer:
        first = self._judged_from(span)
        samples, flags = self._buffer.samples(first, span.end), self._buffer.flags(first, span.end)
        dropouts = np.flatnonzero(flags & DROPOUT) * TICK / RATE
        return judge(self._network, samples, any(self._wheezed), dropouts.tolist())

    def _answer_and_wheezes(self, span: BreathSpan) -> tuple[Answer, list[Wheeze]]:
        first = self._judged_from(span)
        answer = self._answers.get((span.start, any(self._wheezed))) or self._run_judge(span)
        self._wheezed.append(answer.wheezes_plainly)
        wheezes, end = [], float(span.start * TICK)
        was_interrupted = self._clean_from > self._start
        for tone in answer.wheezes:
            start = max(first * TICK + tone.start * RATE, span.start * TICK, end)
            end = min(first * TICK + tone.end * RATE, span.end * TICK)
            is_a_tail = was_interrupted and 0 <= start / TICK - self._clean_from < _TAIL_TICKS
            if end - start > 0.1 * RATE and not is_a_tail:
                times = self._clock.seconds(start), self._clock.seconds(end)
                wheezes.append(Wheeze(*times, round(tone.pitch_hz, 1)))
        return answer, wheezes

    def _confirm_clicks(
        self, breath: Breath, span: BreathSpan, logit: float, marks: list[Mark]
    ) -> tuple[Breath, list[Event]]:
        if not self._confirmation:
            return breath, []
        first = span.start // STEP_TICKS
        bands = self._buffer.bands(first * STEP_TICKS, (first + len(span.inspiring)) * STEP_TICKS)
        steps = [int(mark.detection.peak) // (TICK * STEP_TICKS) - first for mark in marks]
        chances = [mark.chance for mark in marks]
        placement = placement_of(steps, chances, airflow(bands), span.inspiring)
        judgement = self._confirmation.add_breath(logit, placement, weight(breath), marks)
        breath = replace(breath, crackling=round(judgement.crackling, 3), place=placement.place)
        return breath, [
            self._marks.confirm(mark, span.decided_tick) for mark in judgement.confirmed
        ]


class OffChest:
    """The time between two stays. It has no breaths, and says only why nothing can be heard."""

    breath_start = None

    def __init__(self, start: int, shared: Shared) -> None:
        models, self._clock, self._marks, *_ = shared
        self._states, self._spans = States(start), Spans()
        self._confirms = bool(models.confirmation)
        self._suspected_at = start + _LAG_TICKS

    def push(
        self, sound: Sound, equalised: Sound, inputs: Sequence[Input], end: int
    ) -> list[Decided]:
        whole = sound.completed(STEP_TICKS)
        _, changes = self._states.push(whole.flags, end) if whole else ((), [])
        found = sorted([*changes, *inputs], key=attrgetter("decided_tick"))
        return [Decided(each.decided_tick, event) for each in found for event in self._events(each)]

    def leave(self, time: float) -> Sequence[Event]:
        return self._spans.change(time, None)

    def work_ahead(self) -> bool:
        return False

    def _events(self, finding: Input | Finding) -> Sequence[Event]:
        match finding:
            case StateChange(_, start, state) if state >= NO_SIGNAL:
                return self._spans.change(self._clock.at_tick(start), *STATES[state])
            case StateChange(_, start, _):
                return self._spans.change(self._clock.at_tick(start), "no_breathing", OFF_CHEST)
            case FirstGuess(decided_tick):
                self._suspected_at = decided_tick
            case Detection(decided_tick) if not self._confirms:
                return [self._marks.confirm(self._marks.add(finding), decided_tick)]
            case Detection(decided_tick) if decided_tick - self._suspected_at >= STEP_TICKS:
                # It sounds like a chest again, so this may be the next spot's first breath.
                return [self._marks.add(finding).click]
        return []
