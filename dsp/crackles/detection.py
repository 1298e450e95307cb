"""What a detector finds, and how that becomes first a `Click` event and then a `Crackle`."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from dsp.events import FINE_UP_TO_MS, Click, Crackle, Kind
from dsp.preprocessing.sound import Sound
from dsp.samples import ms_in, samples_in
from dsp.timebase import Timebase

# After a gap or silence, filters ring and there is no background yet.
SETTLE_SAMPLES = samples_in(100)
_KEPT_SECONDS = 22  # twice the longest breath


class Detection(NamedTuple):
    """A click or a crackle, with positions and widths in samples at 11025 Hz and filter delays taken out."""

    decision_hop: int
    peak: float
    start: float
    end: float
    idw: float  # initial deflection width
    ldw: float  # largest deflection width
    two_cycle: float  # two-cycle duration, 2CD
    confidence: float | None = None  # the verifier's probability
    kind: Kind | None = None  # if the method has its own rule for it
    pitch_hz: float = 0
    loudness_db: float = 0


class Detector(Protocol):
    def push(self, sound: Sound) -> list[Detection]: ...


@dataclass(slots=True)
class PendingClick:
    """A detection that has been reported as a `Click`, and may yet be confirmed as a `Crackle`."""

    detection: Detection
    event: Click
    crackle: Crackle | None = None  # once it counts

    @property
    def decision_hop(self) -> int:
        return self.detection.decision_hop

    @property
    def probability(self) -> float:
        """The verifier's probability that it is a true click."""
        return self.detection.confidence or 0


class ClickQueue:
    """Holds clicks until their breath ends. A contact is noticed late, so one queue serves them all."""

    def __init__(self, timebase: Timebase) -> None:
        self._timebase = timebase
        self._clicks: deque[PendingClick] = deque()

    def add(self, detection: Detection) -> PendingClick:
        time = self._timebase.seconds(detection.peak)
        click = PendingClick(
            detection, Click(time, self._timebase.decided_at(detection.decision_hop))
        )
        self._clicks.append(click)
        while self._clicks[0].event.time < time - _KEPT_SECONDS:
            self._clicks.popleft()
        return click

    def pop_between(self, start: float, end: float) -> list[PendingClick]:
        """The clicks of a breath. Earlier ones belong to no breath, and are dropped."""
        popped = []
        while self._clicks and self._clicks[0].event.time < end:
            popped.append(self._clicks.popleft())
        return [click for click in popped if click.event.time >= start]

    def confirm(self, click: PendingClick, decision_hop: int) -> Crackle:
        """Makes the click's `Crackle`, and notes it on the click, which stays in the queue."""
        detection, seconds = click.detection, self._timebase.seconds
        two_cycle_ms = _ms(detection.two_cycle)
        confidence = detection.confidence
        click.crackle = Crackle(
            click.event.time,
            seconds(detection.start),
            seconds(detection.end),
            detection.kind or ("fine" if two_cycle_ms <= FINE_UP_TO_MS else "coarse"),
            _ms(detection.idw),
            _ms(detection.ldw),
            two_cycle_ms,
            self._timebase.decided_at(decision_hop),
            None if confidence is None else round(confidence * 1000) / 1000,
            marked_at=click.event.decided_at,
            pitch_hz=detection.pitch_hz,
            loudness_db=detection.loudness_db,
        )
        return click.crackle


def _ms(samples: float) -> float:
    """To a hundredth. `round(value, 2)` goes by way of text, and is much slower."""
    return round(ms_in(samples) * 100) / 100
