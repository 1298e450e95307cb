"""A part of a file as a file."""

import io
from typing import Any


class Window(io.RawIOBase):
    """It has no name, so no library can go by the extension."""

    def __init__(self, file: Any, start: int = 0, length: int | None = None) -> None:
        self._file, self._start, self._at = file, start, 0
        self._length = file.seek(0, 2) - start if length is None else length

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._at

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = min(max(0, offset + (0, self._at, self._length)[whence]), 1 << 62)
        return self._at

    def readinto(self, buffer: Any) -> int:
        if self._at >= self._length:
            return 0
        self._file.seek(self._start + self._at)
        count: int = self._file.readinto(memoryview(buffer)[: self._length - self._at])
        self._at += count
        return count
