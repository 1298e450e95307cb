"""The clicks that have been marked, from their dot on the screen until a breath claims them."""

from collections import deque
from dataclasses import dataclass

from dsp.clock import Clock
from dsp.crackles.detector import Detection
from dsp.events import FINE_UP_TO_MS, Click, Crackle
from dsp.samples import ms_in

_KEPT_SECONDS = 22  # twice the longest breath


@dataclass(slots=True)
class Mark:
    detection: Detection
    click: Click
    crackle: Crackle | None = None  # once it counts

    @property
    def probability(self) -> float:
        """The verifier's confidence that it is a true click."""
        return self.detection.confidence or 0


class Marks:
    """They outlast a spot, because the first clicks of the next are marked before it is noticed."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._waiting: deque[Mark] = deque()

    def add(self, found: Detection) -> Mark:
        click = Click(self._clock.seconds(found.peak), self._clock.decided_at(found.decision_hop))
        self._waiting.append(mark := Mark(found, click))
        while self._waiting[0].click.time < click.time - _KEPT_SECONDS:
            self._waiting.popleft()
        return mark

    def claim(self, start: float, end: float) -> list[Mark]:
        """Those of a breath. Earlier ones belong to none, and are dropped."""
        own = []
        while self._waiting and self._waiting[0].click.time < end:
            own.append(self._waiting.popleft())
        return [mark for mark in own if mark.click.time >= start]

    def confirm(self, mark: Mark, hops: int) -> Crackle:
        """Makes a crackle of it, by a decision that needed so many hops."""
        found, seconds = mark.detection, self._clock.seconds
        two_cycle_ms = _ms(found.two_cycle)
        pitch_hz, loudness_db = found.character
        mark.crackle = Crackle(
            mark.click.time,
            seconds(found.start),
            seconds(found.end),
            found.kind or ("fine" if two_cycle_ms <= FINE_UP_TO_MS else "coarse"),
            _ms(found.idw),
            _ms(found.ldw),
            two_cycle_ms,
            self._clock.decided_at(hops),
            None if found.confidence is None else round(found.confidence * 1000) / 1000,
            marked_at=mark.click.decided_at,
            pitch_hz=pitch_hz,
            loudness_db=loudness_db,
        )
        return mark.crackle


def _ms(samples: float) -> float:
    """To a hundredth. `round(value, 2)` goes by way of text, and is much slower."""
    return round(ms_in(samples) * 100) / 100
