"""Samples in memory, read as a file of the same sound would be."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from devices.files.audio_file import AudioFile
from devices.files.decoders.base import BLOCK_VALUES, Decoder
from devices.limits import MOST_AT_ONCE, MOST_IN_A_FILE
from devices.plain.encodings import full_scale
from dsp.samples import Samples

_JOIN_ADVICE = "If these are blocks of one sound, join them first with numpy.concatenate(blocks)."
_SHORTEST_CHANNEL_SECONDS = 8


class ArraySound(AudioFile):
    def __init__(self, samples: ArrayLike, rate: int, channel: int | None = None) -> None:
        self._array = _ArrayDecoder(samples, rate)
        # A list of blocks looks like an array with a row for each channel.
        rows = self._array.channels if self._array.in_rows and channel is None else 0
        if rows > MOST_AT_ONCE:
            raise ValueError(
                f"That is {rows} channels, and the limit is {MOST_AT_ONCE}. {_JOIN_ADVICE}"
            )
        super().__init__(Path("samples"), channel)
        seconds = (self.sample_count or 0) / rate
        if rows > 1 and seconds < _SHORTEST_CHANNEL_SECONDS:
            self.warnings.append(
                f"The rows were read as {rows} channels of {seconds:.2g} s. {_JOIN_ADVICE}"
            )

    @contextlib.contextmanager
    def _opened(self) -> Iterator[tuple[BinaryIO, Decoder]]:
        yield io.BytesIO(), self._array


class _ArrayDecoder:
    """A decoder for frames by channels, as soundfile and SciPy give them, or the reverse, as librosa does."""

    cut_short = False
    voice_codec: str | None = None

    def __init__(self, samples: ArrayLike, rate: int) -> None:
        sound = np.asarray(samples)
        if not sound.size:
            raise ValueError("There are no samples.")
        if sound.ndim not in (1, 2) or sound.dtype.kind not in "fiu":
            raise ValueError(
                f"Samples must be numbers, in one row or a row for each frame, not {sound.dtype} "
                f"{sound.shape}."
            )
        sound = sound.reshape(len(sound), -1)
        self.in_rows = sound.shape[1] > max(MOST_IN_A_FILE, len(sound))
        self._sound = sound.T if self.in_rows else sound
        self.rate, self.channels = rate, self._sound.shape[1]
        self.sample_count: int | None = len(self._sound)
        if self.channels > MOST_IN_A_FILE:
            raise ValueError(
                f"That is {self.channels} channels. The limit is {MOST_IN_A_FILE}. {_JOIN_ADVICE}"
            )

    def blocks(self) -> Iterator[Samples]:
        size = BLOCK_VALUES // self.channels
        for at in range(0, len(self._sound), size):
            yield full_scale(self._sound[at : at + size])
