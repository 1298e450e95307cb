"""A file with several sound tracks, read as one with all their channels."""

from collections.abc import Iterator
from typing import BinaryIO

from devices.files.blocks import side_by_side
from devices.files.ffmpeg import Ffmpeg
from dsp.samples import Samples


class Tracks:
    def __init__(self, file: BinaryIO, first: Ffmpeg) -> None:
        self.parts = [first, *(Ffmpeg(file, n, first.rate) for n in range(1, first.tracks))]
        self.rate, self.sample_count = first.rate, first.sample_count
        self.channels = sum(part.channels for part in self.parts)
        self.cut_short = False
        self.voice_codec: str | None = None

    def blocks(self) -> Iterator[Samples]:
        parts = self.parts
        yield from side_by_side([own.blocks() for own in parts], [own.channels for own in parts])
        self.cut_short |= any(part.cut_short for part in parts)
        self.voice_codec = next((part.voice_codec for part in parts if part.voice_codec), None)

    def surround_warnings(self) -> Iterator[str]:
        """Words that follow the file's name."""
        before = 0
        for part in self.parts:
            if part.lossy and part.channels > 2:
                yield (
                    "is compressed as surround sound, which may change the order of its channels. "
                    "Check which is which site, or export the recording as WAV or FLAC."
                )
            for n in part.subwoofers:
                yield f"has channel {before + n + 1} as a subwoofer's, with only its bass. It gets no count."
            before += part.channels
