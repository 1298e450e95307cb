"""Chooses the decoder for a file, by its content and never by its name."""

import contextlib
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import BinaryIO

from devices import wav
from devices.files import edf, ffmpeg, sndfile
from devices.files.decoding import (
    BLOCK_VALUES,
    NO_SAMPLES,
    Decoded,
    DecodeError,
    Notes,
    UnknownFormat,
    end_to_end,
    gap_blocks,
    in_blocks,
    window,
)
from devices.files.recognise import MAX_JOINED, after_tags, beginnings, has_signature
from devices.plain.checks import is_sound
from devices.plain.chunk import ORDER_LOST, Chunk
from devices.plain.framing import WAV_START
from devices.plain.layout import Layout, Unreadable
from devices.plain.printed import looks_printed
from devices.plain.reader import BOOT_BYTES, SampleReader, check_limits
from dsp.samples import Samples

_MIN_PART_BYTES = 200
_READ_BYTES = 64 * 1024
_CHUNK_SECONDS = 2  # a WAV file that is no longer, with another after it, is a chunk of a stream
_SNDFILE_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b".snd")


def decode(whole: BinaryIO, given: Layout, channel: int, notes: Notes) -> Decoded:
    """Raises DecodeError or Unreadable. An EDF file comes at the rate of `channel`, counted from 1."""
    file = window(whole, after_tags(whole))
    head = file.read(BOOT_BYTES)
    if not head:
        raise Unreadable("is empty. Record or copy it again.")
    if head.startswith(b"version https://git-lfs"):
        raise Unreadable(
            "is only a Git LFS pointer to a recording. To fetch that, run: git lfs pull"
        )
    if edf.is_edf(head):
        decoded = edf.decode(file, channel, notes)
        check_limits(given.rate or decoded.rate, decoded.channels)
        return decoded
    notes.beginnings = notes.beginnings or beginnings(file)
    if _is_plain(file, head, given, is_joined=len(notes.beginnings) > 1):
        return _decode_plain(file, given, notes)
    try:
        return _decode_joined(file, given, notes)
    except UnknownFormat:
        if given.rate:
            return _decode_plain(file, given, notes)
        raise


def _decode_joined(file: BinaryIO, given: Layout, notes: Notes) -> Decoded:
    """One file, or several that were put end to end, as by `cat`."""
    if len(notes.beginnings) > MAX_JOINED:
        raise DecodeError(f"it joins over {MAX_JOINED} files. Split it")
    parts: list[Decoded] = []
    for start, end in pairwise([*notes.beginnings, file.seek(0, 2)]):
        start += after_tags(window(file, start, end - start))
        if parts and end - start <= _MIN_PART_BYTES:  # a tag may close a file too
            continue
        try:
            parts.append(_decode_one(window(file, start, end - start), given, notes))
        except DecodeError:
            if not parts:
                raise
            notes.warn("has another file joined on that can't be read, and is left out.")
        check_limits(given.rate or parts[-1].rate, parts[-1].channels)
    if len(parts) == 1:
        return parts[0]
    kind = "WAV files" if wav.read_header(file) else "files"
    notes.warn(f"is {len(parts)} {kind} joined end to end. All were read, with a gap at each join.")
    return end_to_end(parts)


def _decode_one(file: BinaryIO, given: Layout, notes: Notes) -> Decoded:
    head = file.read(26)
    if header := wav.read_header(file):
        check_limits(given.rate or header.rate, header.channels)  # libsndfile would not say why
        return sndfile.decode_wav(file, header, notes)
    if head.startswith(b"FORM"):
        return sndfile.decode_aiff(file, notes)
    if head.startswith(_SNDFILE_MAGIC):
        return sndfile.decode(file, notes)
    with contextlib.suppress(DecodeError):
        # A FLAC that was written to a pipe has 0 in the 36 bits that count its samples.
        if head.startswith(b"fLaC") and int.from_bytes(head[21:]) % 2**36:
            return sndfile.decode(file, notes)
        # libsndfile notes an Ogg file's missing end, but would splice over damage unannounced.
        if head.startswith(b"OggS"):
            sndfile.decode(file, notes)
    return ffmpeg.decode(file, notes)


def _is_plain(file: BinaryIO, head: bytes, given: Layout, is_joined: bool) -> bool:
    """Whether it is read as a stream would be, and not by a decoder for its format."""
    if WAV_START.match(head):
        header = wav.read_header(file)
        is_short = header and header.claimed <= _CHUNK_SECONDS * header.bytes_per_second
        return bool((is_short and is_joined) or given.encoding or given.channels)
    if has_signature(head):
        return False
    # MP3 and AAC have no sure signature, but their bytes are noise in any encoding.
    return bool(
        WAV_START.search(head)
        or given.encoding
        or looks_printed(head)
        or is_sound(head, given.channels or 1)
    )


def _decode_plain(file: BinaryIO, given: Layout, notes: Notes) -> Decoded:
    reader = SampleReader(given, notes.warn)

    def chunks() -> Iterator[Chunk]:
        file.seek(0)
        while data := file.read(_READ_BYTES):
            yield from reader.push(data)
        yield from reader.push(b"", last=True)

    def blocks() -> Iterator[Samples]:
        in_order = True
        for chunk in chunks():
            if chunk.after_break:  # a file doesn't say how long it lasted
                yield from gap_blocks(1, reader.channels)
            if chunk.in_order is not None:
                in_order = chunk.in_order or reader.channels == 1
            if in_order:
                yield from (block.copy() for block in in_blocks([chunk.frames], BLOCK_VALUES))
            else:
                notes.warn(ORDER_LOST)
                yield from gap_blocks(len(chunk.frames), reader.channels)

    sound = blocks()
    if (first := next(sound, None)) is None:
        raise Unreadable(NO_SAMPLES)
    return Decoded(reader.rate, reader.channels, None, chain([first], sound))
