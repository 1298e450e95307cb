"""The classifier's network: a small residual convolutional one."""

from typing import NamedTuple

import numpy as np

from dsp.classifier import winograd
from dsp.jit import kernel
from dsp.samples import Samples
from dsp.stages.matmul import affine, grid
from dsp.stages.network import Weights
from dsp.stages.simd import LANES, full, load, maximum, store


class Layer(NamedTuple):
    size: int  # of its square kernel
    stride: int  # where this is 1, the kernel is 3×3 and the layer adds to its input
    channels: int


LAYERS = (
    Layer(5, 2, 16),
    Layer(3, 2, 24),
    Layer(3, 1, 24),
    Layer(3, 2, 48),
    Layer(3, 1, 48),
    Layer(3, 2, 64),
    Layer(3, 1, 64),
    Layer(3, 1, 64),
)
COLUMN_HOPS = 16  # so many rows of a spectrogram, 87 ms, make a column of the output

# A column's three outputs, which are logits. Crackles may be spread over a breath, or fill just 0.3 s of it.
CRACKLES_THROUGHOUT, CRACKLES_HERE, WHEEZE_HERE = OUTPUTS = range(3)


def forward(weights: Weights, spectrogram: Samples) -> Samples:
    """The logits, by column and output. In each matrix of `weights`, the last row is the bias."""
    x = np.ascontiguousarray(spectrogram, np.float32)
    for n, (size, stride, channels) in enumerate(LAYERS):
        y = _layer(x, weights[f"layer_{n}"], size, stride)
        x = y.reshape(-1, x.shape[1] // stride, channels)
    return x.reshape(len(x), -1) @ weights["head"][:-1] + weights["head"][-1]


@kernel
def _layer(x: Samples, matrix: Samples, size: int, stride: int) -> Samples:
    """A 2-D convolution with zero padding, the residual and a ReLU. It has a row for each patch."""
    times, bands, channels = x.shape
    assert len(matrix) == size * size * channels + 1
    edge = size // 2
    row, padded_row = bands * channels, (bands + 2 * edge) * channels
    padded = np.empty((times + 2 * edge + winograd.TILE) * padded_row, np.float32)
    for at in range(len(padded)):
        padded[at] = 0
    for t in range(times):
        inside = (t + edge) * padded_row + edge * channels
        for at in range(0, row, LANES):
            store(padded, inside + at, load(x, t * row + at))

    down, across = (times + stride - 1) // stride, bands // stride
    if stride == 1:
        tiles = (times + winograd.TILE - 1) // winograd.TILE
        y = winograd.convolved(padded, matrix, tiles, bands)[: down * across]
    else:
        corners = grid(down, stride * padded_row, across, stride * channels)
        y = affine(padded, corners, grid(size, padded_row, size * channels, 1), matrix)
    for at in range(0, y.size, LANES):
        residual = load(x, at) if stride == 1 else full(0)
        store(y, at, maximum(load(y, at) + residual, full(0)))
    return y
