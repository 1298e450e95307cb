"""Streams of sound, cut to one size and laid side by side."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

import numpy as np

from dsp.samples import Samples

_BLOCK_FRAMES = 16384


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
    even = (in_blocks(stream, _BLOCK_FRAMES) for stream in streams)
    for pieces in zip_longest(*even, fillvalue=np.zeros((0, 1), np.float32)):
        block = np.full((max(map(len, pieces)), sum(widths)), np.nan, np.float32)
        for piece, end, width in zip(pieces, np.cumsum(widths), widths, strict=True):
            block[: len(piece), end - width : end] = piece
        yield block
