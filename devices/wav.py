"""The chunks of a WAV, and what its header claims."""

import struct
from collections.abc import Iterator
from typing import BinaryIO, Literal, NamedTuple

PCM, FLOAT, ALAW, MULAW = 1, 3, 6, 7  # WAV's format tags
_EXTENSIBLE = 0xFFFE
_MAGIC = (b"RIFF", b"RIFX", b"RF64")
_MAX_CHUNKS = 1_000


class WavHeader(NamedTuple):
    codec: int
    channels: int
    rate: int
    bytes_per_second: int
    block_align: int
    bits: int
    byte_order: Literal["little", "big"]
    start: int  # of the samples, in bytes
    claimed: int  # bytes of samples

    @property
    def end(self) -> int:
        return self.start + self.claimed


def chunks(
    file: BinaryIO, at: int = 12, byte_order: Literal["little", "big"] = "little"
) -> Iterator[tuple[bytes, int, int]]:
    """The name, start and length of each chunk's body from `at` on. The file is left at that start."""
    for _ in range(_MAX_CHUNKS):
        file.seek(at)
        head = file.read(9)
        # Not every writer pads a chunk to an even length. Further zeros are a chunk with no name.
        if head.startswith(b"\0") and not head.startswith(bytes(8)):
            at, head = at + 1, head[1:]
        if len(head) < 8:
            return
        length = int.from_bytes(head[4:8], byte_order)
        yield head[:4], file.seek(at + 8), length
        at += 8 + length


def read_header(file: BinaryIO) -> WavHeader | None:
    """None unless the file is a WAV with a format chunk and then a data chunk."""
    file.seek(0)
    head = file.read(12)
    if head[:4] not in _MAGIC or head[8:] != b"WAVE":
        return None
    byte_order: Literal["little", "big"] = "big" if head[:4] == b"RIFX" else "little"
    form = rf64_length = None
    for name, start, length in chunks(file, byte_order=byte_order):
        body = file.read(min(length, 40))
        if name == b"ds64" and len(body) >= 16:
            rf64_length = int.from_bytes(body[8:16], "little")
        elif name == b"fmt " and len(body) >= 16:
            form = body
        elif name == b"data" and form:
            if length == 0xFFFFFFFF and rf64_length is not None:
                length = rf64_length
            fields = struct.unpack_from(">HHIIHH" if byte_order == "big" else "<HHIIHH", form)
            header = WavHeader._make((*fields, byte_order, start, length))
            if header.codec == _EXTENSIBLE and len(form) >= 28:
                return header._replace(codec=int.from_bytes(form[24:28], byte_order))
            return header
    return None


def is_chunk_name(name: bytes) -> bool:
    return name.isascii() and name.decode().isprintable()


def is_in_other_chunk(file: BinaryIO, at: int) -> bool:
    """Whether the file is a WAV, and has byte `at` in a chunk before or after its samples."""
    if not (header := read_header(file)):
        return False
    size = file.seek(0, 2)
    for name, start, length in chunks(file, header.end, header.byte_order):
        if name in _MAGIC or not is_chunk_name(name):
            break
        if start <= at < start + length <= size:
            return True
    return at < header.start
