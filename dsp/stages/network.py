"""Loads the weights that ship with the monitor, and runs the networks that follow a stream."""

from functools import cache
from pathlib import Path

import numpy as np

from dsp.jit import kernel
from dsp.samples import Array, Samples
from dsp.stages.matmul import dense
from dsp.stages.simd import LANES, aligned, full, load, maximum, store

Weights = dict[str, Array]
CHANNELS = 64
WEIGHTS_FOLDER = Path(__file__).parents[1] / "weights"


def read_weights(path: Path) -> Weights:
    with np.load(path, allow_pickle=False) as stored:
        return prepared(stored)


def prepared(weights: Weights) -> Weights:
    return {name: aligned(values) for name, values in weights.items()}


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
    h = dense(steps, first)
    taps = np.empty((len(steps), 3 * CHANNELS), np.float32)
    ring = past.shape[1]
    for layer in range(len(layers)):
        for t in range(len(steps)):
            for tap in range(3):
                slot = layer * ring + (done + t - tap * dilations[layer]) % ring
                for channel in range(0, CHANNELS, LANES):
                    if tap == 0:
                        store(past, slot * CHANNELS + channel, load(h, t * CHANNELS + channel))
                    earlier = load(past, slot * CHANNELS + channel)
                    store(taps, (3 * t + tap) * CHANNELS + channel, earlier)
        change = dense(taps, layers[layer])
        for at in range(0, h.size, LANES):
            store(h, at, load(h, at) + maximum(load(change, at), full(0)))
    return dense(h, last)
