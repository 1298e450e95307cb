"""Turns what the stages find, in ticks and samples, into events in seconds."""

from collections import deque
from collections.abc import Sequence

from dsp.breaths.quality import STATES, Spans
from dsp.breaths.timing import timing
from dsp.breaths.tracker import LONGEST_TICKS, Mark
from dsp.crackles.detector import Detection
from dsp.crackles.verdict import Verdict
from dsp.events import FINE_UP_TO_MS, Breath, Crackle, Event, Quality, Segment, Wheeze
from dsp.samples import RATE, TICK, ms_in
from dsp.wheezes.finder import Tone

_SILENT_SECONDS = 0.1
_UNCLAIMED_SECONDS = 2 * LONGEST_TICKS * TICK / RATE


class Chronicle:
    """It remembers crackles and wheezes until a breath claims them, and spans that may spoil it."""

    def __init__(self, verdict: Verdict | None) -> None:
        self._verdict = verdict
        self.origin = 0.0  # the time at which sound began
        self.spans = Spans()
        self._unclaimed: deque[Crackle] = deque()
        self._wheeze_ends: deque[int] = deque(maxlen=120)  # enough for the longest breath

    def seconds(self, position: float) -> float:
        """The time of a position at 11025 Hz."""
        return round(self.origin + position / RATE, 6)

    def silence(self, seconds: float, over: bool) -> list[Quality]:
        """The digital silence before the sound has lasted this long."""
        self.origin, events = seconds, []
        if seconds >= _SILENT_SECONDS:
            if not self.spans.open:
                events += self.spans.change(0.0, "no_signal")
            if over:
                events += self.spans.change(self.seconds(0), None)
        return events

    def crackle(self, found: Detection, decided_at: float) -> Crackle:
        two_cycle_ms = round(ms_in(found.two_cycle), 2)
        crackle = Crackle(
            self.seconds(found.peak),
            self.seconds(found.start),
            self.seconds(found.end),
            found.kind or ("fine" if two_cycle_ms <= FINE_UP_TO_MS else "coarse"),
            round(ms_in(found.idw), 2),
            round(ms_in(found.ldw), 2),
            two_cycle_ms,
            decided_at,
            None if found.confidence is None else round(found.confidence, 3),
        )
        self._unclaimed.append(crackle)
        while self._unclaimed[0].time < crackle.time - _UNCLAIMED_SECONDS:
            self._unclaimed.popleft()
        return crackle

    def wheeze(self, tone: Tone) -> Wheeze:
        self._wheeze_ends.append(tone.end)
        span = self.seconds(tone.start * TICK), self.seconds(tone.end * TICK)
        return Wheeze(*span, round(tone.pitch_hz, 1))

    def mark(self, mark: Mark) -> Sequence[Event]:
        if mark.state < 0:
            return [self._breath(mark)]
        return self.spans.change(self.seconds(mark.start * TICK), STATES[mark.state])

    def segment(self, method: str, first: int, last: int, score: float) -> Segment:
        score = round(score, 4)
        return Segment(method, self.seconds(first), self.seconds(last), score, score > 0.5)

    def _breath(self, mark: Mark) -> Breath:
        start, end = self.seconds(mark.start * TICK), self.seconds(mark.end * TICK)
        turn = self.seconds(mark.inspiration_end * TICK) if mark.inspiration_end >= 0 else None
        own = []
        while self._unclaimed and self._unclaimed[0].time < end:
            if (crackle := self._unclaimed.popleft()).time >= start:
                own.append(crackle)
        fine = sum(crackle.kind == "fine" for crackle in own)
        # A stretch that is very long, or has no onset at either end, may be any number of breaths.
        single = mark.end - mark.start < LONGEST_TICKS and mark.unheard_ends < 2
        usable = single and not self.spans.spoil(start, end)
        counts = len(own), usable, fine, len(own) - fine
        crackling = None
        if usable and self._verdict:
            crackling = round(self._verdict.of_breath(mark.start, mark.end), 3)
        wheezes = sum(mark.start < tick <= mark.end for tick in self._wheeze_ends)
        partial = mark.unheard_ends > 0
        return Breath(
            start, end, turn, *counts, timing(start, turn, own), partial, crackling, wheezes
        )
