"""Holds a stream's samples against the clock, to give them their places in time and to check their rate.

After a pause, a sender either delivers the sound that it kept, or goes on without it. Only the clock
tells which, and only afterwards. So what comes after a pause is held until the sender has caught up,
and nothing was lost, or until it keeps time at a steady lag, which is the length of the gap.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from devices.plain.chunk import Chunk
from dsp.samples import Samples

_SLACK_SECONDS = 0.3  # a shorter pause, or a smaller lag, is the link's jitter
_SAME_LAG_SECONDS = 0.05
_STEADY_SECONDS = 1.0  # for which a lag must stay the same
_LONGEST_HOLD_SECONDS = 10  # for a sender whose lag only grows
_AHEAD_SECONDS = 1.0  # no live sender is so far ahead of the clock
_DRIFT_SECONDS = 2.0  # in which a lag without a pause is put down to the sender's own clock
_DOUBTFUL_FRAMES = 256  # after a gap: the reader may have held them back since before it
_RATE_WINDOW_SECONDS, _RATE_TOLERANCE = 1.5, 0.1


class _Held(NamedTuple):
    chunk: Chunk
    arrived: float
    pause: float
    lag: float  # of its end behind the clock, were no sound lost


class Timeline:
    """Passes frames to `write` and the length of each gap to `skip`, in the order of time."""

    def __init__(
        self, rate: int, write: Callable[[Samples], None], skip: Callable[[int], None]
    ) -> None:
        self.in_order = True  # whether each channel is surely in its place, in what is written now
        self._rate, self._write, self._skip = rate, write, skip
        self._frames = 0  # placed so far, with the gaps
        self._origin = 0.0  # the clock's time at the first frame
        self._pause = 0.0  # before the first frames that are held
        self._held: list[_Held] = []
        self._held_frames = 0
        self._broken = False  # before them, so that there is a gap whatever the clock says
        self._doubtful = 0  # frames that are still to be made a gap

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def overdue(self, now: float) -> int:
        """How many frames should have been placed by now, and are not."""
        return max(round((now - self._origin) * self._rate) - self._frames, 0)

    def add(self, chunk: Chunk, now: float, pause: float) -> None:
        """`pause` is how long it was waited for, without any time in which nobody was reading."""
        if chunk.after_break and self._frames:
            self.flush()
            self._broken = True
        end = (self._frames + self._held_frames + len(chunk.frames)) / self._rate
        if not self._frames:
            self._origin = now - end
        lag = now - self._origin - end
        is_late = self.is_holding or pause > _SLACK_SECONDS
        if not self.is_holding:
            self._pause = min(pause, self.overdue(now) / self._rate)
        self._held.append(_Held(chunk, now, pause, lag))
        self._held_frames += len(chunk.frames)
        if self._broken and lag < -_AHEAD_SECONDS:  # so only the pause tells what is missing
            self._release(self._pause, now)
        elif not self._broken and (lag < _SLACK_SECONDS or not is_late):
            self._release(0, now)

    def tick(self, now: float) -> None:
        """To be called several times a second."""
        if not self.is_holding:
            return
        first, *later = (held.arrived for held in self._least_late())
        # A backlog passes through any lag, so a moment must show that it goes no further.
        steady = any(first + _STEADY_SECONDS <= time <= now - _SLACK_SECONDS for time in later)
        if steady or now - first > _LONGEST_HOLD_SECONDS:
            self._settle()

    def flush(self) -> None:
        """Place what is held, since no more will come to tell where it belongs."""
        while self.is_holding:
            self._settle()

    def give_up(self, until: float) -> None:
        """Make a gap of all the time `until` then, since its sound is no longer expected."""
        self.flush()
        self._broken = True
        self._gap(self.overdue(until))

    def _least_late(self) -> list[_Held]:
        lag = min(held.lag for held in self._held)
        return [held for held in self._held if held.lag < lag + _SAME_LAG_SECONDS]

    def _settle(self) -> None:
        """The least lag is the gap, and lies before the burst that first reached it."""
        lag = min(held.lag for held in self._held)
        end = self._least_late()[0].arrived + _SAME_LAG_SECONDS
        goes_on = any(end < held.arrived < end + _SLACK_SECONDS for held in self._held)
        # Of a backlog that falls short, nobody knows whether it is from before the loss or after.
        self._release(lag, end, drop=goes_on and lag > _SLACK_SECONDS)

    def _release(self, gap_seconds: float, until: float, drop: bool = False) -> None:
        """Place a gap, and then what came `until` a time, or `drop` that into the gap."""
        first = [held for held in self._held if held.arrived <= until]
        later = self._held[len(first) :]
        if gap_seconds > 0 or self._broken:
            self._gap(max(round(gap_seconds * self._rate), 0))
        for held in first:
            frames, in_order, _ = held.chunk
            lost = len(frames) if drop else min(self._doubtful, len(frames))
            # A loss that no break has marked may lie after the start of what is dropped.
            if in_order is not None and (self._broken or not drop):
                self.in_order = in_order
            if not drop:
                self._doubtful -= lost
            self._frames += len(frames)
            self._skip(lost)
            self._write(frames[lost:])
        self._held = []
        self._held_frames = 0
        self._broken = False
        self._follow_clock(first[-1])
        for held in later:
            self.add(held.chunk, held.arrived, held.pause)

    def _gap(self, frames: int) -> None:
        self._frames += frames
        self._doubtful = _DOUBTFUL_FRAMES
        self.in_order = False
        self._skip(frames)

    def _follow_clock(self, last: _Held) -> None:
        lag = last.arrived - self._origin - self._frames / self._rate
        drift = min(last.pause, _SLACK_SECONDS) / _DRIFT_SECONDS
        self._origin += lag if lag < 0 else lag * drift


class RateMeter:
    """Samples come in bursts, so each window of time counts by the block that came earliest in it."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._frames = 0
        self._window: list[tuple[float, int]] = []  # each block's time, and the frames by then
        self._points: list[tuple[float, int]] = []  # one from each of the last windows

    def wrong_rate(self, frames: int, now: float) -> float | None:
        """The frames a second, if two windows in a row agree that the stated rate is wrong."""
        if self._window and now - self._window[0][0] >= _RATE_WINDOW_SECONDS:
            earliest = min(self._window, key=lambda arrival: arrival[0] - arrival[1] / self._rate)
            self._points = [*self._points[-2:], earliest]
            self._window = []
        self._frames += frames
        self._window.append((now, self._frames))
        if len(self._points) < 3:
            return None
        one, other = ((b[1] - a[1]) / max(b[0] - a[0], 1e-3) for a, b in pairwise(self._points))
        agree = abs(one / other - 1) <= _RATE_TOLERANCE
        return other if agree and abs(other / self._rate - 1) > _RATE_TOLERANCE else None
