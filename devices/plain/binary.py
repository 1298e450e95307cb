"""Samples as bytes, with any WAV headers and boot text among them.

A byte that is lost turns all the rest into noise, so that is watched for.
"""

from collections.abc import Callable, Iterator

import numpy as np

from devices.plain.checks import (
    CHECKED_FRAMES,
    CUT_THEM_OUT,
    NOISE,
    OPENING_BYTES,
    Opening,
    check_bytes,
    check_strays,
    steps,
)
from devices.plain.chunk import RESTARTED, Chunk
from devices.plain.encodings import WIDTHS, WINDOW, decoded, first_whole_sample
from devices.plain.framing import Framing
from devices.plain.layout import Layout, OtherChannels, Unreadable
from dsp.samples import Array, Samples

_FRAMES_TO_ALIGN = 256
_MAX_AT_A_TIME = 128 * WINDOW  # frames
_CHECKED_BYTES = OPENING_BYTES, 16 * 1024, 64 * 1024
_MAX_SLIPS = 5  # in the frames that are checked: more are no accidents
_SLIPPED = (
    "has lost a byte, or gained one, which puts all later samples out of step. They were put back "
    "in step, after a gap. If that happens often, slow the sender down or use a shorter cable."
)


class Binary:
    def __init__(self, given: Layout, header: Layout, warn: Callable[[str], None]) -> None:
        self.rate = header.rate
        self.channels = given.channels or header.channels or 1
        self._encoding = given.encoding or header.encoding or "s16le"
        self._frame_bytes = WIDTHS[self._encoding] * self.channels
        self._given, self._header, self._warn = given, header, warn
        self._framing = Framing()
        # What a header says of the encoding and the channels is believed after one look.
        self._opening = Opening(_CHECKED_BYTES[:1] if header else _CHECKED_BYTES)
        self._first_frames = Opening(CHECKED_FRAMES)
        self._bytes = bytearray()
        self._in_step = False  # whether `_bytes` begins with a whole sample
        self._in_order: bool | None = None  # this and the next go with the next chunk
        self._after_break = False
        self._frames_given = 0
        self._slips = 0
        self._low_byte_moves = False  # it does not if 8-bit samples fill the high one

    def push(self, data: bytes, last: bool) -> Iterator[Chunk]:
        parts = list(self._framing.push(data, last))
        for part in parts:  # all of them first, so that what is refused gives no sound
            if isinstance(part, bytes):
                self._check(part)
            elif isinstance(part, str):
                self._opening.start_again()
        if last:
            self._check(b"", last)
        for part in parts:
            if isinstance(part, bytes):
                self._bytes += part
                yield from self._chunks(last=False)
            elif isinstance(part, Layout):
                if self._header and part != self._header:
                    raise Unreadable("changes its format. Send one rate and one encoding.")
                yield from self._flush()
                self._in_step = self._in_order = True
            else:
                yield from self._flush()
                self._break()
                if self._frames_given:
                    self._warn(RESTARTED)
        if last:
            yield from self._chunks(last)
            self._check_frames(self._decoded(0, 0), last)

    def start_again(self) -> None:
        self._framing = Framing()
        self._opening.start_again()
        self._break()

    def _check(self, data: bytes, last: bool = False) -> None:
        for opening in self._opening.push(np.frombuffer(data, np.uint8), last):
            try:
                check_bytes(opening.tobytes(), self._encoding, self.channels, self._given)
            except OtherChannels as doubt:
                if not self._header:
                    raise
                self._warn(str(doubt))  # a header is believed, as it is in a file

    def _check_frames(self, frames: Samples, last: bool = False) -> None:
        for opening in self._first_frames.push(frames, last):
            check_strays(opening, WIDTHS[self._encoding])

    def _break(self) -> None:
        """What follows may begin anywhere. Any bytes that were held back go into the gap."""
        self._bytes.clear()
        self._in_step = False
        if self._frames_given:
            self._in_order = False
            self._after_break = True

    def _flush(self) -> Iterator[Chunk]:
        """Scraps that were too short to be put in step are dropped, such as those within boot text."""
        if self._in_step:
            yield from self._chunks(last=True)
        self._bytes.clear()

    def _chunks(self, last: bool) -> Iterator[Chunk]:
        """Only whole windows are given, since a slip shows only in a whole one."""
        if not self._in_step:
            if not last and len(self._bytes) < _FRAMES_TO_ALIGN * self._frame_bytes:
                return
            self._in_step = True
            if skip := self._bytes_to_skip(0, _FRAMES_TO_ALIGN):
                del self._bytes[:skip]
                self._in_order = False
        unit = 1 if last else WINDOW
        while count := min(len(self._bytes) // self._frame_bytes // unit * unit, _MAX_AT_A_TIME):
            frames = self._decoded(0, count)
            for start in self._doubtful_windows(frames):
                if skip := self._bytes_to_skip(start, WINDOW):
                    self._note_slip()
                    frames[max(start - WINDOW, 0) :] = np.nan
                    yield self._give(frames[: start + WINDOW], WIDTHS[self._encoding] - skip)
                    self._in_order = False
                    break
            else:
                yield self._give(frames)

    def _give(self, frames: Samples, lost_bytes: int = 0) -> Chunk:
        self._check_frames(frames)
        self._low_byte_moves |= self._moves_low_byte(self._bytes[: WINDOW * 2])
        del self._bytes[: len(frames) * self._frame_bytes - lost_bytes]
        chunk = Chunk(frames, self._in_order, self._after_break)
        self._in_order = None
        self._after_break = False
        self._frames_given += len(frames)
        return chunk

    def _decoded(self, first_byte: int, frames: int) -> Samples:
        data = self._bytes[first_byte : first_byte + frames * self._frame_bytes]
        return decoded(data, self._encoding, self.channels)

    def _doubtful_windows(self, frames: Samples) -> list[int]:
        """The first frame of each window that is noise, or that is far smoother a byte later."""
        starts = np.arange(0, len(frames) - WINDOW + 1, WINDOW)
        # A window has one step less than it has frames, and a byte later it lacks a frame too.
        places = starts[:, None] + np.arange(WINDOW - 2)

        def usual_steps(reading: Samples) -> Array:
            """The largest few are left out, since a tick or a dropout makes those."""
            return np.sort(steps(reading)[places])[:, :-4].mean(axis=1)

        limit: Array | float = NOISE
        if WIDTHS[self._encoding] == 2:
            limit = np.minimum(NOISE, 16 * usual_steps(self._decoded(1, len(frames))))
        return starts[usual_steps(frames) > limit].tolist()

    def _bytes_to_skip(self, first: int, frames: int) -> int:
        data = self._bytes[first * self._frame_bytes : (first + frames) * self._frame_bytes]
        # Quiet sound packs as well out of step, since only one of its bytes moves. It is the low one.
        if self._low_byte_moves and not self._moves_low_byte(data) and len(set(data)) > 2:
            return 1
        return first_whole_sample(data, self._encoding, self.channels)

    def _moves_low_byte(self, data: bytearray) -> bool:
        """False for any samples but 16-bit ones."""
        low_bytes = data[1::2] if self._encoding.endswith("be") else data[::2]
        return WIDTHS[self._encoding] == 2 and len(set(low_bytes)) > 1

    def _note_slip(self) -> None:
        self._slips += 1
        if self._slips > _MAX_SLIPS and self._frames_given < CHECKED_FRAMES[-1]:
            raise Unreadable(
                "falls out of step again and again. If its link loses no bytes, it has a packet's "
                f"marker or counter among its samples. {CUT_THEM_OUT}"
            )
        self._warn(_SLIPPED)
