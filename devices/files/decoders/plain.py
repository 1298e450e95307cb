"""Files of plain samples, as home-made stethoscopes write them."""

from collections.abc import Iterator
from typing import BinaryIO

from devices.files.decoders.base import Window
from devices.files.decoders.wav_header import read_layout
from devices.plain.checks import OPENING_BYTES, best_reading
from devices.plain.framing import WAV_START
from devices.plain.layout import Layout
from devices.plain.printed import looks_printed
from devices.plain.reader import BOOT_BYTES, SampleReader
from devices.plain.signs import ORDER_LOST, Piece, Sign, gap
from dsp.samples import Samples

_BYTES = 64 * 1024
_CHUNK_SECONDS = 2  # a WAV file that is no longer, with another after it, is a chunk of a stream
_KNOWN_STARTS = (
    b"RIFX",
    b"riff",
    b"FORM",
    b"fLaC",
    b"OggS",
    b".snd",
    b"caff",
    b"#!AM",
    b"\x1aE\xdf\xa3",
    b"0&\xb2u",
)


def is_plain(file: BinaryIO, given: Layout) -> bool:
    """Whether it is read as a stream would be, and not by a decoder for its format."""
    file.seek(0)
    opening = file.read(BOOT_BYTES)
    if opening.startswith(_KNOWN_STARTS) or opening[4:8] in (b"ftyp", b"moov", b"mdat", b"wide"):
        return False
    if start := WAV_START.search(opening):
        wav = read_layout(Window(file, start.start()))  # type: ignore[arg-type]
        chunk = wav and wav.next_wav and wav.claimed <= _CHUNK_SECONDS * wav.bytes_per_second
        return bool(start.start() or chunk or given.encoding or given.channels)
    if given.encoding or looks_printed(opening):
        return True
    # MP3 and AAC have no sure mark, but their bytes are noise in any encoding.
    return len(opening) >= OPENING_BYTES and bool(
        best_reading(opening[-OPENING_BYTES:], [given.channels or 1], most_bits=8, roughest=0.3)
    )


class Plain:
    """Raises Unreadable."""

    sample_count: int | None = None
    cut_short = False
    voice_codec: str | None = None

    def __init__(self, file: BinaryIO, given: Layout) -> None:
        file.seek(0)
        self.reader = SampleReader(given)
        self._parts = self._read(file)
        self._first = next(self._parts, None)
        self.rate, self.channels = self.reader.rate, self.reader.channels

    def blocks(self) -> Iterator[Samples]:
        if self._first is not None:
            yield self._first
            yield from self._parts

    def _read(self, file: BinaryIO) -> Iterator[Samples]:
        """A file doesn't say how long a break lasted, so the gap for one is as short as can be."""
        in_order = True
        for piece in self._pieces(file):
            channels = self.reader.channels
            if isinstance(piece, Sign):
                in_order = piece is Sign.FRAME_START or channels == 1
                if piece is Sign.BREAK:
                    yield gap(1, channels).copy()
                continue
            if not in_order:
                self.reader.warn(ORDER_LOST)
            frames = piece if in_order else gap(len(piece), channels)
            for at in range(0, len(frames), _BYTES):
                yield frames[at : at + _BYTES].copy()

    def _pieces(self, file: BinaryIO) -> Iterator[Piece]:
        while data := file.read(_BYTES):
            yield from self.reader.push(data)
        yield from self.reader.push(b"", last=True)
