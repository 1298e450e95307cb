"""Gives a stream's samples their places in time.

After a pause, a sender either delivers the sound that it kept, or goes on without it. Only the clock
tells which, and only afterwards. So what comes after a pause is held until the sender has caught up,
and nothing was lost, or until it keeps time at a steady lag, which is the length of the gap.
"""

from collections.abc import Iterator
from typing import NamedTuple

from devices.plain.signs import Piece, Sign
from dsp.samples import Samples

_SLACK_SECONDS = 0.3  # a shorter pause, or a smaller lag, is the link's jitter
_SAME_LAG_SECONDS = 0.05
_STEADY_SECONDS = 1.0  # for which a lag must stay the same
_LONGEST_HOLD_SECONDS = 10  # for a sender whose lag only grows
_AHEAD_SECONDS = 1.0  # no live sender is so far ahead of the clock
_DRIFT_SECONDS = 2.0  # in which a lag without a pause is put down to the sender's own clock
_DOUBTFUL_FRAMES = 256  # after a gap: the reader may have held them back since before it

Placed = Piece | int  # a number is a gap of so many frames


class _Held(NamedTuple):
    piece: Piece
    arrived: float
    pause: float
    lag: float  # of its end behind the clock, were no sound lost


class Timeline:
    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._frames = 0  # placed so far, with the gaps
        self._origin: float | None = None  # the clock's time at the first frame
        self._pause = 0.0  # before the first frames that are held
        self._held: list[_Held] = []
        self._held_frames = 0
        self._broken = False  # before them, so that there is a gap whatever the clock says
        self._doubtful = 0  # frames that are still to be made a gap

    @property
    def is_holding(self) -> bool:
        return self._held_frames > 0

    def overdue(self, now: float) -> int:
        """How many frames should have been placed by now, and are not."""
        if self._origin is None:
            return 0
        return max(round((now - self._origin) * self._rate) - self._frames, 0)

    def add(self, piece: Piece, now: float, pause: float) -> Iterator[Placed]:
        """`pause` is how long it was waited for, without any time in which nobody was reading."""
        if piece is Sign.BREAK:
            yield from self.flush()
            self._broken = self._origin is not None
        if isinstance(piece, Sign):
            self._held.append(_Held(piece, now, 0, 0))  # it is placed with the frames after it
            return
        end = (self._frames + self._held_frames + len(piece)) / self._rate
        if self._origin is None:
            self._origin = now - end
        lag = now - self._origin - end
        is_late = self.is_holding or pause > _SLACK_SECONDS
        if not self.is_holding:
            self._pause = min(pause, self.overdue(now) / self._rate)
        self._held.append(_Held(piece, now, pause, lag))
        self._held_frames += len(piece)
        if self._broken and lag < -_AHEAD_SECONDS:  # so only the pause tells what is missing
            yield from self._release(self._pause, now)
        elif not self._broken and (lag < _SLACK_SECONDS or not is_late):
            yield from self._release(0, now)

    def tick(self, now: float) -> Iterator[Placed]:
        """To be called several times a second."""
        if not self.is_holding:
            return
        first, *later = (held.arrived for held in self._least_late())
        # A backlog passes through any lag, so a moment must show that it goes no further.
        steady = any(first + _STEADY_SECONDS <= time <= now - _SLACK_SECONDS for time in later)
        if steady or now - first > _LONGEST_HOLD_SECONDS:
            yield from self._settle()

    def flush(self) -> Iterator[Placed]:
        """Place what is held, since no more will come to tell where it belongs."""
        while self.is_holding:
            yield from self._settle()

    def give_up(self, until: float) -> Iterator[Placed]:
        """Make a gap of all the time `until` then, since its sound is no longer expected."""
        yield from self.flush()
        self._broken = True
        yield from self._gap(self.overdue(until))

    def _least_late(self) -> list[_Held]:
        sound = [held for held in self._held if not isinstance(held.piece, Sign)]
        lag = min(held.lag for held in sound)
        return [held for held in sound if held.lag < lag + _SAME_LAG_SECONDS]

    def _settle(self) -> Iterator[Placed]:
        """The least lag is the gap, and lies before the burst that first reached it."""
        least_late = self._least_late()
        lag, end = min(held.lag for held in least_late), least_late[0].arrived + _SAME_LAG_SECONDS
        goes_on = any(end < held.arrived < end + _SLACK_SECONDS for held in self._held)
        # Of a backlog that falls short, nobody knows whether it is from before the loss or after.
        yield from self._release(lag, end, drop=goes_on and lag > _SLACK_SECONDS)

    def _release(self, gap_seconds: float, until: float, drop: bool = False) -> Iterator[Placed]:
        """Place a gap, and then what came `until` a time, or `drop` that into the gap."""
        first = [held for held in self._held if held.arrived <= until]
        later, broken = self._held[len(first) :], self._broken
        self._held, self._held_frames, self._broken = [], 0, False
        if gap_seconds > 0 or broken:
            yield from self._gap(max(round(gap_seconds * self._rate), 0))
        for held in first:
            if not isinstance(held.piece, Sign):
                yield from self._place(held.piece, drop)
            elif broken or not drop or held.piece is not Sign.FRAME_START:  # the loss may follow it
                yield held.piece
        self._follow_clock(first[-1])
        for held in later:
            yield from self.add(held.piece, held.arrived, held.pause)

    def _gap(self, frames: int) -> Iterator[Placed]:
        self._frames += frames
        self._doubtful = _DOUBTFUL_FRAMES
        yield from (Sign.SLIP, frames)

    def _place(self, frames: Samples, drop: bool) -> Iterator[Placed]:
        self._frames += len(frames)
        lost = len(frames) if drop else min(self._doubtful, len(frames))
        self._doubtful -= 0 if drop else lost
        yield from (lost, frames[lost:])

    def _follow_clock(self, last: _Held) -> None:
        assert self._origin is not None
        lag = last.arrived - self._origin - self._frames / self._rate
        drift = min(last.pause, _SLACK_SECONDS) / _DRIFT_SECONDS
        self._origin += lag if lag < 0 else lag * drift
