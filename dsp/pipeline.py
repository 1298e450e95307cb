"""The stages in order: samples in, events out. The units of time are in `dsp.samples`.

These last the whole run:

1. `Preprocessor` resamples to 11025 Hz, mends or flags the device's faults, and measures 16 band energies.
2. `ActivityDetector` says what is heard, and so when the chest piece comes down and when it leaves.

A contact lasts from touch-down to lift-off. These are built anew for each:

3. `Equaliser` undoes the stethoscope's frequency response and its ringing.
4. `Bedside` detects clicks: peak picking on the fractal dimension, and then a small network, the verifier.
5. `OnChest` reports each click at once.
6. `BreathTracker` segments the sound into breaths, and `CrackleCounter` runs the last two stages on each.
7. `classify` says from the breath's spectrogram whether it crackles, and where it wheezes.
8. `Confirmation` decides how many of its clicks are crackles. That is the count.

`Bedside` is the default detector. Another one, from a paper or from the user, takes its place and that
of the confirmation, and gets the sound unequalised.
`streamer.findings` then adds a spot's breaths up to a median and a verdict.
"""

import math
import sys
from collections import deque
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from dsp.breaths.activity import ActivityDetector, ContactChange
from dsp.breaths.quality import BREATH_LAG_STEPS
from dsp.classifier.muffling import MufflingDetector
from dsp.contact import OffChest, OnChest, PipelineObservation, TimedEvent
from dsp.counter import Discontinuity, RunContext
from dsp.crackles.bedside import Bedside
from dsp.crackles.detection import ClickQueue, Detection, Detector
from dsp.equaliser.stream import Equaliser
from dsp.events import Event, Interruption, Segment
from dsp.leading_silence import LeadingSilence
from dsp.models import Models
from dsp.preprocessing.faults import Fault
from dsp.preprocessing.hum import HumCanceller
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, STEP_HOPS, STEP_SECONDS, Samples, one_channel, samples_in
from dsp.spots import SpotKey, Spots
from dsp.timebase import Timebase

MAX_BLOCK_SECONDS = 20  # shorter blocks cost more calls, and longer ones more memory
_LONGEST_CRACKLE = samples_in(20)
_PADDING_SECONDS = (BREATH_LAG_STEPS + 3) * STEP_SECONDS  # as far as any stage looks ahead
# A contact is noticed almost a second late. Off the chest the equaliser therefore keeps only a few steps
# of spectrum, so that it has adapted to the new chest by the first clicks.
_OFF_CHEST_MEMORY_STEPS = 4
_NO_END = sys.maxsize  # stands for the last sample while the input goes on

ContactFactory = Callable[[int, RunContext], OnChest]  # `OnChest`, or a subclass


class SegmentScorer(Protocol):
    """A published method that scores segments of sound, and locates no crackles."""

    method: str

    def push(self, sound: Sound) -> list[tuple[int, int, int, float]]:
        """For each segment: its decision hop, start and end in samples, and a score from 0 to 1."""


class Pipeline:
    """Events come in the order in which they could be decided, however the input is cut."""

    def __init__(
        self,
        rate: int,
        models: Models,
        other_detector: Detector | None = None,
        segment_scorers: Sequence[SegmentScorer] = (),
        new_contact: ContactFactory = OnChest,
    ) -> None:
        if other_detector:  # it has its own rules for what counts
            models = models._replace(confirmation=None)
        self.rate = rate
        self.preprocessor = Preprocessor(rate)
        self.activity = ActivityDetector(models.activity)
        self.segment_scorers = segment_scorers
        self.bands: list[Samples] = []  # log energy by hop and band, of the last push
        self._other_detector = other_detector
        self._new_contact = new_contact
        self._timebase = Timebase(rate, self.preprocessor.last_input)
        self._context = RunContext(models, self._timebase, ClickQueue(self._timebase), Spots())
        self._silence = LeadingSilence(self._timebase)
        self._muffling = MufflingDetector()
        self._keys: deque[SpotKey] = deque()
        self._last_peak = -np.inf
        self._finished = False
        self._start_contact(ContactChange(decision_hop=0, hop=0, on_chest=True))

    def press(self, key: SpotKey) -> None:
        """The key takes effect when the sound reaches its time. Keys must come in order."""
        self._keys.append(key)

    def push(self, samples: ArrayLike) -> list[Event]:
        if self._finished:
            raise ValueError("This monitor has finished. Make a new one for more sound.")
        block = one_channel(samples)
        events: list[Event] = []
        self.bands = []
        while self._keys:  # the block is cut at each key's time
            before = max(round(self._keys[0].time * self.rate) - self.sample_count, 0)
            if before > len(block):
                break
            events += self._push_block(block[:before])
            events += self._apply_key(self._keys.popleft())
            block = block[before:]
        return events + self._push_block(block)

    def finish(self) -> list[Event]:
        if self._finished:
            return []
        self._finished = True
        self.bands = []
        end = self._timebase.position
        if end < HOP:
            return [*self._silence.finish()]
        events = self._analyse(self.preprocessor.padding(_PADDING_SECONDS, end // HOP), end)
        events += self.contact_state.finish(self.duration)
        return events + [event for key in self._keys for event in self._apply_key(key)]

    def _push_block(self, block: Samples) -> list[Event]:
        events: list[Event] = []
        max_block = MAX_BLOCK_SECONDS * self.rate
        for at in range(0, len(block), max_block):
            part = block[at : at + max_block]
            self._timebase.sample_count += len(part)
            part, silence = self._silence.push(part)
            events += silence
            if len(part):
                sound = self.preprocessor.push(part)
                self.bands.append(sound.bands)
                events += self._analyse(sound, _NO_END)
        return events

    def _analyse(self, sound: Sound, end_sample: int) -> list[Event]:
        """Samples from `end_sample` on are padding."""
        found: list[PipelineObservation | ContactChange] = [
            *map(Discontinuity, sound.discontinuities),
            *self.activity.push(sound, is_padding=self._finished),
        ]
        if self._other_detector:
            found += self._new_detections(self._other_detector.push(sound), end_sample)
        found.sort(key=attrgetter("decision_hop"))
        timed = self._split_by_contact(sound, found, end_sample)
        if self.segment_scorers:
            timed += self._segments(sound, end_sample)
            timed.sort(key=attrgetter("decision_hop"))
        events = [event for _, event in timed]
        if self._muffling.push(events):
            self.preprocessor.faults.report("muffled")
        return events

    def _split_by_contact(
        self, sound: Sound, found: list[PipelineObservation | ContactChange], end_sample: int
    ) -> list[TimedEvent]:
        """Gives each contact its part of the sound.

        A change is detected late, so the old contact has had some sound after it. The new one replays that.
        """
        timed: list[TimedEvent] = []
        inputs: list[PipelineObservation] = []
        for result in found:
            if not isinstance(result, ContactChange):
                inputs.append(result)
                continue
            change = result
            until_detected = sound.between(sound.first, change.decision_hop)
            timed += self._push_to_contact(until_detected, inputs, change.hop, end_sample)
            last_events = self.contact_state.finish(self._timebase.at_hop(change.hop))
            timed += [TimedEvent(change.decision_hop, event) for event in last_events]
            self._start_contact(change)
            sound = sound.between(change.hop, sound.last)
            inputs = []
        return timed + self._push_to_contact(sound, inputs, end_sample // HOP, end_sample)

    def _start_contact(self, change: ContactChange) -> None:
        """Builds anew all that belongs to one contact, or to the time between two."""
        self._replayed_until = change.decision_hop
        self.detector = self._other_detector or Bedside(self._context.models.verifier)
        self.contact_state: OnChest | OffChest
        if change.on_chest:
            self._context.spots.note_move(change.sure)
            self.equaliser = Equaliser(change.hop)
            self.contact_state = self._new_contact(change.hop, self._context)
        else:
            self.equaliser = Equaliser(change.hop, _OFF_CHEST_MEMORY_STEPS)
            self.contact_state = OffChest(change.hop, self._context)

    def _push_to_contact(
        self, sound: Sound, inputs: list[PipelineObservation], end_hop: int, end_sample: int
    ) -> list[TimedEvent]:
        """Runs a contact's stages. Clicks in replayed sound are dropped: `OffChest` has dealt with them."""
        equalised = self.equaliser.push(sound)
        if not self._other_detector:
            clicks = self.detector.push(equalised)
            new = [click for click in clicks if click.decision_hop > self._replayed_until]
            inputs = [*inputs, *self._new_detections(new, end_sample)]
        return self.contact_state.push(sound, equalised, inputs, end_hop)

    def _new_detections(self, detections: list[Detection], end: int) -> list[Detection]:
        """Drops detections that are not later than the last, or that reach the sample `end`."""
        kept = []
        for found in detections:
            if self._last_peak < found.peak < end - _LONGEST_CRACKLE:
                self._last_peak = found.peak
                kept.append(found)
        return kept

    def _segments(self, sound: Sound, end: int) -> list[TimedEvent]:
        timed = []
        for segment_scorer in self.segment_scorers:
            for decision_hop, first, last, score in segment_scorer.push(sound):
                times = self._timebase.seconds(first), self._timebase.seconds(last)
                segment = Segment(
                    segment_scorer.method, *times, round(score, 4), round(score, 4) > 0.5
                )
                if last <= end:
                    timed.append(TimedEvent(decision_hop, segment))
        return timed

    def _apply_key(self, key: SpotKey) -> Sequence[Event]:
        spots = self._context.spots
        if key.action == "join":
            beginning = self.activity.awaits_manual_contact or (
                isinstance(self.contact_state, OnChest) and not spots.is_open
            )
            if self._finished or not beginning:
                return spots.join()
            spots.join_the_next(self._timebase.now)
            return []
        step = math.ceil(self._timebase.position / (STEP_HOPS * HOP))
        self.activity.add_manual_contact(step)
        spots.label_from(self._timebase.at_hop(step * STEP_HOPS), key.label)
        return []

    # The present state, for screens and warnings.

    @property
    def sample_count(self) -> int:
        return self._timebase.sample_count

    @property
    def duration(self) -> float:
        return self._timebase.now

    @property
    def origin(self) -> float:
        """When the sound began, after any digital silence. It is the time of the first row of bands."""
        return self._timebase.seconds(0)

    @property
    def breath_start(self) -> float | None:
        """When the breath in progress began, as far as is known yet."""
        hop = self.contact_state.breath_start
        return None if hop is None else self._timebase.at_hop(hop)

    @property
    def interruption(self) -> Interruption | None:
        """Whether the patient seems just to have coughed or talked, until a `Quality` span can say so."""
        return self.activity.interruption_since(
            self.preprocessor.hops - BREATH_LAG_STEPS * STEP_HOPS
        )

    @property
    def faults(self) -> list[Fault]:
        """What was done to the sound, in the order of its detection."""
        return self.preprocessor.faults.found

    @property
    def hum(self) -> HumCanceller:
        return self.preprocessor.hum
