"""Audio files as people bring them: any format, told by content and read in bounded memory."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from devices.channels import band_energy, live_channel
from devices.errors import InputError
from devices.files.decoders import (
    DecodeError,
    Decoder,
    Ffmpeg,
    Padded24,
    Sndfile,
    headerless,
    unfinished_aiff,
)
from devices.files.riff import FLOAT, PCM, WavLayout, read_layout
from dsp.samples import Samples
from dsp.stages.resample import HIGHEST_RATE, LOWEST_RATE

MOST_CHANNELS = 64
_LOSSLESS = (".wav", ".wave", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".au", ".caf")
_LOSSY = (".ogg", ".oga", ".opus", ".mp3", ".m4a", ".mp4", ".aac", ".3gp", ".amr", ".webm", ".wma")
SUFFIXES = frozenset(_LOSSLESS + _LOSSY)
_UNFINISHED = "has an unfinished header. All the sound in it was read."
_SNDFILE_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b".snd")


def looks_like_audio(path: Path) -> bool:
    """By its extension or, failing that, by its first bytes."""
    if path.suffix.lower() in SUFFIXES:
        return True
    try:
        with path.open("rb") if path.is_file() else contextlib.nullcontext() as file:
            head = file.read(12) if file else b""
    except OSError:
        return False
    kinds = (b"WAVE", b"AIFF", b"AIFC", b"M4A ")
    return head[8:] in kinds or head[:4] in (b"fLaC", b"OggS") or head[:3] == b"ID3"


class AudioFile:
    """One channel of a file: `channel`, counted from 1, or else the one that carries the sound.

    Channels are never mixed, since an inverted copy would cancel the sound. `warnings` is complete
    once `blocks` has run to its end.
    """

    def __init__(self, path: Path, channel: int | None = None) -> None:
        self.path, self.name = path, path.name
        self.warnings: list[str] = []
        with self._opened() as (_, decoder):
            self.rate, self.channels, self.frames = decoder.rate, decoder.channels, decoder.frames
        if channel is not None and not 1 <= channel <= self.channels:
            raise InputError(f"{path} has {self.channels} channel(s), so no channel {channel}.")
        self.channel = channel or self._find_channel()
        if self.rate < 4000:
            self._warn(
                f"is sampled at {self.rate} Hz, so it holds no sound above {self.rate // 2} Hz. "
                "Fine crackles may be missed: record at 4000 Hz or more."
            )

    def blocks(self) -> Iterator[Samples]:
        for block in self._all_channels():
            yield np.ascontiguousarray(block[:, self.channel - 1])

    def read(self, most: int | None = None) -> Samples:
        """The whole file, or only as much as gives its first `most` samples."""
        parts, count = [], 0
        for block in self.blocks():
            parts.append(block)
            count += len(block)
            if most is not None and count >= most:
                break
        return np.concatenate(parts)[:most]

    def _find_channel(self) -> int:
        if self.channels == 1:
            return 1
        return 1 + live_channel(
            np.sum([band_energy(b, self.rate) for b in self._all_channels()], axis=0)
        )

    def _all_channels(self) -> Iterator[Samples]:
        count = 0
        with self._opened() as (file, decoder):
            try:
                for block in decoder.blocks():
                    count += len(block)
                    yield block
            except DecodeError:
                decoder.cut_short = True
                for block in _salvage(file, count) if isinstance(decoder, Sndfile) else ():
                    count += len(block)
                    yield block
        if not count:
            raise InputError(f"{self.path} holds no samples. Record or copy it again.")
        if decoder.cut_short or count < (self.frames or 0) - self.rate // 5:
            self._warn(
                f"is cut short or damaged. "
                f"It gave {count / self.rate:.2f} s, with gaps where sound is missing."
            )

    @contextlib.contextmanager
    def _opened(self) -> Iterator[tuple[BinaryIO, Decoder]]:
        try:
            if not self.path.exists():
                raise InputError(f"{self.path} does not exist.")
            if not self.path.is_file():
                raise InputError(f"{self.path} is not a file.")
            with self.path.open("rb") as file:
                decoder = self._decoder(file)
                self._check(decoder.rate, decoder.channels)
                yield file, decoder
        except DecodeError as error:
            raise InputError(f"{self.path} can't be read as audio: {error}.") from error
        except OSError as error:
            raise InputError(f"{self.path} can't be read: {error.strerror}.") from error

    def _decoder(self, file: BinaryIO) -> Decoder:
        magic = file.read(4)
        if not magic:
            raise InputError(f"{self.path} is empty. Record or copy it again.")
        if wav := read_layout(file):
            return self._wav_decoder(file, wav)
        if magic == b"FORM" and (aiff := unfinished_aiff(file)):
            self._warn(_UNFINISHED)
            return aiff
        if magic == b"OggS":  # libsndfile sees a missing end, but splices over damage unannounced
            ogg = Ffmpeg(file)
            with contextlib.suppress(DecodeError):
                ogg.cut_short = Sndfile(file).cut_short
            return ogg
        if magic in _SNDFILE_MAGIC:
            try:
                return Sndfile(file)
            except DecodeError:
                if magic != b"fLaC":
                    raise
        return Ffmpeg(file)

    def _wav_decoder(self, file: BinaryIO, wav: WavLayout) -> Decoder:
        self._check(wav.rate, wav.channels)
        sample_bytes = (wav.bits + 7) // 8
        if wav.codec in (PCM, FLOAT) and wav.block_align != sample_bytes * wav.channels:
            padded = wav.bits == 24 and wav.block_align == 4 * wav.channels
            if padded and wav.bytes_per_second == wav.rate * wav.block_align:
                return Padded24(file, wav)
            self._warn(f"has a wrong block alignment. It was read as {wav.bits}-bit samples.")
        if wav.unfinished:
            self._warn(_UNFINISHED)
            return headerless(file, wav, sample_bytes, wav.present)
        try:
            decoder: Decoder = Sndfile(file)
        except DecodeError:
            if wav.codec in (PCM, FLOAT):
                raise
            decoder = Ffmpeg(file)
        decoder.cut_short = wav.claimed > wav.present
        return decoder

    def _check(self, rate: int, channels: int) -> None:
        if not LOWEST_RATE <= rate <= HIGHEST_RATE:
            limits = f"{LOWEST_RATE} to {HIGHEST_RATE} Hz"
            raise InputError(f"{self.path} claims a rate of {rate} Hz. The limits are {limits}.")
        if not 1 <= channels <= MOST_CHANNELS:
            raise InputError(
                f"{self.path} claims {channels} channels. The limit is {MOST_CHANNELS}."
            )

    def _warn(self, problem: str) -> None:
        if (warning := f"{self.name} {problem}") not in self.warnings:
            self.warnings.append(warning)


def _salvage(file: BinaryIO, skip: int) -> Iterator[Samples]:
    """libsndfile drops the whole block in which a file goes bad. FFmpeg reads around the damage."""
    with contextlib.suppress(DecodeError):
        for block in Ffmpeg(file).blocks():
            if len(block) > skip:
                yield block[skip:]
            skip = max(0, skip - len(block))
