"""The judge's network: a small residual convolutional one, in plain NumPy."""

from typing import NamedTuple

import numpy as np

from dsp.samples import Samples
from dsp.stages.network import Weights


class Layer(NamedTuple):
    size: int  # of its square kernel
    stride: int  # where this is 1, the layer adds to its input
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
COLUMN_HOPS = 16  # so many rows of a picture, 87 ms, make a column of answers

# A column's three answers, which are logits. Crackles may be spread over a breath, or fill just 0.3 s of it.
CRACKLES_THROUGHOUT, CRACKLES_HERE, WHEEZE_HERE = ANSWERS = range(3)


def answers(weights: Weights, picture: Samples) -> Samples:
    """By column and answer. In each matrix of `weights`, the last row is the bias."""
    x = picture
    for n, layer in enumerate(LAYERS):
        y = _convolved(x, weights[f"layer_{n}"], layer)
        if layer.stride == 1:
            y += x
        x = np.maximum(y, 0, out=y)
    return x.reshape(len(x), -1) @ weights["head"][:-1] + weights["head"][-1]


def _convolved(x: Samples, matrix: Samples, layer: Layer) -> Samples:
    """One product of matrices, with a row for each patch of the input."""
    (times, bands, channels), (size, stride, _), edge = x.shape, layer, layer.size // 2
    padded = np.zeros((times + 2 * edge, bands + 2 * edge, channels), np.float32)
    padded[edge:-edge, edge:-edge] = x
    places = -(-times // stride), -(-bands // stride)
    # This is a sliding window, made directly because NumPy's helpers take as long as a small layer.
    by_time, by_band, by_number = padded.strides
    shape, strides = (
        (*places, size, size * channels),
        (stride * by_time, stride * by_band, by_time, by_number),
    )
    patches = np.ndarray(shape, np.float32, padded, 0, strides)
    out = patches.reshape(-1, size * size * channels) @ matrix[:-1]
    out += matrix[-1]
    return out.reshape(*places, -1)
