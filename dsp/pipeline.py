"""The stages in order: samples in, events out.

1. `Intake` resamples to 11025 Hz, and mends or flags what is wrong with the sound.
2. `Tracker` finds the breaths, and where the signal can't be trusted.
3. The detector finds clicks: a band-pass FIR, the fractal dimension against its trend, and verification.
4. `WheezeFinder` finds wheezes, and any segmenters score stretches of sound.
5. `Chronicle` tells all that in order. At the end of a breath it has `Confirmation` decide which clicks
   are crackles, and how likely the chest is to crackle.

`streamer.findings` then adds the breaths up to a median and a verdict.
"""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dsp.breaths.tracker import TRACKER_LAG_STEPS, Tracker
from dsp.chronicle import Break, Chronicle, Finding, Score
from dsp.crackles.confirmation import Confirmation
from dsp.crackles.detector import Detection, Detector
from dsp.events import Event
from dsp.intake.intake import Intake
from dsp.intake.leading_silence import LeadingSilence
from dsp.intake.sound import Sound
from dsp.samples import RATE, STEP_SECONDS, STEP_TICKS, TICK, one_channel, samples_in
from dsp.wheezes.finder import WheezeFinder

_PIECE_SECONDS = 4  # longer blocks are taken in pieces that fit the processor's cache
_LONGEST_CRACKLE = samples_in(20)
_PADDING_SECONDS = (TRACKER_LAG_STEPS + 3) * STEP_SECONDS  # as far as any stage looks ahead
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
        confirmation: Confirmation | None = None,
    ) -> None:
        """With a `confirmation`, the detector finds clicks. Without one, all that it finds are crackles."""
        self.silence = LeadingSilence()
        self.intake = Intake(rate)
        self.tracker = tracker
        self.detector = detector
        self.wheezes = wheezes
        self.segmenters = segmenters
        self._confirmation = confirmation
        self.chronicle = Chronicle(self._decided_at, tracker.inspiring, self._confirmation)

        self.rate, self.samples = rate, 0
        self.listeners: list[Callable[[Sound], None]] = []  # of the sound as the stages hear it
        self._piece = _PIECE_SECONDS * rate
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
        while len(block):
            sound = self.intake.push(block[: self._piece])
            block = block[self._piece :]
            for listener in self.listeners:
                listener(sound)
            events += self._analyse(sound)
        return events

    def finish(self) -> list[Event]:
        if self._finished:
            return []
        self._finished = True
        events: list[Event] = []
        end, spans = (self.samples - self.silence.length) * RATE // self.rate, self.chronicle.spans
        if end >= TICK:
            events = self._analyse(self._padding(end), end)
        elif self.samples and not spans.open:
            events += spans.change(0.0, "no_breathing" if self.silence.over else "no_signal")
        return [*events, *spans.change(self.duration, None)]

    def _analyse(self, sound: Sound, end: int = _ENDLESS) -> list[Event]:
        """Samples from `end` on are padding."""
        breathing, wheezes = [], []
        if steps := sound.completed(STEP_TICKS):
            breathing = self.tracker.push(steps, end // TICK)
            wheezes = self.wheezes.push(steps, self.tracker.denies_lung, end // TICK)
        if clicks := self.detector.push(sound):
            clicks = self._of_the_chest(clicks, end)
        if not (sound.breaks or clicks or wheezes or breathing or self.segmenters):
            return []  # as for most blocks
        scores = [
            Score(ticks, segmenter.method, first, last, score)
            for segmenter in self.segmenters
            for ticks, first, last, score in segmenter.push(sound)
            if last <= end
        ]
        found: list[Finding] = [*map(Break, sound.breaks), *clicks, *wheezes, *breathing, *scores]
        # What the chronicle makes of each depends on those that were known before it.
        found.sort(key=attrgetter("ticks"))
        return [event for finding in found for event in self.chronicle.tell(finding)]

    def _of_the_chest(self, detections: list[Detection], end: int) -> list[Detection]:
        """Each once, none in the padding, and no click in sound that is plainly no chest's."""
        kept = []
        for found in detections:
            doubted = self._confirmation and self.tracker.denies_lung(found.ticks)
            if self._last_peak < found.peak < end - _LONGEST_CRACKLE and not doubted:
                self._last_peak = found.peak
                kept.append(found)
        return kept

    def _padding(self, end: int) -> Sound:
        """The last sample, held. It is not flagged as the silence that it looks like."""
        self.intake.faults.finished = True
        sound = self.intake.push(np.full(round(self.rate * _PADDING_SECONDS), self._last_sample))
        sound.flags[end // TICK - sound.first :] = 0
        return sound

    def _decided_at(self, ticks: int) -> float:
        needed = min(self.silence.length + self.intake.last_input(ticks), self.samples - 1)
        return -(-needed * 10**6 // self.rate) / 10**6  # rounded up, so that it stays true
