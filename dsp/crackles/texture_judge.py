"""The first judge hears the fine texture of the sound, and knows nothing of single clicks.

Its convolutions are shared by all bands, and each band is set against its own level. So the colour
of a stethoscope tells it little, which is why it carries over best to one that it never met.
"""

import numpy as np

from dsp.crackles.evidence import LARGEST
from dsp.intake.damage import DROPOUT, FLAT, GAP
from dsp.jit import kernel
from dsp.samples import RATE, STEP_TICKS, TICK, Array, Samples
from dsp.stages.bands import BANDS
from dsp.stages.convolution import Convolution
from dsp.stages.network import CausalNet, Weights

LOWEST_BAND = 2  # 94 Hz: below it there is only the heart
STRIDES = (2, 2), (2, 1), (2, 1)  # of the three convolutions, in time and in bands
POOLED = 3  # times are averaged before the third, which makes each of its own a step
_FAST, _SLOW = range(2)  # the two channels
_LATELY_TICKS, _USUAL_TICKS = round(0.08 * RATE / TICK), round(3 * RATE / TICK)
_LARGEST = np.float32(LARGEST)

assert STRIDES[0][0] * STRIDES[1][0] * POOLED * STRIDES[2][0] == STEP_TICKS


class Relief:
    """For each tick and band: its level over that of the last 80 ms, and that over the last 3 s."""

    def __init__(self) -> None:
        self._means = np.zeros((2, BANDS), np.float32)
        self._heard = np.zeros(1, np.int64)  # ticks since the last gap or silence

    def push(self, bands: Samples, flags: Array) -> Samples:
        return _relief(bands, flags, self._means, self._heard)


class TextureJudge:
    def __init__(self, weights: Weights) -> None:
        self.relief, self.net = Relief(), CausalNet(weights)
        self._layers = [
            Convolution(weights[f"weights_{n}"], weights[f"bias_{n}"], strides)
            for n, strides in enumerate(STRIDES)
        ]

    def push(self, bands: Samples, flags: Array) -> Samples:
        """Takes whole groups of steps, and gives the network's outputs for each step."""
        first, second, third = self._layers
        relief = self.relief.push(bands, flags)
        joined = (flags & DROPOUT).reshape(-1, STEP_TICKS).any(axis=1)  # its click is no lung's
        relief[joined.repeat(STEP_TICKS), :, _FAST] = 0
        x = second.push(first.push(relief[:, LOWEST_BAND:]))
        x = third.push(x.reshape(-1, POOLED, *x.shape[1:]).mean(axis=1))
        return self.net.push(np.concatenate((x.mean(axis=1), x.max(axis=1)), axis=1))


@kernel
def _relief(bands: Samples, flags: Array, means: Samples, heard: Array) -> Samples:
    out, lately, usual = np.zeros((len(bands), BANDS, 2), np.float32), means[0], means[1]
    for tick in range(len(bands)):
        if flags[tick] & (GAP | FLAT):
            heard[0] = 0
            continue
        heard[0] += 1
        quickly = np.float32(1 / min(heard[0], _LATELY_TICKS))
        slowly = np.float32(1 / min(heard[0], _USUAL_TICKS))
        for band in range(BANDS):
            level = bands[tick, band]
            lately[band] += (level - lately[band]) * quickly
            usual[band] += (level - usual[band]) * slowly
            fast = (level - lately[band]) * np.float32(0.5)
            slow = (lately[band] - usual[band]) * np.float32(0.25)
            out[tick, band, _FAST] = min(max(fast, -_LARGEST), _LARGEST)
            out[tick, band, _SLOW] = min(max(slow, -_LARGEST), _LARGEST)
    return out
