"""WAV, AIFF, FLAC and their like, decoded by libsndfile."""

import re
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import soundfile

from devices.files.decoders.base import BLOCK_VALUES, DecodeError, Window
from devices.files.decoders.wav_header import ALAW, FLOAT, MULAW, PCM, WavLayout
from dsp.samples import Samples

_RAW_SUBTYPES = {(PCM, 1): "PCM_U8", (PCM, 2): "PCM_16", (PCM, 3): "PCM_24", (PCM, 4): "PCM_32"}
_RAW_SUBTYPES |= {(FLOAT, 4): "FLOAT", (FLOAT, 8): "DOUBLE", (ALAW, 1): "ALAW", (MULAW, 1): "ULAW"}
_UNKNOWN_LENGTH = 2**60  # libsndfile claims more frames than this when it can't tell
_EXPONENT_BIAS = 16383  # of the 80-bit float in which AIFF gives its rate
_CUT_SHORT = re.compile(
    r"(SSND|data) : \d+ \(should be|lacks an end-of-stream|without an End-Of-Stream"
)


class Sndfile:
    def __init__(self, file: Any, **raw: Any) -> None:
        file.seek(0)
        try:
            self._sound = soundfile.SoundFile(Window(file), **raw)
        except soundfile.LibsndfileError as error:
            raise DecodeError(error.error_string.rstrip(".")) from error
        self.rate, self.channels = self._sound.samplerate, self._sound.channels
        self.sample_count: int | None = (
            self._sound.frames if self._sound.frames < _UNKNOWN_LENGTH else None
        )
        speech = self._sound.subtype.startswith(("GSM", "G72", "NMS", "ULAW", "ALAW"))
        self.voice_codec: str | None = self._sound.subtype if speech else None
        self.cut_short = bool(_CUT_SHORT.search(self._sound.extra_info))

    def blocks(self) -> Iterator[Samples]:
        try:
            while len(block := self._read(BLOCK_VALUES // self.channels)):
                yield block
        except soundfile.LibsndfileError as error:
            raise DecodeError(error.error_string.rstrip(".")) from error

    def _read(self, frames: int) -> Samples:
        """Asked for floats, libsndfile reads 8 kB at a time, which is slow through a Python file."""
        if self._sound.subtype == "PCM_16":
            return self._sound.read(frames, "int16", always_2d=True) * np.float32(2**-15)
        return self._sound.read(frames, "float32", always_2d=True)


def headerless(file: BinaryIO, wav: WavLayout, sample_bytes: int, length: int) -> Sndfile:
    """The samples of a WAV whose header can't be believed."""
    if (wav.codec, sample_bytes) not in _RAW_SUBTYPES:
        raise DecodeError("its header is unfinished and its samples are compressed")
    return Sndfile(
        Window(file, wav.start, length),
        format="RAW",
        subtype=_RAW_SUBTYPES[wav.codec, sample_bytes],
        endian="BIG" if wav.big_endian else "LITTLE",
        samplerate=wav.rate,
        channels=wav.channels,
    )


def is_piped_aiff(head: bytes) -> bool:
    """A writer that can't go back leaves the length at 0, or claims about as much as it can."""
    length = int.from_bytes(head[4:8])
    return length == 0 or any(0 <= top - length <= 2**25 for top in (2**31, 2**32))


def unfinished_aiff(file: BinaryIO) -> Sndfile | None:
    """The samples of a PCM AIFF whose sizes were never filled in."""
    file.seek(0)
    head = file.read(2**16)
    common, sound = head.find(b"COMM"), head.find(b"SSND")
    if head[8:12] != b"AIFF" or not 0 < common < sound - 25 or len(head) < sound + 24:
        return None
    channels, frames, bits, exponent, mantissa = struct.unpack_from(">HIHHI", head, common + 8)
    if frames and not (is_piped_aiff(head) and int.from_bytes(head[4:8]) > file.seek(0, 2)):
        return None
    exponent -= _EXPONENT_BIAS
    if bits not in (8, 16, 24, 32) or not channels or not 0 <= exponent < 30:
        return None
    rate = mantissa >> (31 - exponent)
    subtype = "PCM_S8" if bits == 8 else f"PCM_{bits}"
    raw = {"subtype": subtype, "endian": "BIG", "samplerate": rate, "channels": channels}
    return Sndfile(Window(file, sound + 16), format="RAW", **raw)


class Padded24:
    """24-bit samples in 4-byte slots. ALSA fills the low three bytes, and others the high three."""

    def __init__(self, file: BinaryIO, wav: WavLayout) -> None:
        self._slots = headerless(file, wav, 4, min(wav.claimed, wav.present))
        self.rate = wav.rate
        self.channels = wav.channels
        self.sample_count = self._slots.sample_count
        self.cut_short = wav.cut_short
        self.voice_codec: str | None = None
        file.seek(wav.start)
        head = file.read(2**20)
        lowest_bytes = head[3::4] if wav.big_endian else head[::4]
        self._in_low_bytes = any(lowest_bytes) or not any(head)

    def blocks(self) -> Iterator[Samples]:
        for block in self._slots.blocks():
            if self._in_low_bytes:  # shift up by a byte, and wrap around to drop the top one
                block = block * 256 - 2 * np.floor(block * 128.0 + 0.5)
            yield block
