"""Turns what the stages find, in ticks and samples, into events in seconds."""

from collections import deque
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import NamedTuple

from dsp.breaths.quality import STATES, Spans
from dsp.breaths.timing import tallied
from dsp.breaths.tracker import LONGEST_TICKS, BreathSpan, StateChange
from dsp.crackles.confirmation import Confirmation
from dsp.crackles.detector import Detection
from dsp.events import (
    FINE_UP_TO_MS,
    LIFTED,
    Breath,
    Click,
    Crackle,
    Event,
    Quality,
    Segment,
    Wheeze,
)
from dsp.samples import RATE, TICK, Array, ms_in
from dsp.wheezes.finder import Tone

_SILENT_SECONDS = 0.1
_UNCLAIMED_SECONDS = 2 * LONGEST_TICKS * TICK / RATE


class Break(NamedTuple):
    """Sound was lost or mended here, so what was heard before says nothing of what follows."""

    at: int  # the tick

    @property
    def ticks(self) -> int:
        return self.at + 1


class Score(NamedTuple):
    """A segment method's, for the samples from `first` to `last`."""

    ticks: int
    method: str
    first: int
    last: int
    score: float


# Each has the `ticks` that it needed.
Finding = Break | Detection | Tone | StateChange | BreathSpan | Score


class Chronicle:
    """It remembers crackles and wheezes until a breath claims them, and spans that may spoil it."""

    def __init__(
        self,
        decided_at: Callable[[int], float],
        inspiring: Callable[[BreathSpan], Array],
        confirmation: Confirmation | None,
    ) -> None:
        """`decided_at` gives the time of the last input sample that so many ticks need. Without a
        `confirmation`, every detection is a crackle.
        """
        self._decided_at, self._inspiring, self._confirmation = decided_at, inspiring, confirmation
        self.origin = 0.0  # the time at which sound began
        self.spans = Spans()
        self._unclaimed: deque[Crackle] = deque()
        self._wheeze_ends: deque[int] = deque(maxlen=120)  # enough for the longest breath

    def seconds(self, position: float) -> float:
        """The time of a position at 11025 Hz."""
        return round((self.origin + position / RATE) * 1e6) / 1e6

    def silence(self, seconds: float, over: bool) -> list[Quality]:
        """The digital silence before the sound has lasted this long."""
        self.origin, events = seconds, []
        if seconds >= _SILENT_SECONDS:
            if not self.spans.open:
                events += self.spans.change(0.0, "no_signal")
            if over:
                events += self.spans.change(self.seconds(0), None)
        return events

    def tell(self, finding: Finding) -> Sequence[Event]:
        """Findings must come in the order of their ticks."""
        match finding:
            case Detection():
                return self._detection(finding)
            case BreathSpan():
                return self._breath(finding)
            case StateChange(_, start, state):
                if STATES[state] in LIFTED:
                    self._forget(start)
                return self.spans.change(self.seconds(start * TICK), STATES[state])
            case Tone():
                return [self._wheeze(finding)]
            case Score(_, method, first, last, score):
                score = round(score, 4)
                return [
                    Segment(method, self.seconds(first), self.seconds(last), score, score > 0.5)
                ]
            case Break(at):
                self._forget(at)
                return []

    def _detection(self, found: Detection) -> list[Event]:
        marked_at = self._decided_at(found.ticks)
        if not self._confirmation:
            return [self._crackle(found, marked_at, marked_at)]
        click = Click(self.seconds(found.peak), marked_at)
        if self._confirmation.counts_at_once(found):
            return [click, self._crackle(found, marked_at, marked_at)]
        return [click]

    def _forget(self, tick: int) -> None:
        if self._confirmation:
            self._confirmation.forget(tick)

    def _wheeze(self, tone: Tone) -> Wheeze:
        self._wheeze_ends.append(tone.end)
        span = self.seconds(tone.start * TICK), self.seconds(tone.end * TICK)
        return Wheeze(*span, round(tone.pitch_hz, 1))

    def _crackle(self, found: Detection, marked_at: float, decided_at: float) -> Crackle:
        two_cycle_ms = _ms(found.two_cycle)
        pitch_hz, loudness_db = found.character
        crackle = Crackle(
            self.seconds(found.peak),
            self.seconds(found.start),
            self.seconds(found.end),
            found.kind or ("fine" if two_cycle_ms <= FINE_UP_TO_MS else "coarse"),
            _ms(found.idw),
            _ms(found.ldw),
            two_cycle_ms,
            decided_at,
            None if found.confidence is None else round(found.confidence * 1000) / 1000,
            marked_at=marked_at,
            pitch_hz=pitch_hz,
            loudness_db=loudness_db,
        )
        self._unclaimed.append(crackle)
        while self._unclaimed[0].time < crackle.time - _UNCLAIMED_SECONDS:
            self._unclaimed.popleft()
        return crackle

    def _breath(self, span: BreathSpan) -> list[Event]:
        """The crackles that its end confirms, and then the breath."""
        start, end = self.seconds(span.start * TICK), self.seconds(span.end * TICK)
        turn = self.seconds(span.inspiration_end * TICK) if span.inspiration_end >= 0 else None
        # A stretch that is very long, or has no onset at either end, may be any number of breaths.
        single = span.end - span.start < LONGEST_TICKS and span.unheard_ends < 2
        usable = single and not self.spans.spoil(start, end)
        partial, crackling, place, confirmed = span.unheard_ends > 0, None, None, []
        if self._confirmation and usable:
            inspiring = self._inspiring(span)
            judgement = self._confirmation.judge(span.start, span.end, inspiring, not partial)
            crackling, place = round(judgement.crackling, 3), judgement.place
            now = self._decided_at(span.ticks)
            confirmed = [
                self._crackle(click, self._decided_at(click.ticks), now)
                for click in judgement.confirmed
            ]
        else:
            self._forget(span.start)

        own = [crackle for crackle in self._unclaimed if start <= crackle.time < end]
        own.sort(key=attrgetter("time"))
        self._unclaimed = deque([crackle for crackle in self._unclaimed if crackle.time >= end])
        wheezes = sum(span.start < tick <= span.end for tick in self._wheeze_ends)
        breath = Breath(
            start,
            end,
            turn,
            0,
            usable,
            partial=partial,
            crackling=crackling,
            wheezes=wheezes,
            place=place,
        )
        return [*confirmed, tallied(breath, own)]


def _ms(samples: float) -> float:
    """To a hundredth. `round(value, 2)` goes by way of text, and is much slower."""
    return round(ms_in(samples) * 100) / 100
