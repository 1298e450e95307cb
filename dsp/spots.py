"""The spots of a run as they open and close, and the keys by which a listener corrects them."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Literal

from dsp.events import Spot

AFTER_COUGH = "after cough"
_KEPT = 100  # spots that can be joined


@dataclass(frozen=True)
class SpotKey:
    """A listener starts a spot by hand, or joins the newest one to the one before."""

    time: float
    action: Literal["start", "join"]
    label: str | None = None  # for the spot that it starts


class Spots:
    def __init__(self) -> None:
        self._told: deque[Spot] = deque(maxlen=_KEPT)
        self._label: tuple[float, str | None] = 0, None

    def label_from(self, time: float, label: str | None) -> None:
        """For the first spot that begins at this time or later."""
        self._label = time, label

    def open(self, start: float) -> list[Spot]:
        """Nothing, if one is open already."""
        if self._told and self._told[-1].end is None:
            return []
        since, label = self._label
        self._told.append(Spot(start, None, label if start >= since else None))
        if start >= since:
            self._label = 0, None
        return [self._told[-1]]

    def close(self, end: float) -> list[Spot]:
        if not self._told or self._told[-1].end is not None:
            return []
        self._told[-1] = replace(self._told[-1], end=end)
        return [self._told[-1]]

    def join(self) -> list[Spot]:
        """The spot before the newest is told again, and now takes the newest in."""
        if len(self._told) < 2:
            return []
        newest = self._told.pop()
        self._told[-1] = replace(self._told[-1], end=newest.end)
        return [self._told[-1]]
