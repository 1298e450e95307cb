"""Joins the stages, and turns what they find into events in seconds."""

from collections import deque
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dsp.detector import Detection, Detector
from dsp.events import FINE_UP_TO_MS, Breath, Crackle, Event, Segment
from dsp.front import Front, Sound
from dsp.lead import Lead
from dsp.quality import STATES, Spans
from dsp.samples import RATE, STEP_SECONDS, TICK, Samples, ms_in, samples_in
from dsp.timing import timing
from dsp.tracker import LAG_STEPS, LONGEST_TICKS, Mark, Tracker

_PIECE_SECONDS = 2  # longer blocks are taken in pieces that fit the processor's cache
_LONGEST_CRACKLE = samples_in(20)
_SILENT_SECONDS = 0.1


class Segmenter(Protocol):
    method: str

    def push(self, sound: Sound) -> list[tuple[int, int, int, float]]:
        """For each segment: ticks needed, start and end in samples, and a score from 0 to 1."""


class Pipeline:
    """Events come in the order in which they could be decided, however the input is cut."""

    def __init__(
        self, rate: int, detector: Detector, tracker: Tracker, segmenters: Sequence[Segmenter] = ()
    ) -> None:
        self.rate, self.detector, self.tracker, self.segmenters = (
            rate,
            detector,
            tracker,
            segmenters,
        )
        self.front = Front(rate)
        self.on_sound: Callable[[Sound], None] | None = None
        self.samples = 0
        self._lead = Lead()
        self._spans = Spans()
        self._unclaimed: deque[Crackle] = deque()
        self._last_peak = -np.inf
        self._last_sample = np.float32(0)
        self._finished = False

    def push(self, samples: ArrayLike) -> list[Event]:
        block = self._checked(samples)
        if len(block):
            self._last_sample = block[-1]
        self.samples += len(block)
        events: list[Event] = []
        if not self._lead.over:
            block = self._lead.push(block)
            events += self._lead_events()
        piece = _PIECE_SECONDS * self.rate
        for at in range(0, len(block), piece):
            sound = self.front.push(block[at : at + piece])
            if self.on_sound:
                self.on_sound(sound)
            events += self._events(sound, self.detector.push(sound), self.tracker.push(sound))
        return events

    def finish(self) -> list[Event]:
        if self._finished:
            return []
        self._finished = True
        events: list[Event] = []
        end = (self.samples - self._lead.length) * RATE // self.rate
        if end >= TICK:
            # The last sample is held for as long as any stage looks ahead.
            padding = round(self.rate * (LAG_STEPS + 3) * STEP_SECONDS)
            sound = self.front.push(np.full(padding, self._last_sample))
            flags = sound.flags.copy()
            flags[max(0, len(flags) - self.front.ticks + end // TICK) :] = 0
            sound = sound._replace(flags=flags)
            found = [
                each for each in self.detector.push(sound) if each.peak < end - _LONGEST_CRACKLE
            ]
            events = self._events(sound, found, self.tracker.push(sound, end // TICK), end)
        elif self.samples and not self._spans.open:
            events += self._spans.change(0.0, "no_breathing" if self._lead.over else "no_signal")
        return [*events, *self._spans.change(self.duration, None)]

    @property
    def duration(self) -> float:
        return round(self.samples / self.rate, 6)

    def seconds(self, position: float) -> float:
        """The time of a position at 11025 Hz."""
        return round(self._lead.length / self.rate + position / RATE, 6)

    def _checked(self, samples: ArrayLike) -> Samples:
        if self._finished:
            raise ValueError("This monitor has finished. Make a new one for more sound.")
        block = np.asarray(samples)
        if block.ndim == 2 and block.shape[1] == 1:
            block = block[:, 0]
        if block.ndim != 1 or block.dtype.kind not in "fiu":
            raise ValueError(
                f"Samples must be one channel of numbers, not {block.dtype} {block.shape}."
            )
        if block.dtype != np.float32:
            with np.errstate(over="ignore"):
                return block.astype(np.float32)
        return block

    def _lead_events(self) -> Sequence[Event]:
        events = []
        if self._lead.length >= _SILENT_SECONDS * self.rate:
            if not self._spans.open:
                events += self._spans.change(0.0, "no_signal")
            if self._lead.over:
                events += self._spans.change(self.seconds(0), None)
        return events

    def _events(
        self, sound: Sound, found: list[Detection], marks: list[Mark], end: float = np.inf
    ) -> list[Event]:
        timed: list[tuple[int, Event]] = []
        for detection in found:
            doubted = self.detector.needs_breathing and self.tracker.denies_breathing(
                detection.ticks
            )
            if detection.peak > self._last_peak and not doubted:
                self._last_peak = detection.peak
                self._unclaimed.append(self._crackle(detection))
                timed.append((detection.ticks, self._unclaimed[-1]))
        for mark in marks:
            if mark.state < 0:
                timed.append((mark.ticks, self._breath(mark)))
            else:
                changes = self._spans.change(self.seconds(mark.start * TICK), STATES[mark.state])
                timed += [(mark.ticks, change) for change in changes]
        for segmenter in self.segmenters:
            for ticks, first, last, score in segmenter.push(sound):
                if last <= end:
                    span, score = (self.seconds(first), self.seconds(last)), round(score, 4)
                    timed.append((ticks, Segment(segmenter.method, *span, score, score > 0.5)))
        if not timed:
            return []
        forgotten = self.seconds((self.front.ticks - 2 * LONGEST_TICKS) * TICK)
        while self._unclaimed and self._unclaimed[0].time < forgotten:
            self._unclaimed.popleft()
        return [event for _, event in sorted(timed, key=itemgetter(0))]

    def _crackle(self, found: Detection) -> Crackle:
        two_cycle_ms = round(ms_in(found.two_cycle), 2)
        needed = min(self._lead.length + self.front.last_input(found.ticks), self.samples - 1)
        return Crackle(
            self.seconds(found.peak),
            self.seconds(found.start),
            self.seconds(found.end),
            found.kind or ("fine" if two_cycle_ms <= FINE_UP_TO_MS else "coarse"),
            round(ms_in(found.idw), 2),
            round(ms_in(found.ldw), 2),
            two_cycle_ms,
            -(-needed * 10**6 // self.rate) / 10**6,  # rounded up, so that it stays true
            None if found.confidence is None else round(found.confidence, 3),
        )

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
        usable = single and not self._spans.spoil(start, end)
        when = timing(start, turn, own)
        return Breath(
            start, end, turn, len(own), usable, fine, len(own) - fine, when, mark.unheard_ends > 0
        )
