"""Compares the frames that came with the monotonic clock, since a lost one is seldom flagged."""

import time
from collections import deque

from devices.ring import RingBuffer

_SLACK_SECONDS = 0.03
_POLLS = 8  # for which a shortfall must stay


class Clock:
    def __init__(self, ring: RingBuffer, rate: int) -> None:
        self._ring, self._rate = ring, rate
        self._origin = time.monotonic()
        self._recent: deque[float] = deque(maxlen=_POLLS)
        self._polls = self._seen = 0

    def owed_frames(self) -> int:
        """All that should have come by now."""
        self._recent.clear()
        return round((time.monotonic() - self._origin) * self._rate) - self._ring.sample_count

    def lost_frames(self) -> int:
        """To be polled while sound comes. A backlog is late but arrives: what stays short was lost."""
        arrivals = [(frames, when) for frames, when in self._ring.recent(32) if frames > self._seen]
        if not arrivals:
            return 0
        self._seen, self._polls = arrivals[-1][0], self._polls + 1
        behind = min(when - self._origin - frames / self._rate for frames, when in arrivals)
        if self._polls <= _POLLS:  # a stream takes a moment to find its pace
            self._origin += behind
            return 0
        self._recent.append(behind)
        least = min(self._recent)
        if least < _SLACK_SECONDS:
            self._origin += least if least < 0 else least / 20  # a sound card's clock drifts
            self._recent = deque((each - min(least, 0) for each in self._recent), _POLLS)
        elif len(self._recent) == _POLLS and self._recent[0] - behind < _SLACK_SECONDS:
            self._recent.clear()
            self._seen = self._ring.sample_count
            return round(least * self._rate)
        return 0
