"""The spots of a run as they open and close, and the keys by which the user corrects them."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Literal

from dsp.events import Spot

AFTER_COUGH = "after cough"
_KEPT = 100  # spots that can be joined
_KEY_SECONDS = 1  # a spot that is started by hand begins within so long
_LABEL_SECONDS = 30  # a spot that begins later than this after a cough is no cough test


@dataclass(frozen=True)
class SpotKey:
    """The user starts a spot by hand, or joins the newest one to the one before."""

    time: float
    action: Literal["start", "join"]
    label: str | None = None  # for the spot that it starts


class Spots:
    """`open`, `close` and `join` return the `Spot` events that they cause."""

    def __init__(self) -> None:
        self._spots: deque[Spot] = deque(maxlen=_KEPT)
        self._label: tuple[float, str | None] = 0, None
        self._join_until = -1.0
        self._surely_moved = False  # since the last spot

    @property
    def is_open(self) -> bool:
        return bool(self._spots) and self._spots[-1].end is None

    def note_move(self, sure: bool) -> None:
        """The chest piece has come down. Only after a sure move is the next spot beyond doubt."""
        self._surely_moved |= sure

    def label_from(self, time: float, label: str | None) -> None:
        """For the first spot that begins at this time or soon after."""
        self._label = time, label

    def join_the_next(self, now: float) -> None:
        """For a spot that has begun by now, or is about to, but is not yet open."""
        self._join_until = now + _KEY_SECONDS

    def open(self, start: float) -> list[Spot]:
        """Opens a spot, unless one is open already."""
        if self.is_open:
            return []
        since, label = self._label
        label = label if 0 <= start - since < _LABEL_SECONDS else None
        self._spots.append(Spot(start, None, label, doubtful=not self._surely_moved))
        self._surely_moved = False
        if start >= since:
            self._label = 0, None
        opened = [self._spots[-1]]
        if start < self._join_until:
            opened += self.join()
        self._join_until = -1
        return opened

    def close(self, end: float) -> list[Spot]:
        if not self.is_open:
            return []
        self._spots[-1] = replace(self._spots[-1], end=end)
        return [self._spots[-1]]

    def join(self) -> list[Spot]:
        """Gives the spot before the newest again, which now takes the newest in."""
        if len(self._spots) < 2:
            return []
        newest = self._spots.pop()
        self._spots[-1] = replace(self._spots[-1], end=newest.end)
        return [self._spots[-1]]
