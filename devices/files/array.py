"""Samples in memory, read as a file of the same sound would be."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.files.decoding import BLOCK_VALUES, Decoded, in_blocks
from devices.limits import MAX_FILE_CHANNELS, MAX_LIVE_CHANNELS
from devices.plain.encodings import full_scale
from devices.plain.layout import Unreadable

_JOIN_ADVICE = "If these are blocks of one sound, join them first with numpy.concatenate(blocks)."
_SHORTEST_CHANNEL_SECONDS = 8


class ArraySound(AudioFile):
    """Takes frames by channels, as soundfile and SciPy give them, or the reverse, as librosa does."""

    def __init__(self, samples: ArrayLike, rate: int, channel: int | None = None) -> None:
        sound = np.asarray(samples)
        if not sound.size:
            raise ValueError("There are no samples.")
        if sound.ndim not in (1, 2) or sound.dtype.kind not in "fiu":
            raise ValueError(
                f"Samples must be numbers, in one row or a row for each frame, not {sound.dtype} "
                f"{sound.shape}."
            )
        sound = sound.reshape(len(sound), -1)
        in_rows = sound.shape[1] > max(MAX_FILE_CHANNELS, len(sound))
        self._frames = sound.T if in_rows else sound
        self.rate = rate
        length, channels = self._frames.shape
        may_be_blocks = in_rows and channel is None  # a list of those looks the same
        if channels > (most := MAX_LIVE_CHANNELS if may_be_blocks else MAX_FILE_CHANNELS):
            raise ValueError(
                f"That is {channels} channels, and the limit is {most}. {_JOIN_ADVICE}"
            )
        super().__init__(Path("samples"), channel)
        if may_be_blocks and channels > 1 and length < _SHORTEST_CHANNEL_SECONDS * rate:
            self.warnings.append(
                f"The rows were read as {channels} channels of {length / rate:.2g} s. {_JOIN_ADVICE}"
            )

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Decoded]:
        length, channels = self._frames.shape
        blocks = in_blocks([self._frames], BLOCK_VALUES // channels)
        try:
            yield Decoded(self.rate, channels, length, map(full_scale, blocks))
        except Unreadable as error:
            raise InputError(f"The array {error}") from error
