"""Runs the small networks that ship with the monitor."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dsp.jit import WIDTH, fma, kernel, load, splat, store
from dsp.samples import Array, Samples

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
    """As float32 on a cache-line boundary, where vector loads are twice as fast."""
    spare = np.empty(values.size + 16, np.float32)
    skip = -spare.ctypes.data % 64 // 4
    out = spare[skip : skip + values.size].reshape(values.shape)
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


@kernel
def dense(x: Samples, matrix: Samples) -> Samples:
    """x · matrix[:-1] + matrix[-1], for a matrix whose width is a multiple of 64.

    Fetching the weights is what takes the time, so each fetch serves two rows.
    """
    inputs, width = x.shape[1], matrix.shape[1]
    out = np.empty((len(x), width), np.float32)
    for row in range(0, len(x), 2):
        other = min(row + 1, len(x) - 1)
        for column in range(0, width, 64):
            a, b, c, d = e, f, g, h = _load_four(matrix, inputs * width + column)
            for k in range(inputs):
                w0, w1, w2, w3 = _load_four(matrix, k * width + column)
                u, v = splat(x[row, k]), splat(x[other, k])
                a, b, c, d = fma(u, w0, a), fma(u, w1, b), fma(u, w2, c), fma(u, w3, d)
                e, f, g, h = fma(v, w0, e), fma(v, w1, f), fma(v, w2, g), fma(v, w3, h)
            for n, (ours, theirs) in enumerate(((a, e), (b, f), (c, g), (d, h))):
                store(out, row * width + column + n * WIDTH, ours)
                store(out, other * width + column + n * WIDTH, theirs)
    return out


@kernel
def _load_four(x: Samples, at: int) -> tuple[Any, Any, Any, Any]:
    return load(x, at), load(x, at + 16), load(x, at + 32), load(x, at + 48)


@kernel
def rectify(x: Samples) -> Samples:
    flat = x.reshape(-1)
    for n in range(len(flat)):
        flat[n] = max(flat[n], np.float32(0))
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
            _copy_row(h, t, ring, (done + t) & wrap)
            for tap in range(3):
                _copy_row(ring, (done + t - tap * dilations[layer]) & wrap, taps, 3 * t + tap)
        change, flat = rectify(dense(taps, layers[layer])).reshape(-1), h.reshape(-1)
        for n in range(len(flat)):
            flat[n] += change[n]
    return dense(h, last)


@kernel
def _copy_row(source: Samples, row: int, target: Samples, to: int) -> None:
    for c in range(0, CHANNELS, WIDTH):
        store(target, to * CHANNELS + c, load(source, row * CHANNELS + c))
