"""Runs the small networks that ship with the monitor."""

from functools import cache
from pathlib import Path

import numpy as np

from dsp.jit import kernel, weigh
from dsp.samples import Array, Samples

Weights = dict[str, Array]
CHANNELS = 64
WEIGHTS_FOLDER = Path(__file__).with_name("weights")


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
def dense(x: Samples, matrix: Samples, out: Samples) -> None:
    """out = x · matrix[:-1] + matrix[-1]. The width is a multiple of 64."""
    for n in range(len(out)):
        out[n] = matrix[len(x), n]
    for column in range(0, len(out), 64):
        weigh(x, matrix, column, len(out), out, column)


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
    h = np.empty((len(steps), CHANNELS), np.float32)
    taps, change = np.empty(3 * CHANNELS, np.float32), np.empty(CHANNELS, np.float32)
    wrap = past.shape[1] - 1
    for t in range(len(steps)):
        dense(steps[t], first, h[t])
    for layer in range(len(layers)):  # outermost, so that a layer's weights stay in the cache
        ring, matrix = past[layer], layers[layer]
        for t in range(len(steps)):
            now = np.uintp((done + t) & wrap)
            for c in range(CHANNELS):
                ring[now, c] = h[t, c]
            for tap in range(3):
                then = np.uintp((done + t - tap * dilations[layer]) & wrap)
                for c in range(CHANNELS):
                    taps[tap * CHANNELS + c] = ring[then, c]
            dense(taps, matrix, change)
            for c in range(CHANNELS):
                h[t, c] += max(change[c], np.float32(0))
    out = np.empty_like(h)
    for t in range(len(steps)):
        dense(h[t], last, out[t])
    return out
