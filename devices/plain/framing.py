"""Parts the bytes of samples from what senders put among them: WAV headers, tags and boot text."""

import io
import re
from collections.abc import Iterator

from devices import wav
from devices.plain.layout import Layout, Unreadable

WAV_START = re.compile(rb"(?:RIFF|RF64)....WAVE", re.DOTALL)
_PART_OF_WAV_START = re.compile(rb"(?:RIFF|RF64).{0,7}\Z", re.DOTALL)
_LONGEST_HEADER = 64 * 1024
_TAGS = (b"LIST", b"id3 ", b"ID3 ", b"bext", b"iXML", b"cue ", b"JUNK", b"smpl", b"PEAK")
_ENCODINGS = {(1, 8): "u8", (1, 16): "s16le", (1, 24): "s24le", (1, 32): "s32le", (3, 32): "f32le"}

_PRINTABLE = b"\t\r\x1b" + bytes(range(32, 127))  # with the escape that colours a board's log
_LONGEST_LINE = 128  # bytes that are held back, while they may be the start of a line
_LINE = re.compile(rb"[\t\r\x1b -~]{4,}\n\r?(?:\r\n)*|(?:\r\n)+")
_END_OF_LONG_LINE = re.compile(rb"\n(?<=[\t\r\x1b -~]{14}\n)")


class Framing:
    """Gives the bytes of samples, the layout that each header states, and each line of boot text."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._booting = True  # no sample has come since the start, or since a line of text
        self._left: int | None = None  # of the samples that a header announced
        self._tag = 0  # bytes of a tag that are still to be passed over

    def push(self, data: bytes, last: bool) -> Iterator[bytes | Layout | str]:
        self._bytes += data
        while True:
            self._tag -= len(self._take(self._tag))
            if WAV_START.match(self._bytes):
                if not (header := whole_header(self._bytes)):
                    return
                self._take(header.start)
                self._left = header.claimed or None
                self._booting = False
                yield layout_of(header)
            elif self._booting and (line := _LINE.match(self._bytes)):
                yield self._take(line.end()).decode()
            elif self._left == 0:
                if len(self._bytes) < 12:
                    return
                self._pass_tag()
            else:
                count, self._booting = self._count_samples(last)
                if count:
                    yield self._take(count)
                elif not self._booting or not _LINE.match(self._bytes):
                    return

    def _pass_tag(self) -> None:
        if self._bytes[:4] in _TAGS:
            length = int.from_bytes(self._bytes[4:8], "little")
            self._tag = 8 + length + length % 2
        else:
            self._left = None  # the samples go on past what the header claimed

    def _count_samples(self, last: bool) -> tuple[int, bool]:
        """How many of the first bytes are surely samples, and whether boot text may follow them."""
        data = self._bytes
        count = len(data)
        if start := WAV_START.search(data):
            count = start.start()
        elif not last:
            count = max(len(data.rstrip(_PRINTABLE)), count - _LONGEST_LINE)
            if start := _PART_OF_WAV_START.search(data, max(len(data) - 11, 0)):
                count = min(count, start.start())
        line = _first_line_of_words(data[:count])
        if line is not None:
            count = line
        if self._left is not None:
            count = min(count, self._left)
            self._left -= count
        return count, count == line or (self._booting and not count)

    def _take(self, count: int) -> bytes:
        taken = bytes(self._bytes[:count])
        del self._bytes[:count]
        return taken


def _first_line_of_words(data: bytearray) -> int | None:
    """Where it begins. Samples can spell a line too, but then every second letter is much the same."""
    for end in _END_OF_LONG_LINE.finditer(data):
        start = len(data[: end.start()].rstrip(_PRINTABLE))
        line = data[start : end.start()]
        varied = min(len(set(line[::2])), len(set(line[1::2]))) > 4
        if varied and re.search(rb"[a-z]{3}", line) and re.search(rb"[ :]", line):
            return start
    return None


def whole_header(data: bytearray) -> wav.WavHeader | None:
    """The WAV header with which `data` begins. None until all of it has come."""
    file = io.BytesIO(data[:_LONGEST_HEADER])
    if header := wav.read_header(file):
        return header
    ends = [start + length for _, start, length in wav.chunks(file)]
    if max([len(data), *ends]) > _LONGEST_HEADER:
        raise Unreadable(
            "has a WAV header that never ends. Mend it, or send plain samples with --rate."
        )
    return None


def layout_of(header: wav.WavHeader) -> Layout:
    if (header.codec, header.bits) not in _ENCODINGS or not header.channels:
        raise Unreadable("has a WAV header for compressed or unusual samples. Send 16-bit PCM.")
    return Layout(header.rate or None, _ENCODINGS[header.codec, header.bits], header.channels)
