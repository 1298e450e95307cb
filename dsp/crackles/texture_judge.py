"""The first judge hears the fine texture of the sound, and knows nothing of single clicks.

Its convolutions are shared by all bands, and each band is set against its own level. So the colour
of a stethoscope tells it little, which is why it carries over best to one that it never met.
"""

import numpy as np

from dsp.crackles.evidence import LARGEST
from dsp.intake.damage import DROPOUT, FLAT, GAP
from dsp.jit import kernel
from dsp.lanes import WIDTH, greatest, least, load, store
from dsp.samples import RATE, STEP_TICKS, TICK, Array, Samples
from dsp.stages.bands import BANDS
from dsp.stages.convolution import Convolution
from dsp.stages.network import CausalNet, Weights

LOWEST_BAND = 2  # 94 Hz: below it there is only the heart
STRIDES = (2, 2), (2, 1), (2, 1)  # of the three convolutions, in time and in bands
POOLED = 3  # times are averaged before the third, which makes each of its own a step
_FAST, _SLOW = range(2)  # the two channels
_LATELY_TICKS, _USUAL_TICKS = round(0.08 * RATE / TICK), round(3 * RATE / TICK)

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
        for tick in (flags & DROPOUT).nonzero()[0].tolist():  # the click of a join is no lung's
            step = tick // STEP_TICKS * STEP_TICKS
            relief[step : step + STEP_TICKS, :, _FAST] = 0
        x = second.push(first.push(relief[:, LOWEST_BAND:]))
        over_time = _means_and_peaks(x.reshape(len(x) // POOLED, POOLED, -1))
        x = third.push(over_time[:, 0].reshape(-1, *x.shape[1:]))
        return self.net.push(_means_and_peaks(x).reshape(len(x), -1))


@kernel
def _means_and_peaks(x: Samples) -> Samples:
    """Over the middle one of three axes."""
    count, group, width = x.shape
    out = np.empty((count, 2, width), np.float32)
    for n in range(count):
        for column in range(0, width, WIDTH):
            sums = peaks = load(x, n * group * width + column)
            for row in range(n * group + 1, (n + 1) * group):
                values = load(x, row * width + column)
                sums, peaks = sums + values, greatest(peaks, values)
            store(out, 2 * n * width + column, sums / np.float32(group))
            store(out, (2 * n + 1) * width + column, peaks)
    return out


@kernel
def _relief(bands: Samples, flags: Array, means: Samples, heard: Array) -> Samples:
    fast, slow = np.zeros(bands.size, np.float32), np.zeros(bands.size, np.float32)
    lately, usual = load(means, 0), load(means, BANDS)
    for tick in range(len(bands)):
        if flags[tick] & (GAP | FLAT):
            heard[0] = 0
            continue
        heard[0] += 1
        level = load(bands, tick * BANDS)
        lately = lately + (level - lately) * (1 / min(heard[0], _LATELY_TICKS))
        usual = usual + (level - usual) * (1 / min(heard[0], _USUAL_TICKS))
        store(fast, tick * BANDS, least(greatest((level - lately) * 0.5, -LARGEST), LARGEST))
        store(slow, tick * BANDS, least(greatest((lately - usual) * 0.25, -LARGEST), LARGEST))
    store(means, 0, lately)
    store(means, BANDS, usual)
    out = np.empty(2 * bands.size, np.float32)
    for n in range(bands.size):
        out[2 * n + _FAST], out[2 * n + _SLOW] = fast[n], slow[n]
    return out.reshape(len(bands), BANDS, 2)
