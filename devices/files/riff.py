"""Reads a WAV header just far enough to tell whether it is true to its file."""

import struct
from dataclasses import dataclass
from typing import BinaryIO

PCM, FLOAT = 1, 3
_EXTENSIBLE = 0xFFFE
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


def read_layout(file: BinaryIO) -> WavLayout | None:
    """None unless the file is a WAV with a format chunk and then a data chunk."""
    size = file.seek(0, 2)
    file.seek(0)
    head = file.read(12)
    if head[:4] not in (b"RIFF", b"RIFX", b"RF64") or head[8:] != b"WAVE":
        return None
    order = ">" if head[:4] == b"RIFX" else "<"
    form, long_size = None, None
    for _ in range(_MOST_CHUNKS):
        header = file.read(8)
        if len(header) < 8:
            return None
        name, length = struct.unpack(order + "4sI", header)
        start = file.tell()
        body = file.read(min(length, 40))
        if name == b"ds64" and len(body) >= 16:
            long_size = struct.unpack("<Q", body[8:16])[0]
        elif name == b"fmt " and len(body) >= 16:
            form = list(struct.unpack(order + "HHIIHH", body[:16]))
            if form[0] == _EXTENSIBLE and len(body) >= 28:
                form[0] = struct.unpack(order + "I", body[24:28])[0]
        elif name == b"data" and form:
            claimed = long_size if length == 0xFFFFFFFF and long_size is not None else length
            unfinished = not _only_chunks_follow(file, start + claimed, size, order)
            codec, channels, rate, per_second, align, bits = form
            where = (start, claimed, size - start, unfinished)
            return WavLayout(codec, channels, rate, per_second, align, bits, order == ">", *where)
        file.seek(start + length + length % 2)
    return None


def _only_chunks_follow(file: BinaryIO, end: int, size: int, order: str) -> bool:
    if size - end < 9:
        return True
    file.seek(end)
    after = file.read(9)
    for header in (after[:8], after[1:]):  # not every writer pads a chunk to an even length
        name, length = struct.unpack(order + "4sI", header)
        named = all(32 <= letter < 127 for letter in name)
        if (named and end + 8 + length <= size + 1) or name[:3] in (b"ID3", b"TAG"):
            return True
    return False
