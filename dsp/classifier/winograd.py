"""A 3×3 convolution with half the multiplications: Winograd's F(4, 3), along time.

Six rows of the input and the three rows of the kernel are each mixed into six. Six convolutions along
the bands, mixed in turn, then give four rows of the output. See Lavin and Gray, "Fast Algorithms for
Convolutional Neural Networks" (2016), whose Bᵀ, G and Aᵀ these are.
"""

import numpy as np

from dsp.jit import inner
from dsp.samples import Samples
from dsp.stages.matmul import affine, grid
from dsp.stages.simd import LANES, Vector, broadcast, empty_aligned, full, load, store

TILE = 4  # rows of the output that are made together
_MIX_INPUT = np.array(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ],
    np.float32,
)
_MIX_KERNEL = np.array(
    [
        [1 / 4, 0, 0],
        [-1 / 6, -1 / 6, -1 / 6],
        [-1 / 6, 1 / 6, -1 / 6],
        [1 / 24, 1 / 12, 1 / 6],
        [1 / 24, -1 / 12, 1 / 6],
        [0, 0, 1],
    ],
    np.float32,
)
_MIX_OUTPUT = np.array(
    [
        [1, 1, 1, 1, 1, 0],
        [0, 1, -1, 2, -2, 0],
        [0, 1, 1, 4, 4, 0],
        [0, 1, -1, 8, -8, 1],
    ],
    np.float32,
)
_WITH_BIAS = 1  # this product enters every row of the output just once


@inner
def convolved(padded: Samples, matrix: Samples, tiles: int, bands: int) -> Samples:
    """`padded` is flat, with `TILE * tiles + 2` rows of `bands + 2` bands. The channels stay as many."""
    channels = matrix.shape[1]
    row, padded_row = bands * channels, (bands + 2) * channels
    kernel_row = 3 * channels * channels
    inputs = empty_aligned(tiles * padded_row)
    weights = np.empty((3 * channels + 1, channels), np.float32)
    starts = grid(tiles, padded_row, bands, channels)
    offsets = grid(3, channels, channels, 1)
    out = np.empty((tiles * TILE * bands, channels), np.float32)
    for n in range(len(_MIX_INPUT)):
        for tile in range(tiles):
            for at in range(0, padded_row, LANES):
                first = tile * TILE * padded_row + at
                store(
                    inputs, tile * padded_row + at, _mixed(_MIX_INPUT, n, padded, first, padded_row)
                )
        for at in range(0, kernel_row, LANES):
            store(weights, at, _mixed(_MIX_KERNEL, n, matrix, at, kernel_row))
        for channel in range(channels):
            weights[-1, channel] = matrix[-1, channel] if n == _WITH_BIAS else 0
        product = affine(inputs, starts, offsets, weights)
        for t in range(tiles * TILE):
            share = full(_MIX_OUTPUT[t % TILE, n])
            for at in range(0, row, LANES):
                so_far = load(out, t * row + at) if n else full(0)
                store(out, t * row + at, so_far + share * load(product, t // TILE * row + at))
    return out


@inner
def _mixed(shares: Samples, n: int, source: Samples, at: int, step: int) -> Vector:
    """Vectors that lie `step` apart, summed with the weights `shares[n]`."""
    count, mix = shares.shape[1], full(0)
    for k in range(count):
        mix += broadcast(shares, n * count + k) * load(source, at + k * step)
    return mix
