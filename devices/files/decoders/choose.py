"""Chooses the decoder for a file, by its content and never by its name."""

import contextlib
from collections.abc import Callable
from itertools import pairwise
from typing import BinaryIO

from devices.files.decoders.base import NO_SAMPLES, DecodeError, Decoder, UnknownFormat, window
from devices.files.decoders.edf import HEADER_BYTES, Edf, is_edf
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
from devices.files.recognise import after_tags
from devices.limits import MOST_IN_A_FILE
from devices.plain.layout import Layout, Unreadable
from devices.plain.reader import check_rate

_MIN_PART_BYTES = 200
_UNFINISHED = "has an unfinished header. All the sound in it was read."
_LFS_POINTER = b"version https://git-lfs"
_SNDFILE_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b".snd")


class DecoderChooser:
    """Serves one file, however often it is opened. `warn` takes warnings to follow its name."""

    def __init__(self, layout: Layout, warn: Callable[[str], None]) -> None:
        self._layout = layout
        self._warn = warn
        self._beginnings: list[int] = []  # kept, since finding them reads the whole file

    def open(self, whole: BinaryIO, channel: int) -> tuple[BinaryIO, Decoder]:
        """Returns the file without any leading tags, and its decoder. Raises DecodeError or Unreadable."""
        file = window(whole, after_tags(whole))
        decoder = self._all_parts(file, channel)
        self._check_limits(decoder.rate, decoder.channels)
        return file, decoder

    def _all_parts(self, file: BinaryIO, channel: int) -> Decoder:
        head = file.read(HEADER_BYTES)
        if head.startswith(_LFS_POINTER):
            raise Unreadable(
                "is only a Git LFS pointer to a recording. To fetch that, run: git lfs pull"
            )
        if is_edf(head):
            return Edf(file, channel)
        if head and is_plain(file, self._layout):
            return self._plain(file)
        try:
            return self._by_format(file)
        except UnknownFormat:
            if self._layout.rate:
                return self._plain(file)
            raise

    def _plain(self, file: BinaryIO) -> Decoder:
        plain = Plain(file, self._layout)
        if not plain.rate:
            raise Unreadable(NO_SAMPLES)
        return plain

    def _by_format(self, file: BinaryIO) -> Decoder:
        self._beginnings = self._beginnings or beginnings(file)
        starts = self._beginnings
        if len(starts) > MOST_JOINED:
            raise DecodeError(f"it joins over {MOST_JOINED} files. Split it")
        parts = []
        for start, end in pairwise([*starts, file.seek(0, 2)]):
            part = window(file, start, end - start)
            tags = after_tags(part)
            is_first = start == 0
            if is_first or tags + _MIN_PART_BYTES < end - start:  # a tag may close a file too
                try:
                    parts.append(self._decoder(window(part, tags)))
                except DecodeError:
                    if is_first:
                        raise
                    self._warn("has another file joined on that can't be read, and is left out.")
        return self._joined(parts, "files")

    def _joined(self, parts: list[Decoder], kind: str) -> Decoder:
        if len(parts) == 1:
            return parts[0]
        for part in parts:
            self._check_limits(part.rate, part.channels)
        self._warn(
            f"is {len(parts)} {kind} joined end to end. All were read, with a gap at each join."
        )
        return Joined(parts)

    def _decoder(self, file: BinaryIO) -> Decoder:
        head = file.read(26)
        magic = head[:4]
        if not magic:
            raise Unreadable("is empty. Record or copy it again.")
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
        # A FLAC that was written to a pipe has 0 in the 36 bits that count its samples.
        piped_flac = magic == b"fLaC" and int.from_bytes(head[21:]) % 2**36 == 0
        if magic in _SNDFILE_MAGIC and not piped_flac:
            try:
                return Sndfile(file)
            except DecodeError:
                if magic != b"fLaC":
                    raise
        return self._compressed(file)

    def _compressed(self, file: BinaryIO) -> Decoder:
        first = Ffmpeg(file)
        self._check_limits(first.rate, first.tracks)  # each has a channel or more
        if first.unread_tracks:
            self._warn(
                "has a sound track that can't be decoded, and is left out. Export it as WAV."
            )
        tracks = Tracks(file, first)
        for warning in tracks.surround_warnings():
            self._warn(warning)
        return tracks if first.tracks > 1 else first

    def _wavs(self, file: BinaryIO, first: WavLayout) -> Decoder:
        parts: list[Decoder] = []
        at = 0
        wav: WavLayout | None = first
        while wav:
            if len(parts) == MOST_JOINED:
                raise DecodeError(f"it joins over {MOST_JOINED} WAV files. Split it")
            parts.append(self._wav_decoder(window(file, at, wav.next_wav), wav))
            at += wav.next_wav or 0
            wav = read_layout(window(file, at)) if wav.next_wav else None
        return self._joined(parts, "WAV files")

    def _wav_decoder(self, file: BinaryIO, wav: WavLayout) -> Decoder:
        self._check_limits(wav.rate, wav.channels)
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

    def _check_limits(self, rate: int, channels: int) -> None:
        check_rate(self._layout.rate or rate)
        if not 1 <= channels <= MOST_IN_A_FILE:
            raise Unreadable(f"claims {channels} channels. The limit is {MOST_IN_A_FILE}.")
