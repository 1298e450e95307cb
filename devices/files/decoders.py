"""The two libraries that decode audio files, behind one interface."""

import io
import re
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO, Protocol

import numpy as np
import soundfile

from devices.files.riff import FLOAT, PCM, WavLayout
from dsp.samples import Samples

BLOCK_VALUES = 1 << 17

# No playlist format is here: FFmpeg would follow one to other files, or to the network.
_CONTAINERS = "mov,mp4,m4a,3gp,aac,mp3,ogg,flac,matroska,webm,amr,asf,caf,wav"
_RAW_SUBTYPES = {(PCM, 1): "PCM_U8", (PCM, 2): "PCM_16", (PCM, 3): "PCM_24", (PCM, 4): "PCM_32"}
_RAW_SUBTYPES |= {(FLOAT, 4): "FLOAT", (FLOAT, 8): "DOUBLE", (6, 1): "ALAW", (7, 1): "ULAW"}
_CUT_SHORT = re.compile(
    r"(SSND|data) : \d+ \(should be|lacks an end-of-stream|without an End-Of-Stream"
)


class DecodeError(Exception):
    pass


class Decoder(Protocol):
    rate: int
    channels: int
    frames: int | None  # as the header claims
    cut_short: bool

    def blocks(self) -> Iterator[Samples]:
        """Frames by channels, from the start. Raises DecodeError where the file goes bad."""


class Sndfile:
    def __init__(self, file: Any, **raw: Any) -> None:
        file.seek(0)
        try:
            self._sound = soundfile.SoundFile(_Window(file), **raw)
        except soundfile.LibsndfileError as error:
            raise DecodeError(error.error_string.rstrip(".")) from error
        self.rate, self.channels = self._sound.samplerate, self._sound.channels
        self.frames: int | None = self._sound.frames if self._sound.frames < 1 << 60 else None
        self.cut_short = bool(_CUT_SHORT.search(self._sound.extra_info))

    def blocks(self) -> Iterator[Samples]:
        try:
            while len(block := self._sound.read(BLOCK_VALUES // self.channels, "float32", True)):
                yield block
        except soundfile.LibsndfileError as error:
            raise DecodeError(error.error_string.rstrip(".")) from error


def headerless(file: BinaryIO, wav: WavLayout, sample_bytes: int, length: int) -> Sndfile:
    """The samples of a WAV whose header can't be believed."""
    if (wav.codec, sample_bytes) not in _RAW_SUBTYPES:
        raise DecodeError("its header is unfinished and its samples are compressed")
    return Sndfile(
        _Window(file, wav.start, length),
        format="RAW",
        subtype=_RAW_SUBTYPES[wav.codec, sample_bytes],
        endian="BIG" if wav.big_endian else "LITTLE",
        samplerate=wav.rate,
        channels=wav.channels,
    )


def unfinished_aiff(file: BinaryIO) -> Sndfile | None:
    """The samples of a PCM AIFF whose sizes were never filled in."""
    file.seek(0)
    head = file.read(1 << 16)
    common, sound = head.find(b"COMM"), head.find(b"SSND")
    if head[8:12] != b"AIFF" or not 0 < common < sound - 25 or len(head) < sound + 24:
        return None
    channels, frames, bits, exponent, mantissa = struct.unpack_from(">HIHHI", head, common + 8)
    if frames or bits not in (8, 16, 24, 32) or not channels or not 16383 <= exponent < 16383 + 30:
        return None
    rate, subtype = mantissa >> (16383 + 31 - exponent), "PCM_S8" if bits == 8 else f"PCM_{bits}"
    raw = {"subtype": subtype, "endian": "BIG", "samplerate": rate, "channels": channels}
    return Sndfile(_Window(file, sound + 16), format="RAW", **raw)


class Padded24:
    """24-bit samples in 4-byte slots. ALSA fills the low three bytes, and others the high three."""

    def __init__(self, file: BinaryIO, wav: WavLayout) -> None:
        self._slots = headerless(file, wav, 4, min(wav.claimed, wav.present))
        self.rate, self.channels, self.frames = wav.rate, wav.channels, self._slots.frames
        self.cut_short = wav.claimed > wav.present
        file.seek(wav.start)
        head = file.read(1 << 20)
        self._low = any(head[3 * wav.big_endian :: 4]) or not any(head)

    def blocks(self) -> Iterator[Samples]:
        for block in self._slots.blocks():
            yield block * 256 - 2 * np.floor(block * 128.0 + 0.5) if self._low else block


class _Window(io.RawIOBase):
    """A part of a file as a file. It has no name, so no library can go by the extension."""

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
        self._at = max(0, offset + (0, self._at, self._length)[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        if self._at >= self._length:
            return 0
        self._file.seek(self._start + self._at)
        count: int = self._file.readinto(memoryview(buffer)[: self._length - self._at])
        self._at += count
        return count


class Ffmpeg:
    def __init__(self, file: BinaryIO) -> None:
        import av

        try:
            options = {"format_whitelist": _CONTAINERS}
            self._container = av.open(
                _Window(file), "r", options=options, metadata_errors="replace"
            )
        except (av.FFmpegError, ValueError, EOFError) as error:
            raise DecodeError("it is in no known audio format, or its header is damaged") from error
        streams = self._container.streams.audio
        if not streams or not streams[0].codec_context or not streams[0].codec_context.sample_rate:
            raise DecodeError("it holds no sound that can be decoded")
        self._stream = stream = streams[0]
        self.rate, self.channels = stream.codec_context.sample_rate, stream.codec_context.channels
        self.frames: int | None = None
        if stream.duration and stream.time_base and self._container.format.name != "aac":
            self.frames = round(stream.duration * stream.time_base * self.rate)
        self.cut_short = False

    def blocks(self) -> Iterator[Samples]:
        import av

        stream, count, origin = self._stream, 0, None
        convert = av.AudioResampler("fltp", stream.codec_context.layout, self.rate)
        try:
            for packet in self._container.demux(stream):
                try:
                    frames = packet.decode()
                except av.InvalidDataError:
                    self.cut_short = True
                    continue
                for frame in frames:
                    # Timestamps jump where damage was passed over. What is missing keeps its time.
                    if frame.time is not None:
                        origin = frame.time if origin is None else origin
                        missing = round((frame.time - origin) * self.rate) - count
                        if missing > self.rate // 12:
                            self.cut_short, count = True, count + missing
                            yield from _lost(min(missing, 60 * self.rate), self.channels)
                    for converted in convert.resample(frame):
                        count += converted.samples
                        yield np.asarray(converted.to_ndarray(), np.float32).T
        except (av.FFmpegError, ValueError) as error:
            raise DecodeError("its sound is damaged") from error


def _lost(frames: int, channels: int) -> Iterator[Samples]:
    for at in range(0, frames, 4096):
        yield np.full((min(4096, frames - at), channels), np.nan, np.float32)
