"""WAV, AIFF, FLAC and their like, decoded by libsndfile, even if the header is not true to the file."""

import contextlib
import re
import struct
from collections.abc import Iterator
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import soundfile

from devices.files import ffmpeg
from devices.files.decoding import BLOCK_VALUES, Decoded, DecodeError, Notes, window
from devices.wav import ALAW, FLOAT, MULAW, PCM, WavHeader, chunks, is_chunk_name
from dsp.samples import Samples

_RAW_SUBTYPES = {(PCM, 1): "PCM_U8", (PCM, 2): "PCM_16", (PCM, 3): "PCM_24", (PCM, 4): "PCM_32"}
_RAW_SUBTYPES |= {(FLOAT, 4): "FLOAT", (FLOAT, 8): "DOUBLE", (ALAW, 1): "ALAW", (MULAW, 1): "ULAW"}
_UNKNOWN_LENGTH = 2**60  # libsndfile claims more frames than this when it can't tell
_EXPONENT_BIAS = 16383  # of the 80-bit float in which AIFF gives its rate
_CUT_SHORT = re.compile(
    r"(?:SSND|data) : (\d+) \(should be|lacks an end-of-stream|without an End-Of-Stream"
)
_UNFINISHED = "has an unfinished header. All the sound in it was read."


def decode(file: BinaryIO, notes: Notes, **raw: Any) -> Decoded:
    try:
        sound = soundfile.SoundFile(window(file), **raw)
    except soundfile.LibsndfileError as error:
        raise DecodeError(error.error_string.rstrip(".")) from error
    if sound.subtype.startswith(("GSM", "G72", "NMS", "ULAW", "ALAW")):
        notes.voice_codec = sound.subtype
    if complaint := _CUT_SHORT.search(sound.extra_info):
        notes.cut_short |= not _is_piped(int(complaint[1] or 0), slack=2**16)
    sample_count = sound.frames if sound.frames < _UNKNOWN_LENGTH else None
    return Decoded(sound.samplerate, sound.channels, sample_count, _blocks(sound, file, notes))


def _blocks(sound: Any, file: BinaryIO, notes: Notes) -> Iterator[Samples]:
    count = 0
    try:
        while len(block := _read(sound, BLOCK_VALUES // sound.channels)):
            count += len(block)
            yield block
    except soundfile.LibsndfileError:
        # libsndfile drops the whole block in which a file goes bad. FFmpeg reads around the damage.
        notes.cut_short = True
        for block in ffmpeg.decode(file, notes).blocks:
            if len(block) > count:
                yield block[count:]
            count = max(0, count - len(block))


def _read(sound: Any, frames: int) -> Samples:
    """Asked for floats, libsndfile reads 8 kB at a time, which is slow through a Python file."""
    if sound.subtype == "PCM_16":
        return sound.read(frames, "int16", always_2d=True) * np.float32(2**-15)
    return sound.read(frames, "float32", always_2d=True)


def decode_wav(file: BinaryIO, wav: WavHeader, notes: Notes) -> Decoded:
    """Samples that are not compressed go to libsndfile without the header, since it would believe any."""
    present = file.seek(0, 2) - wav.start
    unfinished = _samples_go_on(file, wav)
    notes.cut_short |= wav.claimed > present and not _is_piped(wav.claimed, slack=2**16)
    width = (wav.bits + 7) // 8
    if (wav.codec, width) not in _RAW_SUBTYPES:
        if unfinished:
            raise DecodeError("its header is unfinished and its samples are compressed")
        if wav.codec in (PCM, FLOAT):
            return decode(file, notes)
        with contextlib.suppress(DecodeError):
            return decode(file, notes)
        return ffmpeg.decode(file, notes)
    is_padded = (
        (wav.codec, wav.bits) == (PCM, 24)
        and wav.block_align == 4 * wav.channels
        and wav.bytes_per_second == wav.rate * wav.block_align
    )
    if wav.block_align != width * wav.channels and not is_padded:
        notes.warn(f"has a wrong block alignment. It was read as {wav.bits}-bit samples.")
    if unfinished:
        notes.warn(_UNFINISHED)
    samples = window(file, wav.start, present if unfinished else min(wav.claimed, present))
    subtype = "PCM_32" if is_padded else _RAW_SUBTYPES[wav.codec, width]
    raw = {"subtype": subtype, "samplerate": wav.rate, "channels": wav.channels}
    decoded = decode(samples, notes, format="RAW", endian=wav.byte_order, **raw)
    if is_padded and _fills_low_bytes(samples, wav):
        # Shift up by a byte, and wrap around to drop the top one.
        shifted = (block * 256 - 2 * np.floor(block * 128.0 + 0.5) for block in decoded.blocks)
        return decoded._replace(blocks=shifted)
    return decoded


def _samples_go_on(file: BinaryIO, wav: WavHeader) -> bool:
    """Whether what follows the samples that the header claims is neither a chunk nor a tag."""
    size = file.seek(0, 2)
    if size - wav.end < 9:
        return False
    for at in (wav.end, wav.end + 1):  # the samples may be padded to an even length, with any byte
        for name, start, length in islice(chunks(file, at, wav.byte_order), 1):
            is_chunk = is_chunk_name(name) and start + length <= size + 1
            if is_chunk or name[:3] in (b"ID3", b"TAG"):
                return False
    return True


def _fills_low_bytes(samples: BinaryIO, wav: WavHeader) -> bool:
    """ALSA puts a 24-bit sample in the low three bytes of four, and others put it in the high three."""
    head = window(samples).read(2**20)
    return any(head[3::4] if wav.byte_order == "big" else head[::4]) or not any(head)


def _is_piped(length: int, slack: int) -> bool:
    """A writer that can't go back, as into a pipe, claims about as much as a header can."""
    return any(0 <= 2**bits - length <= slack for bits in (31, 32, 63, 64))


def decode_aiff(file: BinaryIO, notes: Notes) -> Decoded:
    """If its sizes were never filled in, its samples go to libsndfile without the header."""
    file.seek(0)
    head = file.read(2**16)
    common, sound = head.find(b"COMM"), head.find(b"SSND")
    if head[8:12] != b"AIFF" or not 0 < common < sound - 25 or len(head) < sound + 24:
        return decode(file, notes)
    channels, frames, bits, exponent, mantissa = struct.unpack_from(">HIHHI", head, common + 8)
    exponent -= _EXPONENT_BIAS
    length = int.from_bytes(head[4:8])
    is_piped = length == 0 or _is_piped(length, slack=2**25)
    is_finished = frames and not (is_piped and length > file.seek(0, 2))
    if is_finished or bits not in (8, 16, 24, 32) or not channels or not 0 <= exponent < 30:
        return decode(file, notes)
    if not is_piped:
        notes.warn(_UNFINISHED)
    subtype = "PCM_S8" if bits == 8 else f"PCM_{bits}"
    raw = {"subtype": subtype, "samplerate": mantissa >> (31 - exponent), "channels": channels}
    return decode(window(file, sound + 16), notes, format="RAW", endian="BIG", **raw)
