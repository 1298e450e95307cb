"""Loads the weights that ship with the monitor, and runs the networks that follow a stream."""

from functools import cache
from pathlib import Path

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import Array, Samples

Weights = dict[str, Array]
CHANNELS = 64
WEIGHTS_FOLDER = Path(__file__).parents[1] / "weights"
_GROUP = 16  # inputs that are weighed in one pass over the outputs


def read_weights(path: Path) -> Weights:
    with np.load(path, allow_pickle=False) as stored:
        return prepared(stored)


def prepared(weights: Weights) -> Weights:
    return {name: _aligned(values) for name, values in weights.items()}


def _aligned(values: Array) -> Samples:
    """A copy that begins on a cache line, which makes the networks a quarter faster."""
    spare = np.empty(values.size + 16, np.float32)
    skip = -spare.ctypes.data % 64 // 4
    out = spare[skip : skip + values.size].reshape(values.shape)
    out[...] = values
    return out


@cache
def shipped(name: str) -> Weights:
    return read_weights(WEIGHTS_FOLDER / f"{name}.npz")


class CausalNet:
    """Dilated causal convolutions: h += relu(W · [h(t), h(t−d), h(t−2d)] + b) per layer.

    It has no feedback, so it forgets all that is older than twice the sum of its dilations, and
    can't drift in a long run. In every matrix the last row is the bias.
    """

    def __init__(self, weights: Weights) -> None:
        self._weights = weights["first"], weights["layers"], weights["last"]
        self._dilations = weights["dilations"].astype(np.int64)
        rows = 2 * self._dilations.max() + 1
        self._past = np.zeros((len(self._dilations), rows, CHANNELS), np.float32)
        self._steps = 0

    def push(self, steps: Samples) -> Samples:
        out = _run(steps, *self._weights, self._dilations, self._past, self._steps)
        self._steps += len(steps)
        return out


@inner
def dense(x: Samples, matrix: Samples) -> Samples:
    """x · matrix[:-1] + matrix[-1], where x has a multiple of 16 columns.

    BLAS would round differently with the number of rows, and so with how the input was cut.
    """
    (rows, inputs), outputs = x.shape, matrix.shape[1]
    out = np.empty((rows, outputs), np.float32)
    for row in range(rows):
        for column in range(outputs):
            out[row, column] = matrix[inputs, column]
    for group in range(0, inputs, _GROUP):  # a group's weights stay in the cache for all rows
        for row in range(rows):
            for column in range(outputs):
                total = out[row, column]
                for k in range(_GROUP):
                    at = np.uintp(group + k)
                    total += x[row, at] * matrix[at, column]
                out[row, column] = total
    return out


@kernel
def _run(
    steps: Samples,
    first: Samples,
    layers: Samples,
    last: Samples,
    dilations: Array,
    past: Samples,
    done: int,
) -> Samples:
    """`past` holds a ring of each layer's inputs, and `done` counts the steps before these."""
    h, taps = dense(steps, first), np.empty((len(steps), 3 * CHANNELS), np.float32)
    ring = past.shape[1]
    for layer in range(len(layers)):
        for t in range(len(steps)):
            now = (done + t) % ring
            for channel in range(h.shape[1]):
                past[layer, now, channel] = h[t, channel]
            for tap in range(3):
                earlier = (done + t - tap * dilations[layer]) % ring
                for channel in range(h.shape[1]):
                    taps[t, tap * CHANNELS + channel] = past[layer, earlier, channel]
        change = dense(taps, layers[layer])
        for t in range(len(steps)):
            for channel in range(h.shape[1]):
                h[t, channel] += max(change[t, channel], np.float32(0))
    return dense(h, last)
