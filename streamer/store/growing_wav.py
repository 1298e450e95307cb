"""A mono float WAV that is whole after every append, at any size.

No audio library offers this: they fix the choice of WAV or RF64 when the file is opened, and give
no way back to the last whole sample when the disk fills.
"""

import os
import struct
from pathlib import Path

import numpy as np

from dsp.preprocessing.damage import LARGEST
from dsp.samples import Samples

RIFF_LIMIT = 0xFFFFFFFF
HEADER_BYTES = 94


def mark_gaps(samples: Samples) -> Samples:
    """A missing sample is stored as −0.0: silence to every other program, and part of the same
    write as the sound around it, so the two can't disagree after a crash.
    """
    return np.where(np.abs(samples) < LARGEST, samples + np.float32(0), np.float32(-0.0))


def restore_gaps(samples: Samples) -> Samples:
    return np.where((samples == 0) & np.signbit(samples), np.float32(np.nan), samples)


class GrowingWav:
    def __init__(self, path: Path, rate: int) -> None:
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        self._file = os.fdopen(os.open(path, flags, 0o600), "wb", buffering=0)
        self._rate = rate
        self.sample_count = 0
        self._write(0, self._header())

    def append(self, samples: Samples) -> None:
        """If this raises OSError, the file is as it was before."""
        end = HEADER_BYTES + 4 * self.sample_count
        try:
            self._write(end, samples.astype("<f4").tobytes())
        except OSError:
            self._file.truncate(end)
            raise
        self.sample_count += len(samples)
        self._write(0, self._header())
        os.fsync(self._file.fileno())

    def close(self, most: int | None = None) -> None:
        """Any samples after the first `most` are cut off."""
        if most is not None and most < self.sample_count:
            self.sample_count = most
            self._write(0, self._header())
            self._file.truncate(HEADER_BYTES + 4 * most)
        self._file.close()

    def _write(self, at: int, data: bytes) -> None:
        self._file.seek(at)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _header(self) -> bytes:
        """Past 4 GB the JUNK chunk turns into RF64's ds64, as EBU Tech 3306 provides."""
        data_bytes = 4 * self.sample_count
        riff_bytes = data_bytes + HEADER_BYTES - 8
        is_rf64 = riff_bytes >= RIFF_LIMIT
        ds64 = (
            struct.pack("<QQQI", riff_bytes, data_bytes, self.sample_count, 0)
            if is_rf64
            else bytes(28)
        )
        frames = self.sample_count
        if is_rf64:
            riff_bytes = data_bytes = frames = 0xFFFFFFFF
        return b"".join(
            [
                struct.pack("<4sI4s", b"RF64" if is_rf64 else b"RIFF", riff_bytes, b"WAVE"),
                struct.pack("<4sI", b"ds64" if is_rf64 else b"JUNK", 28) + ds64,
                struct.pack("<4sIHHIIHHH", b"fmt ", 18, 3, 1, self._rate, 4 * self._rate, 4, 32, 0),
                struct.pack("<4sII", b"fact", 4, frames),
                struct.pack("<4sI", b"data", data_bytes),
            ]
        )
