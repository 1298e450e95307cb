"""Audio files as people bring them: any format, told by content and read in bounded memory."""

import contextlib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from devices.channels import chests_in, left_out
from devices.errors import InputError
from devices.files.decoders import edf
from devices.files.decoders.base import DecodeError, Decoder, UnknownFormat
from devices.files.decoders.ffmpeg import Ffmpeg, Tracks
from devices.files.decoders.joined import MOST_JOINED, Joined, beginnings
from devices.files.decoders.plain import Plain, is_plain
from devices.files.decoders.sndfile import (
    Padded24,
    Sndfile,
    headerless,
    is_piped_aiff,
    unfinished_aiff,
)
from devices.files.decoders.wav_header import FLOAT, PCM, WavLayout, read_layout
from devices.files.decoders.window import Window
from devices.files.miscounts import miscount
from devices.files.recognise import after_tags
from devices.limits import MOST_IN_A_FILE
from devices.plain.binary import UNSIGNED, is_unsigned
from devices.plain.layout import AS_IT_SAYS, Layout, Unreadable
from dsp.samples import Samples
from dsp.stages.resample import HIGHEST_RATE, LOWEST_RATE

_LEAST_BYTES = 200
_UNFINISHED = "has an unfinished header. All the sound in it was read."
_LFS_POINTER = b"version https://git-lfs"
_IF_PLAIN = (
    " If it holds plain samples, give their --rate, and their --encoding unless it is s16le."
)
_IF_A_STREAM = " For a pipe or a port, use: cracklescope listen --stream"
_SNDFILE_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b".snd")


class AudioFile:
    """One channel of a file: `channel`, counted from 1, or else the one that carries the sound.

    Channels are never mixed, since an inverted copy would cancel the sound. `warnings` is complete
    once `blocks` has run to its end.
    """

    simulated = False  # only a saved recording can know

    voice_codec: str | None = None  # its name, once the file has been read

    def __init__(self, path: Path, channel: int | None = None, layout: Layout = AS_IT_SAYS) -> None:
        self.path, self.name, self.layout = path, path.name, layout
        self.warnings: list[str] = []
        self._beginnings: list[int] = []
        with self._opened() as (_, decoder):
            self.rate = layout.rate or decoder.rate
            self.channels = decoder.channels
            self.sample_count = decoder.sample_count
            first_track = decoder.parts[0] if isinstance(decoder, Tracks) else decoder
        if channel is not None and not 1 <= channel <= self.channels:
            raise InputError(f"{path} has {self.channels} channel(s), so no channel {channel}.")
        self.channel = channel or 1
        if channel is None and self.channels > 1:
            chosen, others = chests_in(self.all_channels(), self.rate, first_track.channels)
            self.channel = chosen + 1
            if others:
                self._warn(
                    f"{left_out(others)} Choose one with --channel. To hear them all, run: "
                    "cracklescope replay FILE --channel all --save DIR"
                )
        if self.rate < 4000:
            self._warn(
                f"is sampled at {self.rate} Hz, so it holds no sound above {self.rate // 2} Hz. "
                "Fine crackles may be missed: record at 4000 Hz or more. If its header is wrong, give "
                "the true rate with --rate."
            )

    def blocks(self) -> Iterator[Samples]:
        for block in self.all_channels():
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

    def stretches(self, spans: Sequence[tuple[float, float]]) -> Iterator[Samples]:
        """The sound between each pair of times, in one pass. They must be in order, and apart."""
        blocks, at, held = self.blocks(), 0, np.zeros(0, np.float32)  # `held` begins at `at`
        for first, last in ((round(a * self.rate), round(b * self.rate)) for a, b in spans):
            parts = [held[max(first - at, 0) : max(last - at, 0)]]
            while at + len(held) < last and (block := next(blocks, None)) is not None:
                at, held = at + len(held), block
                if at + len(held) > first:
                    parts.append(held[max(first - at, 0) : last - at])
            yield np.concatenate(parts)

    def all_channels(self) -> Iterator[Samples]:
        """Frames by channels."""
        count, miscounted = 0, "" if self.layout.channels else None
        with self._opened() as (file, decoder):
            try:
                for block in decoder.blocks():
                    if not count and not self.layout.encoding and is_unsigned(block[:4096]):
                        raise Unreadable(UNSIGNED.format("u16le"))
                    if miscounted is None and (miscounted := miscount(block)):
                        self._warn(miscounted)
                    count += len(block)
                    yield block
            except DecodeError:
                decoder.cut_short = True
                for block in _salvage(file, count) if isinstance(decoder, Sndfile) else ():
                    count += len(block)
                    yield block
        if not count:
            raise InputError(f"{self.path} holds no samples. Record or copy it again.")
        for words in decoder.reader.warnings if isinstance(decoder, Plain) else ():
            self._warn(words)
        if decoder.voice_codec:
            self.voice_codec = decoder.voice_codec
            self._warn(
                f"went through a voice codec ({decoder.voice_codec}), which smears and drops crackles. "
                "Record as WAV or FLAC, or at 64 kbit/s or more."
            )
        if decoder.cut_short or count < (self.sample_count or 0) - self.rate // 5:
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
                cure = " Name a recording in it." if self.path.is_dir() else _IF_A_STREAM
                raise InputError(f"{self.path} is not a file.{cure}")
            with self.path.open("rb") as whole:
                file = _from(whole, after_tags(whole))
                decoder = self._all_parts(file)
                self._check(decoder.rate, decoder.channels)
                yield file, decoder
        except DecodeError as error:
            cure = _IF_PLAIN if isinstance(error, UnknownFormat) else ""
            raise InputError(f"{self.path} can't be read as audio: {error}.{cure}") from error
        except Unreadable as error:
            raise InputError(f"{self.path} {error}") from error
        except OSError as error:
            raise InputError(f"{self.path} can't be read: {error.strerror}.") from error

    def _all_parts(self, file: BinaryIO) -> Decoder:
        head = file.read(len(_LFS_POINTER))
        if head == _LFS_POINTER:
            raise Unreadable(
                "is only a Git LFS pointer to a recording. To fetch that, run: git lfs pull"
            )
        if head.startswith(edf.MAGIC) and edf.has_a_header(file):
            return edf.Edf(self.path)
        if head and is_plain(file, self.layout):
            return self._plain(file)
        try:
            return self._by_format(file)
        except UnknownFormat:
            if self.layout.rate:
                return self._plain(file)
            raise

    def _plain(self, file: BinaryIO) -> Decoder:
        if not (plain := Plain(file, self.layout)).rate:
            raise InputError(f"{self.path} holds no samples. Record or copy it again.")
        return plain

    def _by_format(self, file: BinaryIO) -> Decoder:
        starts = self._beginnings = self._beginnings or beginnings(file)
        if len(starts) > MOST_JOINED:
            raise DecodeError(f"it joins over {MOST_JOINED} files. Split it")
        parts = []
        for start, end in pairwise([*starts, file.seek(0, 2)]):
            tags = after_tags(part := _from(file, start, end - start))
            if not start or tags + _LEAST_BYTES < end - start:  # a tag may close a file too
                try:
                    parts.append(self._decoder(_from(part, tags)))
                except DecodeError:
                    if not start:
                        raise
                    self._warn("has another file joined on that can't be read, and is left out.")
        return self._joined(parts, "files")

    def _joined(self, parts: list[Decoder], kind: str) -> Decoder:
        if len(parts) == 1:
            return parts[0]
        for part in parts:
            self._check(part.rate, part.channels)
        self._warn(
            f"is {len(parts)} {kind} joined end to end. All were read, with a gap at each join."
        )
        return Joined(parts)

    def _decoder(self, file: BinaryIO) -> Decoder:
        head = file.read(26)
        magic = head[:4]
        if not magic:
            raise InputError(f"{self.path} is empty. Record or copy it again.")
        if wav := read_layout(file):
            return self._wavs(file, wav)
        if magic == b"FORM" and (aiff := unfinished_aiff(file)):
            if not is_piped_aiff(head):
                self._warn(_UNFINISHED)
            return aiff
        if magic == b"OggS":  # libsndfile sees a missing end, but splices over damage unannounced
            ogg = self._compressed(file)
            with contextlib.suppress(DecodeError):
                ogg.cut_short = Sndfile(file).cut_short
            return ogg
        piped_flac = magic == b"fLaC" and not int.from_bytes(head[21:]) % 2**36  # its length is 0
        if magic in _SNDFILE_MAGIC and not piped_flac:
            try:
                return Sndfile(file)
            except DecodeError:
                if magic != b"fLaC":
                    raise
        return self._compressed(file)

    def _compressed(self, file: BinaryIO) -> Decoder:
        first = Ffmpeg(file)
        self._check(first.rate, first.tracks)  # each has a channel or more
        if first.unread_tracks:
            self._warn(
                "has a sound track that can't be decoded, and is left out. Export it as WAV."
            )
        tracks = Tracks(file, first)
        for warning in tracks.surround_warnings():
            self._warn(warning)
        return tracks if first.tracks > 1 else first

    def _wavs(self, file: BinaryIO, first: WavLayout) -> Decoder:
        parts, at = list[Decoder](), 0
        wav: WavLayout | None = first
        while wav:
            if len(parts) == MOST_JOINED:
                raise DecodeError(f"it joins over {MOST_JOINED} WAV files. Split it")
            parts.append(self._wav_decoder(_from(file, at, wav.next_wav), wav))
            at += wav.next_wav or 0
            wav = read_layout(_from(file, at)) if wav.next_wav else None
        return self._joined(parts, "WAV files")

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
            # libsndfile seeks by what a header claims, however absurd.
            past_end = wav.claimed > wav.present and wav.codec in (PCM, FLOAT)
            decoder: Decoder = (
                headerless(file, wav, sample_bytes, wav.present) if past_end else Sndfile(file)
            )
        except DecodeError:
            if wav.codec in (PCM, FLOAT):
                raise
            decoder = Ffmpeg(file)
        decoder.cut_short = wav.cut_short
        return decoder

    def _check(self, rate: int, channels: int) -> None:
        if not LOWEST_RATE <= (rate := self.layout.rate or rate) <= HIGHEST_RATE:
            limits = f"{LOWEST_RATE} to {HIGHEST_RATE} Hz"
            raise InputError(
                f"{self.path} claims a rate of {rate} Hz. The limits are {limits}. "
                "If that is wrong, give the true one with --rate."
            )
        if not 1 <= channels <= MOST_IN_A_FILE:
            raise InputError(
                f"{self.path} claims {channels} channels. The limit is {MOST_IN_A_FILE}."
            )

    def _warn(self, problem: str) -> None:
        if (warning := f"{self.name} {problem}") not in self.warnings:
            self.warnings.append(warning)


def _from(file: BinaryIO, start: int, length: int | None = None) -> BinaryIO:
    return cast(BinaryIO, Window(file, start, length))


def _salvage(file: BinaryIO, skip: int) -> Iterator[Samples]:
    """libsndfile drops the whole block in which a file goes bad. FFmpeg reads around the damage."""
    with contextlib.suppress(DecodeError):
        for block in Ffmpeg(file).blocks():
            if len(block) > skip:
                yield block[skip:]
            skip = max(0, skip - len(block))
