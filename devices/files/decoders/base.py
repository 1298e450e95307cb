"""What the decoders share: their interface, their errors, and a part of a file as a file."""

import io
from collections.abc import Iterator
from typing import Any, BinaryIO, Protocol, cast

from dsp.samples import Samples

BLOCK_VALUES = 2**17  # samples of all channels in one block
NO_SAMPLES = "holds no samples. Record or copy it again."

_FURTHEST = 2**62  # a damaged header can ask for more than a C library's offset holds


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


class Window(io.RawIOBase):
    """A part of a file. It has no name, so no library can go by the extension."""

    def __init__(self, file: Any, start: int = 0, length: int | None = None) -> None:
        self._file = file
        self._start = start
        self._position = 0
        self._length = file.seek(0, 2) - start if length is None else length

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._length}[whence]
        self._position = min(max(0, origin + offset), _FURTHEST)
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._length:
            return 0
        self._file.seek(self._start + self._position)
        count: int = self._file.readinto(memoryview(buffer)[: self._length - self._position])
        self._position += count
        return count


def window(file: BinaryIO, start: int, length: int | None = None) -> BinaryIO:
    """A `Window`, typed as the file that it stands for."""
    return cast(BinaryIO, Window(file, start, length))
