"""Files that were put end to end, as by `cat`: where each begins, and all of them as one sound."""

import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from devices.files.decoders.base import Decoder
from devices.files.decoders.ffmpeg import resampled
from dsp.samples import Samples

MOST_JOINED = 1000

# How a file of each kind begins. Each is long enough not to turn up in sound by chance.
_STARTS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (
        rb"OggS\0\x02\0{8}",
        rb"fLaC[\0\x80]\0\0\x22",
        rb"FORM....AIF[FC]",
        rb"\0\0\0.ftyp[ -~]{4}",
        rb"\x1aE\xdf\xa3.{1,40}B\x82.{1,8}(webm|matroska)",
        rb"caff\0\x01\0\0desc",
        rb"\.snd\0\0\0[\x18-\xff]....\0\0\0[\x01-\x1b]",
        rb"riff\.\x91\xcf\x11\xa5\xd6",
        rb"0&\xb2u\x8ef\xcf\x11\xa6\xd9",
        rb"#!AMR(-WB)?\n",
    )
]
_MP3 = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")
_ID3_TAG = re.compile(rb"ID3[\x02-\x04]\0[\0\x10\x40\x80][\0-\x7f]{4}")
_CHUNK_BYTES = 4 * 2**20
_OVERLAP_BYTES = 64
_SHORTEST = 256  # bytes: an Ogg file with several streams begins with a page for each


def beginnings(file: BinaryIO) -> list[int]:
    """The offset of each joined file, up to one more than `MOST_JOINED`. WAVs are found by their headers."""
    file.seek(0)
    head = file.read(_OVERLAP_BYTES)
    found = [0]
    start = next((pattern for pattern in _STARTS if pattern.match(head)), None)
    if _MP3.match(head):  # each of its frames begins so, and only a tag tells of another file
        start = _ID3_TAG
    if start is None:
        return found
    for at in range(0, file.seek(0, 2), _CHUNK_BYTES):
        file.seek(at)
        for match in start.finditer(file.read(_CHUNK_BYTES + _OVERLAP_BYTES)):
            if at + match.start() >= found[-1] + _SHORTEST:
                found.append(at + match.start())
            if len(found) > MOST_JOINED:
                return found
    return found


class Joined:
    """The parts come at the highest rate and with the most channels that any has. One sample at each join
    is a gap, so that the join is no click.
    """

    def __init__(self, parts: list[Decoder]) -> None:
        self._parts = parts
        self.cut_short = False
        self.rate = max(part.rate for part in parts)
        self.channels = max(part.channels for part in parts)
        self.sample_count: int | None = sum(
            (part.sample_count or 0) * self.rate // part.rate for part in parts
        )
        self.voice_codec: str | None = None

    def blocks(self) -> Iterator[Samples]:
        for part_number, part in enumerate(self._parts):
            blocks = resampled(part.blocks(), part.channels, part.rate, self.rate)
            for block_number, block in enumerate(blocks):
                block = block[:, np.arange(self.channels) % part.channels]
                if part_number > 0 and block_number == 0:
                    block[0] = np.nan
                yield block
            self.cut_short |= part.cut_short
            self.voice_codec = self.voice_codec or part.voice_codec
