"""Reads a WAV header just far enough to tell whether it is true to its file."""

import struct
from dataclasses import dataclass
from typing import BinaryIO

PCM, FLOAT, ALAW, MULAW = 1, 3, 6, 7  # WAV's format tags
_EXTENSIBLE = 0xFFFE
_MAGIC = (b"RIFF", b"RIFX", b"RF64")
_MOST_CHUNKS = 1_000


@dataclass(frozen=True)
class WavLayout:
    codec: int
    channels: int
    rate: int
    bytes_per_second: int
    block_align: int
    bits: int
    big_endian: bool
    start: int  # of the samples, in bytes
    claimed: int  # bytes of samples, by the header
    present: int  # bytes from `start` to the end of the file
    unfinished: bool  # samples go on past what the header claims
    next_wav: int | None  # where another WAV begins, if one was joined on

    @property
    def streamed(self) -> bool:
        """A writer that can't go back, as into a pipe, claims about as much as a header can."""
        return self.claimed > self.present and any(
            0 <= 2**bits - self.claimed <= 2**16 for bits in (31, 32, 63, 64)
        )

    @property
    def cut_short(self) -> bool:
        return self.claimed > self.present and not self.streamed


def read_layout(file: BinaryIO) -> WavLayout | None:
    """None unless the file is a WAV with a format chunk and then a data chunk."""
    size = file.seek(0, 2)
    file.seek(0)
    head = file.read(12)
    if head[:4] not in _MAGIC or head[8:] != b"WAVE":
        return None
    order = ">" if head[:4] == b"RIFX" else "<"
    fmt = rf64_size = None
    for _ in range(_MOST_CHUNKS):
        header = file.read(8)
        if len(header) < 8:
            return None
        name, length = struct.unpack(order + "4sI", header)
        start = file.tell()
        body = file.read(min(length, 40))
        if name == b"ds64" and len(body) >= 16:
            rf64_size = struct.unpack("<Q", body[8:16])[0]
        elif name == b"fmt " and len(body) >= 16:
            fmt = list(struct.unpack(order + "HHIIHH", body[:16]))
            if fmt[0] == _EXTENSIBLE and len(body) >= 28:
                fmt[0] = struct.unpack(order + "I", body[24:28])[0]
        elif name == b"data" and fmt:
            claimed = rf64_size if length == 0xFFFFFFFF and rf64_size is not None else length
            next_wav = _next_wav(file, start + claimed, size, order)
            unfinished = not next_wav and not _only_chunks_follow(
                file, start + claimed, size, order
            )
            codec, channels, rate, per_second, align, bits = fmt
            return WavLayout(
                codec,
                channels,
                rate,
                per_second,
                align,
                bits,
                big_endian=order == ">",
                start=start,
                claimed=claimed,
                present=(next_wav or size) - start,
                unfinished=unfinished,
                next_wav=next_wav,
            )
        file.seek(start + length + length % 2)
    return None


def _next_wav(file: BinaryIO, end: int, size: int, order: str) -> int | None:
    for _ in range(_MOST_CHUNKS):
        if size - end < 44:
            break
        file.seek(end)
        head = file.read(13)
        for pad in (0, 1):
            if head[pad : pad + 4] in _MAGIC and head[pad + 8 : pad + 12] == b"WAVE":
                return end + pad
        pad = 1 if head[0] == 0 else 0
        name, length = struct.unpack_from(order + "4sI", head, pad)
        if not _is_chunk_name(name):
            break
        end += pad + 8 + length
    return None


def _only_chunks_follow(file: BinaryIO, end: int, size: int, order: str) -> bool:
    if size - end < 9:
        return True
    file.seek(end)
    after = file.read(9)
    for header in (after[:8], after[1:]):  # not every writer pads a chunk to an even length
        name, length = struct.unpack(order + "4sI", header)
        if (_is_chunk_name(name) and end + 8 + length <= size + 1) or name[:3] in (b"ID3", b"TAG"):
            return True
    return False


def _is_chunk_name(name: bytes) -> bool:
    return name.isascii() and name.decode().isprintable()
