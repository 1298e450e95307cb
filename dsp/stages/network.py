"""Runs the small networks that ship with the monitor."""

from functools import cache
from pathlib import Path

import numpy as np

from dsp.jit import inner, kernel
from dsp.lanes import WIDE, fma, greatest, load, store
from dsp.samples import Array, Samples, aligned

Weights = dict[str, Array]
CHANNELS = 64
WEIGHTS_FOLDER = Path(__file__).parents[1] / "weights"


def read_weights(path: Path) -> Weights:
    with np.load(path, allow_pickle=False) as stored:
        return prepared(stored)


def prepared(weights: Weights) -> Weights:
    return {name: _aligned(values) for name, values in weights.items()}


@cache
def shipped(name: str) -> Weights:
    return read_weights(WEIGHTS_FOLDER / f"{name}.npz")


def _aligned(values: Array) -> Samples:
    out = aligned(*values.shape)
    out[...] = values
    return out


class CausalNet:
    """Dilated causal convolutions: h += relu(W · [h(t), h(t−d), h(t−2d)] + b) per layer.

    It has no feedback, so it forgets all that is older than twice the sum of its dilations, and
    can't drift in a long run. In every matrix the last row is the bias.
    """

    def __init__(self, weights: Weights) -> None:
        self._weights = weights["first"], weights["layers"], weights["last"]
        self._dilations = weights["dilations"].astype(np.int64)
        rows = 1 << int(2 * self._dilations.max()).bit_length()
        self._past = _aligned(np.zeros((len(self._dilations), rows, CHANNELS)))
        self._steps = 0

    def push(self, steps: Samples) -> Samples:
        out = _run(steps, *self._weights, self._dilations, self._past, self._steps)
        self._steps += len(steps)
        return out


@inner
def dense(x: Samples, matrix: Samples) -> Samples:
    """x · matrix[:-1] + matrix[-1], for a matrix of `CHANNELS` columns.

    Four rows at a time share each fetch of weights.
    """
    (rows, inputs), flat = x.shape, x.reshape(-1)
    out, in_fours = np.empty((rows, CHANNELS), np.float32), rows // 4 * 4
    for row in range(0, in_fours, 4):
        for column in range(0, CHANNELS, WIDE):
            a = b = c = d = load(matrix, inputs * CHANNELS + column, WIDE)
            for k in range(inputs):
                weights, at = load(matrix, k * CHANNELS + column, WIDE), row * inputs + k
                a = fma(flat[np.uintp(at)], weights, a)
                b = fma(flat[np.uintp(at + inputs)], weights, b)
                c = fma(flat[np.uintp(at + 2 * inputs)], weights, c)
                d = fma(flat[np.uintp(at + 3 * inputs)], weights, d)
            store(out, row * CHANNELS + column, a)
            store(out, (row + 1) * CHANNELS + column, b)
            store(out, (row + 2) * CHANNELS + column, c)
            store(out, (row + 3) * CHANNELS + column, d)
    for row in range(in_fours, rows):
        sums = load(matrix, inputs * CHANNELS, CHANNELS)
        for k in range(inputs):
            sums = fma(flat[np.uintp(row * inputs + k)], load(matrix, k * CHANNELS, CHANNELS), sums)
        store(out, row * CHANNELS, sums)
    return out


@inner
def rectify(x: Samples) -> Samples:
    for at in range(0, x.size, CHANNELS):
        store(x, at, greatest(load(x, at, CHANNELS), 0))
    return x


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
    h, taps = dense(steps, first), np.empty((len(steps), 3 * CHANNELS), np.float32)
    wrap = past.shape[1] - 1
    for layer in range(len(layers)):
        ring = past[layer]
        for t in range(len(steps)):
            store(ring, ((done + t) & wrap) * CHANNELS, load(h, t * CHANNELS, CHANNELS))
            for tap in range(3):
                earlier = (done + t - tap * dilations[layer]) & wrap
                store(taps, (3 * t + tap) * CHANNELS, load(ring, earlier * CHANNELS, CHANNELS))
        change = dense(taps, layers[layer])
        for at in range(0, h.size, CHANNELS):
            store(h, at, load(h, at, CHANNELS) + greatest(load(change, at, CHANNELS), 0))
    return dense(h, last)
