"""The stages in order: samples in, events out."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dsp.breaths.tracker import LAG_STEPS, Tracker
from dsp.chronicle import Chronicle
from dsp.crackles.bedside import Bedside
from dsp.crackles.detector import Detector
from dsp.events import Event
from dsp.intake.intake import Intake, Sound
from dsp.intake.leading_silence import LeadingSilence
from dsp.samples import RATE, STEP_SECONDS, STEP_TICKS, TICK, one_channel, samples_in
from dsp.wheezes.finder import WheezeFinder

_PIECE_SECONDS = 4  # longer blocks are taken in pieces that fit the processor's cache
_LONGEST_CRACKLE = samples_in(20)
_ENDLESS = 1 << 60


class Segmenter(Protocol):
    method: str

    def push(self, sound: Sound) -> list[tuple[int, int, int, float]]:
        """For each segment: ticks needed, start and end in samples, and a score from 0 to 1."""


class Pipeline:
    """Events come in the order in which they could be decided, however the input is cut."""

    def __init__(
        self,
        rate: int,
        detector: Detector,
        tracker: Tracker,
        wheezes: WheezeFinder,
        segmenters: Sequence[Segmenter] = (),
    ) -> None:
        self.silence = LeadingSilence()
        self.intake = Intake(rate)
        self.tracker = tracker
        self.detector = detector
        self.wheezes = wheezes
        self.segmenters = segmenters
        self._confirmation = detector.confirmation if isinstance(detector, Bedside) else None
        self.chronicle = Chronicle(self._decided_at, tracker.inspiring, self._confirmation)

        self.rate, self.samples = rate, 0
        self.on_sound: Callable[[Sound], None] | None = None
        self._last_peak = -np.inf
        self._last_sample = np.float32(0)
        self._finished = False

    @property
    def duration(self) -> float:
        return round(self.samples / self.rate, 6)

    def push(self, samples: ArrayLike) -> list[Event]:
        if self._finished:
            raise ValueError("This monitor has finished. Make a new one for more sound.")
        block = one_channel(samples)
        if len(block):
            self._last_sample = block[-1]
        self.samples += len(block)
        events: list[Event] = []
        if not self.silence.over:
            block = self.silence.push(block)
            events += self.chronicle.silence(self.silence.length / self.rate, self.silence.over)
        piece = _PIECE_SECONDS * self.rate
        for at in range(0, len(block), piece):
            sound = self.intake.push(block[at : at + piece])
            if self.on_sound:
                self.on_sound(sound)
            events += self._analyse(sound)
        return events

    def finish(self) -> list[Event]:
        if self._finished:
            return []
        self._finished = True
        events: list[Event] = []
        end, spans = (self.samples - self.silence.length) * RATE // self.rate, self.chronicle.spans
        if end >= TICK:
            # The last sample is held for as long as any stage looks ahead.
            padding = round(self.rate * (LAG_STEPS + 3) * STEP_SECONDS)
            self.intake.ended = True
            sound = self.intake.push(np.full(padding, self._last_sample))
            for flags, ticks in (
                (sound.flags, self.intake.ticks),
                (sound.frame_flags, self.intake.ticks // STEP_TICKS * STEP_TICKS),
            ):
                flags[max(0, len(flags) - ticks + end // TICK) :] = 0  # padding is no silence
            events = self._analyse(sound, end)
        elif self.samples and not spans.open:
            events += spans.change(0.0, "no_breathing" if self.silence.over else "no_signal")
        return [*events, *spans.change(self.duration, None)]

    def _analyse(self, sound: Sound, end: int = _ENDLESS) -> list[Event]:
        """Samples from `end` on are padding."""
        chronicle, tracker = self.chronicle, self.tracker
        news: list[tuple[int, Callable[[], Sequence[Event]]]] = []  # by the ticks that it needed
        marks = tracker.push(sound, end // TICK)
        news += [(tick + 1, partial(chronicle.broken, tick)) for tick in sound.breaks]
        for found in self.detector.push(sound):
            doubted = self._confirmation and tracker.denies_lung(found.ticks)
            if self._last_peak < found.peak < end - _LONGEST_CRACKLE and not doubted:
                self._last_peak = found.peak
                news.append((found.ticks, partial(chronicle.detection, found)))
        for tone in self.wheezes.push(sound, tracker.denies_lung, end // TICK):
            news.append((tone.ticks, partial(chronicle.wheeze, tone)))
        news += [(mark.ticks, partial(chronicle.mark, mark)) for mark in marks]
        for segmenter in self.segmenters:
            for ticks, first, last, score in segmenter.push(sound):
                if last <= end:
                    news.append(
                        (ticks, partial(chronicle.segment, segmenter.method, first, last, score))
                    )
        # The chronicle is told in order, since what it makes of each depends on those before.
        return (
            [event for _, tell in sorted(news, key=itemgetter(0)) for event in tell()]
            if news
            else []
        )

    def _decided_at(self, ticks: int) -> float:
        needed = min(self.silence.length + self.intake.last_input(ticks), self.samples - 1)
        return -(-needed * 10**6 // self.rate) / 10**6  # rounded up, so that it stays true
