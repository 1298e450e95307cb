"""Detects lost frames by comparing their count with the monotonic clock, since a loss is seldom flagged."""

import time
from collections import deque

from devices.ring import RingBuffer

_JITTER_SECONDS = 0.03  # a smaller lag is no loss
_POLLS = 8  # for which a lag must last to count as a loss
_DRIFT_POLLS = 20  # the time constant with which the drift of a sound card's clock is followed


class LossDetector:
    """A block's lag is the time at which it came, less the time at which its last frame was due."""

    def __init__(self, ring: RingBuffer, rate: int) -> None:
        self._ring, self._rate = ring, rate
        self._origin = time.monotonic()  # when frame 0 was due
        self._lags: deque[float] = deque(maxlen=_POLLS)  # the least of each poll, in seconds
        self._polls = 0
        self._frames_seen = 0

    def overdue_frames(self) -> int:
        """How many frames should have come by now, and have not. The caller makes a gap of them."""
        self._lags.clear()
        return round((time.monotonic() - self._origin) * self._rate) - self._ring.sample_count

    def lost_frames(self) -> int:
        """To be polled while sound comes. A backlog's lag shrinks again, and that of a loss stays."""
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
        if least_lag < 0:  # no frame can come early, so the origin was too late
            self._origin += least_lag
            self._lags = deque((earlier - least_lag for earlier in self._lags), _POLLS)
        elif least_lag < _JITTER_SECONDS:
            self._origin += least_lag / _DRIFT_POLLS
        elif len(self._lags) == _POLLS and self._lags[0] - lag < _JITTER_SECONDS:
            self._lags.clear()
            self._frames_seen = self._ring.sample_count
            return round(least_lag * self._rate)
        return 0
