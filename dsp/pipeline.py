"""The stages in order: samples in, events out.

These last the whole run:

- `Preprocessor` resamples to 11025 Hz, and mends or flags what the device did to the sound.
- `ActivityDetector` says what is heard, and so when the chest piece comes down and when it leaves.

These last from the one to the other, and know nothing of the sound before:

- `Equaliser` undoes the stethoscope's frequency response and its ringing.
- `Bedside` finds clicks: the fractal dimension against its trend, and verification.
- In the `OnChest`, `Tracker` finds the breaths, and where the signal can't be trusted.
- As a breath ends, the classifier says from its sound whether it crackles, and where it wheezes.
- `Confirmation` decides which of its clicks are crackles.

A published detector takes the place of `Bedside` and of the confirmation, and gets the sound unequalised.
`streamer.findings` then adds a spot's breaths up to a median and a verdict.
"""

import math
import sys
from collections import deque
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dsp.breaths.activity import COUGH, SPEECH, ActivityDetector, FirstGuess, Heard, Move
from dsp.breaths.quality import LAG_STEPS, Spans
from dsp.classifier.muffling import MufflingWatch
from dsp.clock import Clock
from dsp.contact import Decided, Discontinuity, Input, OffChest, OnChest, Shared
from dsp.crackles.bedside import Bedside
from dsp.crackles.detector import Detection, Detector
from dsp.crackles.marks import Marks
from dsp.equaliser.stream import Equaliser
from dsp.events import Event, Interruption, Quality, Segment
from dsp.models import Models
from dsp.preprocessing.faults import Fault
from dsp.preprocessing.leading_silence import LeadingSilence
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, STEP_HOPS, STEP_SECONDS, Samples, one_channel, samples_in
from dsp.spots import SpotKey, Spots

_PIECE_SECONDS = (
    12  # longer blocks are taken in pieces: shorter ones cost calls, and longer cache misses
)
_LONGEST_CRACKLE = samples_in(20)
_PADDING_SECONDS = (LAG_STEPS + 3) * STEP_SECONDS  # as far as any stage looks ahead
_SILENT_SECONDS = 0.1  # less digital silence than this at the start is not worth telling
# A landing is noticed almost a second late. With a memory so short, the equaliser has the new chest's
# spectrum, and not the room's, for the first clicks.
_OFF_CHEST_MEMORY_STEPS = 4
_NO_END = sys.maxsize  # stands for the last sample while the input goes on

NewContact = Callable[[int, Shared], OnChest]


class Segmenter(Protocol):
    method: str

    def push(self, sound: Sound) -> list[tuple[int, int, int, float]]:
        """For each segment: its decided hop, start and end in samples, and a score from 0 to 1."""


class Hum(NamedTuple):
    """The pitches that are being cancelled."""

    buzz_hz: float | None
    whine_hz: float | None


class Pipeline:
    """Events come in the order in which they could be decided, however the input is cut."""

    def __init__(
        self,
        rate: int,
        models: Models,
        published: Detector | None = None,
        segmenters: Sequence[Segmenter] = (),
        new_contact: NewContact = OnChest,
    ) -> None:
        self.rate = rate
        self._silence, self._silent_spans = LeadingSilence(), Spans()
        self.preprocessor, self.segmenters = Preprocessor(rate), segmenters
        self._published = published
        self._new_contact = new_contact
        if published:  # it has its own rules for what counts
            models = models._replace(confirmation=None)
        self.activity = ActivityDetector(models.activity)
        self._guess: FirstGuess | None = None  # the last of a cough or speech
        self._clock = Clock(rate, self.preprocessor.last_input)
        self._shared = Shared(models, self._clock, Marks(self._clock), Spots())
        self._begin(Move(decision_hop=0, at=0, on_chest=True))

        self.bands: list[Samples] = []  # log energy by hop and band, of the last push
        self.faults: list[Fault] = []  # what was done to the sound, in the order of its detection
        self._muffling = MufflingWatch()
        self._keys: deque[SpotKey] = deque()
        self._last_peak = -np.inf
        self._finished = False

    def press(self, key: SpotKey) -> None:
        """It takes effect when the sound reaches its time. Keys must come in order."""
        self._keys.append(key)

    def push(self, samples: ArrayLike) -> list[Event]:
        if self._finished:
            raise ValueError("This monitor has finished. Make a new one for more sound.")
        block, events, self.bands = one_channel(samples), list[Event](), []
        while self._keys:
            before = max(round(self._keys[0].time * self.rate) - self.samples, 0)
            if before > len(block):
                break
            events += self._take(block[:before])
            events += self._obey(self._keys.popleft())
            block = block[before:]
        return events + self._take(block)

    def finish(self) -> list[Event]:
        if self._finished:
            return []
        self._finished, self.bands = True, []
        if (end := self._clock.position) < HOP:
            return [*self._no_sound()]
        events = self._analyse(self.preprocessor.padding(_PADDING_SECONDS, end // HOP), end)
        events += self.contact.leave(self.duration)
        return events + [event for key in self._keys for event in self._obey(key)]

    def _take(self, block: Samples) -> list[Event]:
        self._clock.samples += len(block)
        events: list[Event] = []
        if not self._silence.over:
            block = self._silence.push(block)
            events += self._leading_silence()
        for at in range(0, len(block), piece := _PIECE_SECONDS * self.rate):
            sound = self.preprocessor.push(block[at : at + piece])
            self.bands.append(sound.bands)
            events += self._analyse(sound, _NO_END)
        return events

    def _analyse(self, sound: Sound, end_sample: int) -> list[Event]:
        """Samples from `end_sample` on are padding."""
        found: list[Input | Move] = [*map(Discontinuity, sound.breaks), *self._activities(sound)]
        if self._published:
            found += self._each_once(self._published.push(sound), end_sample)
        found.sort(key=attrgetter("decision_hop"))
        decided = self._by_stay(sound, found, end_sample)
        if self.segmenters:
            decided = sorted(
                [*decided, *self._segments(sound, end_sample)], key=attrgetter("decision_hop")
            )
        events = [event for _, event in decided]
        self._note_faults(events)
        return events

    def _activities(self, sound: Sound) -> list[Heard]:
        if not (steps := sound.completed(STEP_HOPS)):
            return []
        found = self.activity.push(steps, is_padding=self._finished)
        for each in found:
            if isinstance(each, FirstGuess) and each.activity in (COUGH, SPEECH):
                self._guess = each
        return found

    def _note_faults(self, events: list[Event]) -> None:
        self.faults += [
            fault for fault in self.preprocessor.faults.found if fault not in self.faults
        ]
        self._muffling.push(events)
        if self._muffling.found and "muffled" not in self.faults:
            self.faults.append("muffled")

    def _by_stay(self, sound: Sound, found: list[Input | Move], end_sample: int) -> list[Decided]:
        """Moves are detected late, so each new contact replays the sound from its move on."""
        decided, inputs = list[Decided](), list[Input]()
        for finding in found:
            if not isinstance(finding, Move):
                inputs.append(finding)
                continue
            decision_hop, at = finding.decision_hop, finding.at
            decided += self._hear(sound.between(sound.first, decision_hop), inputs, at, end_sample)
            last_events = self.contact.leave(self._clock.at_hop(at))
            decided += [Decided(decision_hop, event) for event in last_events]
            self._begin(finding)
            sound, inputs = sound.between(at, sound.last), []
        return decided + self._hear(sound, inputs, end_sample // HOP, end_sample)

    def _begin(self, move: Move) -> None:
        """Builds anew all that belongs to one spot, or to the time between two."""
        self._replayed_until = move.decision_hop
        self.detector = self._published or Bedside(self._shared.models.verifier)
        self.contact: OnChest | OffChest
        if move.on_chest:
            self._shared.spots.note_landing(move.sure)
            self.equaliser = Equaliser(move.at)
            self.contact = self._new_contact(move.at, self._shared)
        else:
            self.equaliser = Equaliser(move.at, _OFF_CHEST_MEMORY_STEPS)
            self.contact = OffChest(move.at, self._shared)

    def _hear(
        self, sound: Sound, inputs: list[Input], end_hop: int, end_sample: int
    ) -> list[Decided]:
        """The clicks of sound that is replayed have had their dots already."""
        equalised = self.equaliser.push(sound)
        if not self._published:
            clicks = self.detector.push(equalised)
            new = [click for click in clicks if click.decision_hop > self._replayed_until]
            inputs = [*inputs, *self._each_once(new, end_sample)]
        return self.contact.push(sound, equalised, inputs, end_hop)

    def _each_once(self, detections: list[Detection], end: int) -> list[Detection]:
        kept = []
        for found in detections:
            if self._last_peak < found.peak < end - _LONGEST_CRACKLE:
                self._last_peak = found.peak
                kept.append(found)
        return kept

    def _segments(self, sound: Sound, end: int) -> list[Decided]:
        decided = []
        for segmenter in self.segmenters:
            for decision_hop, first, last, score in segmenter.push(sound):
                times = self._clock.seconds(first), self._clock.seconds(last)
                segment = Segment(segmenter.method, *times, round(score, 4), round(score, 4) > 0.5)
                decided += [Decided(decision_hop, segment)] if last <= end else []
        return decided

    def _obey(self, key: SpotKey) -> Sequence[Event]:
        spots = self._shared.spots
        if key.action == "join":
            beginning = self.activity.is_landing or (
                isinstance(self.contact, OnChest) and not spots.is_open
            )
            if self._finished or not beginning:
                return spots.join()
            spots.join_the_next(self._clock.now)
            return []
        step = math.ceil(self._clock.position / (STEP_HOPS * HOP))
        self.activity.land(step)
        spots.label_from(self._clock.at_hop(step * STEP_HOPS), key.label)
        return []

    def _no_sound(self) -> list[Quality]:
        spans, opened = self._silent_spans, []
        if self.samples and not spans.open:
            opened = spans.change(0.0, "no_breathing" if self._silence.over else "no_signal")
        return opened + spans.change(self.duration, None)

    def _leading_silence(self) -> list[Quality]:
        self._clock.silent = self._silence.length
        if self._silence.length < _SILENT_SECONDS * self.rate:
            return []
        opened = self._silent_spans.change(0.0, "no_signal")
        closed = self._silent_spans.change(self.origin, None) if self._silence.over else []
        return opened + closed

    # The present state, for screens and warnings.

    @property
    def samples(self) -> int:
        return self._clock.samples

    @property
    def duration(self) -> float:
        return self._clock.now

    @property
    def origin(self) -> float:
        """When the sound began, after any digital silence. It is the time of the first row of bands."""
        return self._clock.seconds(0)

    @property
    def breath_start(self) -> float | None:
        """When the breath in progress began, as far as is known yet."""
        hop = self.contact.breath_start
        return None if hop is None else self._clock.at_hop(hop)

    @property
    def interruption(self) -> Interruption | None:
        """A first guess that the patient has just coughed or talked, until a `Quality` span can say so."""
        if (
            not self._guess
            or self.preprocessor.hops - self._guess.decision_hop > LAG_STEPS * STEP_HOPS
        ):
            return None
        return "cough" if self._guess.activity == COUGH else "speech"

    @property
    def hum(self) -> Hum:
        buzz, whines = self.preprocessor.hum.buzz, self.preprocessor.hum.whines
        return Hum(buzz.hz if buzz else None, whines[0].hz if whines else None)
