"""What the decoders share: what they give, a part of a file as a file, and ways to put blocks together."""

import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, zip_longest
from typing import Any, BinaryIO, NamedTuple, cast

import numpy as np

from devices.plain.chunk import gap
from dsp.samples import Samples

BLOCK_VALUES = 2**17  # samples of all channels in one block
NO_SAMPLES = "holds no samples. Record or copy it again."

_FURTHEST = 2**62  # a damaged header can ask for more than a C library's offset holds
_FRAMES_SIDE_BY_SIDE = 16384


class DecodeError(Exception):
    pass


class UnknownFormat(DecodeError):
    """No decoder knows the file's header. It may hold plain samples."""


class Decoded(NamedTuple):
    rate: int
    channels: int
    sample_count: int | None  # as the header claims
    blocks: Iterator[Samples]  # frames by channels; raises DecodeError where the file goes bad
    likeliest: Sequence[int] = ()  # the channels, from 0, on which to seek a chest, if not on all
    signal_names: Sequence[str] = ()  # in an EDF file, where each channel has a rate of its own


@dataclass
class Notes:
    """What the decoders have learnt of one file, however often it was opened."""

    warn: Callable[[str], None]  # takes words that follow the file's name
    cut_short: bool = False
    voice_codec: str | None = None  # the codec's name, if it is one that keeps too little
    beginnings: list[int] = field(default_factory=list)  # of joined files, which are slow to find


class _Window(io.RawIOBase):
    def __init__(self, file: Any, start: int, length: int | None) -> None:
        self._file = file
        self._start = start
        self._position = 0
        self._length = file.seek(0, 2) - start if length is None else length

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._length}[whence]
        self._position = min(max(0, origin + offset), _FURTHEST)
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._length:
            return 0
        self._file.seek(self._start + self._position)
        count: int = self._file.readinto(memoryview(buffer)[: self._length - self._position])
        self._position += count
        return count


def window(file: BinaryIO, start: int = 0, length: int | None = None) -> BinaryIO:
    """A part of a file. It has no name, so no library can go by the extension."""
    return cast(BinaryIO, _Window(file, start, length))


def gap_blocks(frames: int, channels: int) -> Iterator[Samples]:
    return (block.copy() for block in in_blocks([gap(frames, channels)], BLOCK_VALUES // channels))


def in_blocks(pieces: Iterable[Samples], size: int) -> Iterator[Samples]:
    """Cuts a stream into blocks of one size. Only the last may be shorter."""
    rest = np.zeros(0, np.float32)
    for piece in pieces:
        sound = np.concatenate([rest, piece]) if len(rest) else piece
        whole = len(sound) // size * size
        yield from (sound[at : at + size] for at in range(0, whole, size))
        rest = sound[whole:]
    if len(rest):
        yield rest


def side_by_side(streams: Iterable[Iterable[Samples]], widths: Sequence[int]) -> Iterator[Samples]:
    """Joins the channels of several streams. A stream that ends before the others goes on as a gap."""
    even = (in_blocks(stream, _FRAMES_SIDE_BY_SIDE) for stream in streams)
    for pieces in zip_longest(*even, fillvalue=np.zeros((0, 1), np.float32)):
        block = np.full((max(map(len, pieces)), sum(widths)), np.nan, np.float32)
        for piece, end, width in zip(pieces, np.cumsum(widths), widths, strict=True):
            block[: len(piece), end - width : end] = piece
        yield block


def end_to_end(parts: list[Decoded]) -> Decoded:
    """At the highest rate of any part, and with the most channels. One sample at each join is a gap, so
    that the join is no click.
    """
    rate = max(part.rate for part in parts)
    channels = max(part.channels for part in parts)

    def blocks() -> Iterator[Samples]:
        for part in parts:
            for n, block in enumerate(resampled(part.blocks, part.channels, part.rate, rate)):
                block = block[:, np.arange(channels) % part.channels]
                if n == 0 and part is not parts[0]:
                    block[0] = np.nan
                yield block

    sample_count = sum((part.sample_count or 0) * rate // part.rate for part in parts)
    return Decoded(rate, channels, sample_count, blocks())


def resampled(blocks: Iterator[Samples], channels: int, rate: int, to: int) -> Iterator[Samples]:
    if rate == to:
        yield from blocks
        return

    import av

    converters = [av.AudioResampler("flt", "mono", to) for _ in range(channels)]

    def convert(channel: int, block: Samples | None) -> Samples:
        frame = None
        if block is not None:
            samples = np.ascontiguousarray(block.T[[channel]])
            frame = av.AudioFrame.from_ndarray(samples, "flt", "mono")
            frame.sample_rate = rate
        pieces = [piece.to_ndarray()[0] for piece in converters[channel].resample(frame)]
        return np.concatenate([np.zeros(0, np.float32), *pieces])

    for block in chain(blocks, [None]):  # None asks for what was held back
        if len(out := np.stack([convert(n, block) for n in range(channels)], axis=1)):
            yield out
