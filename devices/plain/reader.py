"""From bytes, as they come, to frames. A WAV header is used if there is one, and boot text is passed over."""

import re
import struct
from typing import NamedTuple

import numpy as np

from devices.limits import MOST_IN_A_FILE
from devices.plain.binary import OPENING_BYTES, Binary
from devices.plain.layout import AS_IT_SAYS, NO_RATE, TEXT, Layout, Unreadable
from devices.plain.printed import Printed, looks_printed
from dsp.samples import Samples
from dsp.stages.resample import HIGHEST_RATE, LOWEST_RATE

WAV_START = re.compile(rb"(?:RIFF|RF64)....WAVE", re.DOTALL)
BOOT_BYTES = 8192  # a header is sought this far
_LONGEST_HEADER = 1 << 16
_BOOT_TEXT = re.compile(rb"\A(?:[\t -~]{4,}[\r\n]+|[\r\n]+(?=[\t -~]{4,}[\r\n]))+")
_STARTED = re.compile(rb"(?:R|RI|RIF|RIFF.{0,4}|RIFF....(?:W|WA|WAV))\Z", re.DOTALL)
_TAGS = (b"LIST", b"id3 ", b"ID3 ", b"bext", b"iXML", b"cue ", b"JUNK", b"smpl", b"PEAK")
_ENCODINGS = {(1, 8): "u8", (1, 16): "s16le", (1, 24): "s24le", (1, 32): "s32le", (3, 32): "f32le"}


class _Header(NamedTuple):
    layout: Layout
    size: int  # in bytes, as is the next
    samples: int


class SampleReader:
    """`rate` and `channels` are None until the opening has shown them. Raises Unreadable."""

    def __init__(self, given: Layout, joined: bool = False, earlier: Layout = AS_IT_SAYS) -> None:
        """A stream that was `joined` may begin anywhere. Unless it has a header, it goes on as it
        was `earlier`.
        """
        self.rate: int | None = None
        self.channels: int | None = None
        self._given, self._joined, self._earlier = given, joined, earlier
        self._bytes = bytearray()
        self._samples: Binary | Printed | None = None
        self._header: _Header | None = None
        self._left: int | None = None  # of the samples that the header announced
        self._tag = 0  # bytes of a tag that are still to be passed over

    @property
    def has_begun(self) -> bool:
        return bool(self._samples or self._bytes)

    @property
    def layout(self) -> Layout:
        """As the last header gave it."""
        return self._header.layout if self._header else self._earlier

    @property
    def warnings(self) -> list[str]:
        """Words that follow the source's name."""
        if isinstance(self._samples, Binary) and self._samples.slips:
            swapped = " If several were lost at once, its channels may have changed places."
            return [
                "has lost a byte, which puts all later samples out of step. They were put back in step, "
                "after a gap. Slow the sender down, or use a higher baud rate or a shorter cable."
                + (swapped if self._samples.channels > 1 else "")
            ]
        if isinstance(self._samples, Printed) and self._samples.skipped > 1:
            return ["has lines among its samples that are no numbers. They were passed over."]
        return []

    def push(self, data: bytes, last: bool = False) -> Samples:
        """Frames by channels."""
        self._bytes += data
        self._samples = self._samples or self._opening(last)
        if isinstance(self._samples, Printed):
            frames = self._samples.push(self._take(len(self._bytes)), last)
            if self._samples.channels and not self.channels:
                self._settle(self._samples.rate, self._samples.channels)
            return frames
        if self._samples:
            return self._samples.push(self._without_headers(last), last)
        return np.zeros((0, 1), np.float32)

    def _opening(self, last: bool) -> Binary | Printed | None:
        given, opening = self._given, self._bytes[:BOOT_BYTES]
        if given.encoding == TEXT:
            return Printed(given.channels, self._joined) if len(opening) > 3 or last else None
        if start := WAV_START.search(opening):
            if not (header := _read_header(self._bytes[start.start() :], last)):
                return None
            self._take(start.start())
            self._header = header
            return self._binary(header.layout)
        boot = _BOOT_TEXT.match(opening)
        after = len(opening) - (boot.end() if boot else 0)
        if not last and len(opening) < BOOT_BYTES and (after < OPENING_BYTES or not given.rate):
            return None
        if not given.encoding and looks_printed(opening):
            return Printed(given.channels, self._joined)
        self._take(boot.end() if boot else 0)
        return self._binary(self._earlier)

    def _binary(self, said: Layout) -> Binary:
        given = self._given
        self._settle(said.rate, given.channels or said.channels or 1)
        assert self.channels is not None
        return Binary(
            given.encoding or said.encoding or "s16le", self.channels, bool(given.encoding)
        )

    def _settle(self, rate: int | None, channels: int) -> None:
        if not (rate := self._given.rate or rate):
            raise Unreadable(NO_RATE)
        if not LOWEST_RATE <= rate <= HIGHEST_RATE:
            raise Unreadable(
                f"claims a rate of {rate} Hz. The limits are {LOWEST_RATE} to {HIGHEST_RATE} Hz. If "
                "that is wrong, give the true one with --rate."
            )
        if channels > MOST_IN_A_FILE:
            raise Unreadable(
                f"has {channels} channels, and the limit is {MOST_IN_A_FILE}. If they are samples of one "
                "channel, add: --channels 1"
            )
        self.rate, self.channels = rate, channels

    def _without_headers(self, last: bool) -> bytes:
        """Some senders put a header before each chunk, and a file may end in tags."""
        samples = b""
        while True:
            self._tag -= len(self._take(self._tag))
            start = WAV_START.search(self._bytes) or (
                None if last else _STARTED.search(self._bytes[-11:])
            )
            end = len(self._bytes)
            if start:
                end = start.start() if start.re is WAV_START else end - len(start[0])
            if self._left is not None:
                end = min(end, self._left)
                self._left -= end
            samples += self._take(end)
            if WAV_START.match(self._bytes):
                if not self._next_header(last):
                    return samples
            elif self._left != 0 or len(self._bytes) < 12:
                return samples
            elif self._bytes[:4] in _TAGS:
                self._tag = 8 + -(-int.from_bytes(self._bytes[4:8], "little") // 2) * 2
            else:
                self._left = None  # its samples go on past what the header claimed

    def _next_header(self, last: bool) -> bool:
        if not (header := _read_header(self._bytes, last and not self._header)):
            return False
        if self._header and header.layout != self._header.layout:
            raise Unreadable("changes its format in mid-stream. Send one rate and one encoding.")
        self._take(header.size)
        self._header, self._left = header, header.samples or None
        return True

    def _take(self, count: int) -> bytes:
        taken = bytes(self._bytes[:count])
        del self._bytes[:count]
        return taken


def _read_header(data: bytearray, last: bool) -> _Header | None:
    """None until all of it has come."""
    at, layout = 12, None
    while at <= _LONGEST_HEADER and at + 8 <= len(data):
        name, length = struct.unpack_from("<4sI", data, at)
        if name == b"data" and layout:
            return _Header(layout, at + 8, length)
        if name == b"fmt " and 16 <= length <= len(data) - at - 8:
            codec, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", data, at + 8)
            codec = data[at + 32] if codec == 0xFFFE and length >= 28 else codec
            if (codec, bits) not in _ENCODINGS or not channels:
                raise Unreadable(
                    "has a WAV header for compressed or unusual samples. Send 16-bit PCM."
                )
            layout = Layout(rate or None, _ENCODINGS[codec, bits], channels)
        at += 8 + length + length % 2
    if last or at > _LONGEST_HEADER:
        raise Unreadable(
            "has a WAV header that never ends. Mend it, or send plain samples with --rate."
        )
    return None
