"""Files of plain samples, as home-made stethoscopes write them."""

from collections.abc import Iterator
from typing import BinaryIO

from devices.files.decoders.wav_header import read_layout
from devices.files.decoders.window import Window
from devices.plain.binary import OPENING_BYTES, best_fit
from devices.plain.layout import Layout
from devices.plain.printed import looks_printed
from devices.plain.reader import BOOT_BYTES, WAV_START, SampleReader
from dsp.samples import Samples

_BYTES = 1 << 16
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
    return (
        len(opening) >= OPENING_BYTES
        and best_fit(opening[-OPENING_BYTES:], given.channels or 1)[0] < 0.3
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
        self.rate, self.channels = self.reader.rate or 0, self.reader.channels or 0

    def blocks(self) -> Iterator[Samples]:
        if self._first is not None:
            yield self._first
            yield from self._parts

    def _read(self, file: BinaryIO) -> Iterator[Samples]:
        data = b" "
        while data:
            data = file.read(_BYTES)
            if len(frames := self.reader.push(data, last=not data)):
                yield frames
