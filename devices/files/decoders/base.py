"""What a decoder is, and how it fails."""

from collections.abc import Iterator
from typing import Protocol

from dsp.samples import Samples

BLOCK_VALUES = 2**17  # samples of all channels in one block
NO_SAMPLES = "holds no samples. Record or copy it again."


class DecodeError(Exception):
    pass


class UnknownFormat(DecodeError):
    """No decoder knows the file's header. It may hold plain samples."""


class Decoder(Protocol):
    rate: int
    channels: int
    sample_count: int | None  # as the header claims
    cut_short: bool
    voice_codec: str | None  # the codec's name, once it is known to be one that keeps too little

    def blocks(self) -> Iterator[Samples]:
        """Frames by channels, from the start. Raises DecodeError where the file goes bad."""
