"""Samples as bytes. A byte that is lost turns all the rest into noise, so that is watched for."""

from collections.abc import Callable, Iterator

import numpy as np

from devices.plain.encodings import NOISE, WIDTHS, WINDOW, decoded, first_whole_sample, steps
from devices.plain.layout import Unreadable
from devices.plain.markers import CUT_THEM_OUT
from devices.plain.signs import Piece, Sign
from dsp.samples import Samples

_FRAMES_TO_ALIGN = 256
_SLIPPED = (
    "has lost a byte, or gained one, which puts all later samples out of step. They were put back "
    "in step, after a gap. If that happens often, slow the sender down or use a shorter cable."
)


class Binary:
    def __init__(self, encoding: str, channels: int, warn: Callable[[str], None]) -> None:
        self._encoding, self._channels, self._warn = encoding, channels, warn
        self._width = WIDTHS[encoding]
        self._frame = self._width * channels
        self._bytes = bytearray()
        self._in_step = False  # whether `_bytes` begins with a whole sample
        self._before = b""  # the last frames that were given
        self._given = 0  # frames
        self._slips: list[int] = []  # how many had been given at the last few

    def push(self, data: bytes, last: bool = False) -> Iterator[Piece]:
        self._bytes += data
        enough = _FRAMES_TO_ALIGN * self._frame
        if not self._in_step and (last or len(self._bytes) >= enough):
            self._in_step = True
            if skip := first_whole_sample(self._bytes[:enough], self._encoding, self._channels):
                del self._bytes[:skip]
                yield Sign.SLIP
        while self._in_step and (pieces := self._next(last)):
            yield from pieces

    def start_again(self, in_step: bool) -> Iterator[Piece]:
        """Scraps that were too short to be put in step are dropped, such as those within boot text."""
        if self._in_step:
            yield from self.push(b"", last=True)
        self._bytes.clear()
        self._before, self._in_step = b"", in_step

    def _next(self, last: bool) -> list[Piece]:
        """As many frames as are known to be good."""
        frames = decoded(self._bytes[: 4096 * self._frame], self._encoding, self._channels)
        at = self._doubt_at(len(frames))
        if at is None or (last and len(frames) - at <= WINDOW + 1):
            return self._give(frames)
        if len(frames) - at <= WINDOW + 1:  # more must come before the noise can be judged
            return self._give(frames[:at])
        after = self._bytes[at * self._frame :][: (WINDOW + 2) * self._frame]
        skip = first_whole_sample(after, self._encoding, self._channels)
        if not skip:
            return self._give(frames[: at + WINDOW])
        self._note_slip(self._given + at)
        frames = frames[: at + 1]
        frames[max(at - WINDOW, 0) :] = np.nan
        del self._bytes[: (at + 1) * self._frame - (self._width - skip)]
        self._before = b""
        self._given += len(frames)
        return [frames, Sign.SLIP]

    def _note_slip(self, frame: int) -> None:
        self._slips = [*self._slips[-5:], frame]
        intervals = np.diff(self._slips)
        if len(intervals) == 5 and np.ptp(intervals) < WINDOW:
            raise Unreadable(
                f"falls out of step about every {round(intervals.mean()) * self._frame} bytes, so "
                f"it seems to have a packet marker among its samples. {CUT_THEM_OUT}"
            )
        self._warn(_SLIPPED)

    def _doubt_at(self, count: int) -> int | None:
        """The first of `count` frames that ends a window of noise, or one far smoother a byte later."""
        data = self._before + self._bytes[: count * self._frame]
        if len(data) < 2 * self._frame:
            return None
        as_read, shifted = (
            np.convolve(steps(decoded(reading, self._encoding, self._channels)), np.ones(WINDOW))
            for reading in (data, data[1:] + data[-2:-1])
        )
        limit = np.minimum(NOISE * WINDOW, 16 * shifted) if self._width == 2 else NOISE * WINDOW
        first = max(len(self._before) // self._frame - 1, 0)
        doubtful = np.flatnonzero((as_read > limit)[first : 1 - WINDOW])
        return int(doubtful[0]) if len(doubtful) else None

    def _give(self, frames: Samples) -> list[Piece]:
        size = len(frames) * self._frame
        self._before = (self._before + self._bytes[:size])[-WINDOW * self._frame :]
        del self._bytes[:size]
        self._given += len(frames)
        return [frames] if len(frames) else []
