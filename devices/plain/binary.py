"""Samples as bytes. A byte that is lost turns all the rest into noise, so that is watched for."""

from collections.abc import Callable, Iterator

import numpy as np

from devices.plain.checks import MARKERS
from devices.plain.encodings import NOISE, WIDTHS, WINDOW, decoded, first_whole_sample, steps
from devices.plain.layout import Unreadable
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
        self._before = np.zeros((0, channels), np.float32)  # the last frames that were given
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
        self._in_step = in_step

    def _next(self, last: bool) -> list[Piece]:
        """As many frames as are known to be good."""
        frames = decoded(self._bytes[: 4096 * self._frame], self._encoding, self._channels)
        at = self._noise_at(frames)
        if at is None or (last and len(frames) - at <= WINDOW + 1):
            return self._give(frames)
        if len(frames) - at <= WINDOW + 1:  # more must come before the noise can be judged
            return self._give(frames[:at])
        after = self._bytes[at * self._frame :][: (WINDOW + 2) * self._frame]
        skip = first_whole_sample(after, self._encoding, self._channels)
        if not skip or steps(frames[at : at + WINDOW]).mean() < NOISE:
            return self._give(frames[: at + WINDOW])
        self._note_slip(self._given + at)
        frames = frames[: at + 1]
        frames[max(at - WINDOW, 0) :] = np.nan
        del self._bytes[: (at + 1) * self._frame - (self._width - skip)]
        self._before = self._before[:0]
        self._given += len(frames)
        return [frames, Sign.SLIP]

    def _note_slip(self, frame: int) -> None:
        self._slips = [*self._slips[-5:], frame]
        intervals = np.diff(self._slips)
        if len(intervals) == 5 and np.ptp(intervals) < WINDOW:
            raise Unreadable(
                f"falls out of step about every {round(intervals.mean()) * self._frame} bytes, so "
                f"it seems to have a packet marker among its samples. {MARKERS}"
            )
        self._warn(_SLIPPED)

    def _noise_at(self, frames: Samples) -> int | None:
        """The first frame at which the last `WINDOW` steps are those of noise."""
        leaps = steps(np.concatenate([self._before, frames]))
        if leaps.sum() < NOISE * WINDOW:
            return None
        sums = np.convolve(leaps, np.ones(WINDOW))[: len(leaps)]
        noisy = np.flatnonzero(sums[max(len(self._before) - 1, 0) :] > NOISE * WINDOW)
        return int(noisy[0]) if len(noisy) else None

    def _give(self, frames: Samples) -> list[Piece]:
        del self._bytes[: len(frames) * self._frame]
        self._before = np.concatenate([self._before, frames[-WINDOW:]])[-WINDOW:]
        self._given += len(frames)
        return [frames] if len(frames) else []
