"""Runs the small networks that ship with the monitor."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dsp.jit import WIDTH, fma, inner, kernel, load, splat, store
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


@inner
def dense(x: Samples, matrix: Samples) -> Samples:
    """x · matrix[:-1] + matrix[-1], for a matrix of `CHANNELS` columns.

    Two rows share each fetch of weights. Their sums, half a row at a time, fit the registers of AVX2.
    """
    inputs, out = x.shape[1], np.empty((len(x), CHANNELS), np.float32)
    whole = len(x) // 2 * 2
    for row in range(0, whole, 2):
        for column in range(0, CHANNELS, 2 * WIDTH):
            a = c = load(matrix, inputs * CHANNELS + column)
            b = d = load(matrix, inputs * CHANNELS + column + WIDTH)
            for k in range(inputs):
                u, v = splat(x[row, k]), splat(x[row + 1, k])
                left = load(matrix, k * CHANNELS + column)
                a, c = fma(u, left, a), fma(v, left, c)
                right = load(matrix, k * CHANNELS + column + WIDTH)
                b, d = fma(u, right, b), fma(v, right, d)
            _store_two(out, row * CHANNELS + column, a, b)
            _store_two(out, (row + 1) * CHANNELS + column, c, d)
    for row in range(whole, len(x)):
        at = inputs * CHANNELS
        a, b, c, d = (
            load(matrix, at),
            load(matrix, at + 16),
            load(matrix, at + 32),
            load(matrix, at + 48),
        )
        for k in range(inputs):
            u, at = splat(x[row, k]), k * CHANNELS
            a, b = fma(u, load(matrix, at), a), fma(u, load(matrix, at + 16), b)
            c, d = fma(u, load(matrix, at + 32), c), fma(u, load(matrix, at + 48), d)
        _store_two(out, row * CHANNELS, a, b)
        _store_two(out, row * CHANNELS + 2 * WIDTH, c, d)
    return out


@inner
def _store_two(out: Samples, at: int, first: Any, second: Any) -> None:
    store(out, at, first)
    store(out, at + WIDTH, second)


@inner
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


@inner
def _copy_row(source: Samples, row: int, target: Samples, to: int) -> None:
    for c in range(0, CHANNELS, WIDTH):
        store(target, to * CHANNELS + c, load(source, row * CHANNELS + c))
