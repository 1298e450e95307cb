"""Compares the frames that came with the monotonic clock, since a lost one is seldom flagged."""

import time
from collections import deque

from devices.ring import RingBuffer

_SLACK_SECONDS = 0.03
_POLLS = 8  # for which a lag must last to count as a loss


class Clock:
    def __init__(self, ring: RingBuffer, rate: int) -> None:
        self._ring, self._rate = ring, rate
        self._origin = time.monotonic()
        self._lags: deque[float] = deque(maxlen=_POLLS)  # seconds
        self._polls = 0
        self._frames_seen = 0

    def owed_frames(self) -> int:
        """How many frames should have come by now, and have not."""
        self._lags.clear()
        return round((time.monotonic() - self._origin) * self._rate) - self._ring.sample_count

    def lost_frames(self) -> int:
        """To be polled while sound comes. A backlog is late but arrives: what stays short was lost."""
        arrivals = [
            (frames, when) for frames, when in self._ring.recent(32) if frames > self._frames_seen
        ]
        if not arrivals:
            return 0
        self._frames_seen = arrivals[-1][0]
        self._polls += 1
        lag = min(when - self._origin - frames / self._rate for frames, when in arrivals)
        if self._polls <= _POLLS:  # a stream takes a moment to find its pace
            self._origin += lag
            return 0
        self._lags.append(lag)
        least_lag = min(self._lags)
        if least_lag < _SLACK_SECONDS:
            self._origin += (
                least_lag if least_lag < 0 else least_lag / 20
            )  # a sound card's clock drifts
            self._lags = deque((earlier - min(least_lag, 0) for earlier in self._lags), _POLLS)
        elif len(self._lags) == _POLLS and self._lags[0] - lag < _SLACK_SECONDS:
            self._lags.clear()
            self._frames_seen = self._ring.sample_count
            return round(least_lag * self._rate)
        return 0
