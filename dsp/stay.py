"""One stay of the chest piece. All that belongs to the chest is in here, and is built anew for each."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from dsp.breaths.contact import CONTACT_LAG_STEPS, Stir
from dsp.breaths.quality import STATES, Spans
from dsp.breaths.timing import tallied, weight
from dsp.breaths.tracker import (
    LONGEST_TICKS,
    Breathing,
    BreathSpan,
    Doubt,
    Finding,
    StateChange,
    Tracker,
)
from dsp.clock import Clock
from dsp.crackles.confirmation import Confirmation
from dsp.crackles.detector import Detection
from dsp.crackles.marks import Mark, Marks
from dsp.crackles.placement import airflow, placement_of
from dsp.events import LIFTED, OFF_CHEST, Breath, Event, Wheeze
from dsp.intake.sound import Break, Sound
from dsp.judge.judge import SHORTEST_SECONDS, judge
from dsp.models import Models
from dsp.samples import RATE, STEP_TICKS, TICK
from dsp.spots import Spots
from dsp.tape import Tape

Heard = Break | Stir | Detection  # what the stages that last the whole run hand to a stay

_JUDGED_TICKS = round(SHORTEST_SECONDS * RATE / TICK)
_LAG_TICKS = (CONTACT_LAG_STEPS + 1) * STEP_TICKS
_NEVER = -1 << 30


class Told(NamedTuple):
    ticks: int  # how much sound it needed
    event: Event


class Run(NamedTuple):
    """What outlasts a stay."""

    models: Models
    clock: Clock
    marks: Marks
    spots: Spots


class Stay:
    """On the chest, from the tick `start`. It is a spot once breathing has been heard in it."""

    def __init__(self, start: int, run: Run) -> None:
        models, self._clock, self._marks, self._spots = run
        self.tracker, self._tape, self._spans = Tracker(models.breaths, start), Tape(start), Spans()
        self._confirmation = Confirmation(models.scale) if models.scale else None
        self._start, self._network = start, models.judge
        self._doubted = False  # whether this is a chest's sound
        self._stirred_at = self._broken_at = _NEVER

    @property
    def breath_start(self) -> int | None:
        return self.tracker.breath_start

    def push(self, sound: Sound, heard: Sequence[Heard], end: int) -> list[Told]:
        """The stay ends at the tick `end`. Any sound after it only lets the rest be judged."""
        found: list[Heard | Finding] = []
        if steps := sound.completed(STEP_TICKS):
            self._tape.add(steps)
            found += self.tracker.push(steps, end)
        found += heard
        found.sort(key=attrgetter("ticks"))  # what each means depends on those before it
        return [Told(each.ticks, event) for each in found for event in self._events(each)]

    def leave(self, time: float) -> list[Event]:
        return [*self._spans.change(time, None), *self._spots.close(time)]

    def _events(self, finding: Heard | Finding) -> Sequence[Event]:
        match finding:
            case Detection():
                return self._click(finding)
            case BreathSpan():
                return self._breath(finding)
            case Breathing():
                return self._spots.open(self._clock.at_tick(self._start))
            case StateChange(_, start, state):
                if STATES[state] in LIFTED:
                    self._forget(start)
                return self._spans.change(self._clock.at_tick(start), STATES[state])
            case Break(at):
                self._forget(at)
            case Doubt(_, doubted):
                self._doubted = doubted
            case Stir(ticks):
                self._stirred_at = ticks
        return []

    def _forget(self, tick: int) -> None:
        """The breaths before this tick say nothing of those after it."""
        self._broken_at = max(self._broken_at, tick)
        if self._confirmation:
            self._confirmation.forget()

    def _click(self, found: Detection) -> list[Event]:
        if not self._confirmation:  # then the detector finds crackles
            return [self._marks.confirm(self._marks.add(found), found.ticks)]
        if self._doubted:
            return []
        mark, settled = self._marks.add(found), found.ticks - self._stirred_at > _LAG_TICKS
        if settled and self._confirmation.counts_at_once(mark):
            return [mark.click, self._marks.confirm(mark, found.ticks)]
        return [mark.click]

    def _breath(self, span: BreathSpan) -> list[Event]:
        """The crackles and wheezes that its end confirms, and then the breath."""
        start, end = self._clock.at_tick(span.start), self._clock.at_tick(span.end)
        turn = self._clock.at_tick(span.inspiration_end) if span.inspiration_end >= 0 else None
        # A stretch that is very long, or has no onset at either end, may be any number of breaths.
        single = span.end - span.start < LONGEST_TICKS and span.unheard_ends < 2
        usable = single and not self._spans.spoil(start, end)
        breath = Breath(start, end, turn, 0, usable, partial=span.unheard_ends > 0, wheezes=0)
        marks, events = self._marks.claim(start, end), list[Event]()
        if usable:
            logit, wheezes = self._judged(span)
            breath = replace(breath, wheezes=len(wheezes))
            breath, crackles = self._confirmed(breath, span, logit, marks)
            events = [*self._spots.open(self._clock.at_tick(self._start)), *crackles, *wheezes]
        if not usable or span.start < self._broken_at:
            self._forget(span.start)
        self._tape.drop_before(span.end - _JUDGED_TICKS)
        return [*events, tallied(breath, [mark.crackle for mark in marks if mark.crackle])]

    def _judged(self, span: BreathSpan) -> tuple[float, list[Wheeze]]:
        """A very short breath is heard with some of the sound before it."""
        first = max(min(span.start, span.end - _JUDGED_TICKS), self._start)
        opinion = judge(self._network, self._tape.samples(first, span.end))
        wheezes = []
        for tone in opinion.wheezes:
            start = max(first * TICK + tone.start * RATE, span.start * TICK)
            end = min(first * TICK + tone.end * RATE, span.end * TICK)
            if end - start > 0.1 * RATE:
                times = self._clock.seconds(start), self._clock.seconds(end)
                wheezes.append(Wheeze(*times, round(tone.pitch_hz, 1)))
        return opinion.crackles, wheezes

    def _confirmed(
        self, breath: Breath, span: BreathSpan, logit: float, marks: list[Mark]
    ) -> tuple[Breath, list[Event]]:
        if not self._confirmation:
            return breath, []
        first = span.start // STEP_TICKS
        bands = self._tape.bands(first * STEP_TICKS, (first + len(span.inspiring)) * STEP_TICKS)
        steps = [int(mark.detection.peak) // (TICK * STEP_TICKS) - first for mark in marks]
        chances = [mark.chance for mark in marks]
        placement = placement_of(steps, chances, airflow(bands), span.inspiring)
        judgement = self._confirmation.judge(logit, placement, weight(breath), marks)
        breath = replace(breath, crackling=round(judgement.crackling, 3), place=placement.place)
        return breath, [self._marks.confirm(mark, span.ticks) for mark in judgement.confirmed]


class OffChest:
    """The time between two stays. It has no breaths, and says only why nothing can be heard."""

    breath_start = None

    def __init__(self, start: int, run: Run) -> None:
        models, self._clock, self._marks, _ = run
        self.tracker, self._spans = Tracker(models.breaths, start), Spans()
        self._confirms = bool(models.scale)
        self._stirred_at = start + _LAG_TICKS

    def push(self, sound: Sound, heard: Sequence[Heard], end: int) -> list[Told]:
        steps = sound.completed(STEP_TICKS)
        found = sorted(
            [*(self.tracker.push(steps, end) if steps else ()), *heard], key=attrgetter("ticks")
        )
        return [Told(each.ticks, event) for each in found for event in self._events(each)]

    def leave(self, time: float) -> Sequence[Event]:
        return self._spans.change(time, None)

    def _events(self, finding: Heard | Finding) -> Sequence[Event]:
        match finding:
            case StateChange(_, start, state) if STATES[state] in ("no_signal", "gap"):
                return self._spans.change(self._clock.at_tick(start), STATES[state])
            case StateChange(_, start, _):
                return self._spans.change(self._clock.at_tick(start), "no_breathing", OFF_CHEST)
            case Stir(ticks):
                self._stirred_at = ticks
            case Detection(ticks) if not self._confirms:
                return [self._marks.confirm(self._marks.add(finding), ticks)]
            case Detection(ticks) if ticks - self._stirred_at >= STEP_TICKS:
                # It sounds like a chest again, so this may be the next spot's first breath.
                return [self._marks.add(finding).click]
        return []
