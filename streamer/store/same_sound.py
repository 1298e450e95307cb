"""Recognises one sound in several files, so that it is neither counted twice nor tested on after training."""

import hashlib
import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.plain.layout import AS_IT_SAYS, Layout
from dsp.digest import digest
from streamer.store.recording import SavedRecording, open_sound

_COMPARED_SECONDS = 60


class Original(NamedTuple):
    """The file that a recording was taken from. Unless `exam --from` made it, that is itself."""

    key: str
    name: str
    start: float  # of the recording, in the original's seconds
    end: float


def sound_key(path: Path, channel: int | None = None, layout: Layout = AS_IT_SAYS) -> str:
    """A key that is the same for one sound under any name, in any lossless format and at any gain."""
    try:
        return _key_of(open_sound(path, channel, layout))
    except InputError:
        return _key_of_bytes(path)


def original_of(path: Path, channel: int | None = None, layout: Layout = AS_IT_SAYS) -> Original:
    try:
        file = open_sound(path, channel, layout)
        seconds = (file.sample_count or math.inf) / file.rate
        if isinstance(file, SavedRecording) and file.original:
            start = file.source["starts_at"]
            return Original(file.original, file.source["name"], start, start + seconds)
        return Original(_key_of(file), path.name, 0, seconds)
    except InputError:  # whoever analyses it says what is wrong
        return Original(_key_of_bytes(path), path.name, 0, math.inf)


def _key_of(file: AudioFile) -> str:
    """A silent file is the same as no other."""
    rises = np.diff(file.read(_COMPARED_SECONDS * file.rate)) > 0
    shape = np.packbits(rises).tobytes() if rises.any() else os.fsencode(file.path.absolute())
    return hashlib.sha256(shape).hexdigest()


def _key_of_bytes(path: Path) -> str:
    return digest(path if os.access(path, os.R_OK) and path.is_file() else str(path))
