"""The second judge hears the clicks: their shape, their place in the breath, and whether they recur.

Crackles come from the same airways breath after breath, and keep to one part of each. The clicks of
skin and cable come at any time, and never twice alike.
"""

import numpy as np

from dsp.crackles.candidates import Batch
from dsp.crackles.evidence import LARGEST, STRETCH_MS, WAVE
from dsp.intake.frames import FEATURES
from dsp.jit import WIDTH, fma, inner, kernel, load, splat, total
from dsp.samples import RATE, STEP_FRAMES, STEP_TICKS, Array, Samples
from dsp.stages.bands import BANDS
from dsp.stages.network import CausalNet, Weights, dense, rectify

# A click's shape is the level of each pair of bands in four spans around it, which these times part.
_SPANS = np.array([STRETCH_MS.index(ms) for ms in (-17, -4, 3.5, 13, 29)])
_PAIRS = BANDS // 2 - 1  # the lowest pair is left to the heart
_SHAPE = (len(_SPANS) - 1) * _PAIRS
_LOGIT, _LIKE_NEIGHBOUR, _LIKE_EARLIER, TRAITS = range(
    _SHAPE, _SHAPE + 4
)  # a click's other columns

EMBEDDING = 16  # numbers that a click adds to its step
HEARD = STEP_FRAMES * FEATURES
_NEIGHBOUR, _FORGOTTEN = RATE, 10 * RATE  # samples: of the same breath, and too long ago
_REMEMBERED = 192  # clicks
_UNLIKE = np.float32(0.5)  # any two clicks correlate this well


class Traits:
    """Describes each click in `TRAITS` numbers. It remembers their waveforms, to know them again."""

    def __init__(self) -> None:
        self._waves = np.zeros((_REMEMBERED, WAVE), np.float32)
        self._peaks = np.full(_REMEMBERED, -_FORGOTTEN)
        self._count = 0

    def push(self, clicks: Batch, logits: Samples) -> Samples:
        done, self._count = self._count, self._count + len(logits)
        levels = np.ascontiguousarray(clicks.evidence["levels"])
        return _traits(clicks.peaks, levels, clicks.waves, logits, self._peaks, self._waves, done)


class ClickJudge:
    def __init__(self, weights: Weights) -> None:
        self.net = CausalNet(weights)
        self._layers = weights["shape"], weights["embedding"]
        self._steps = 0

    def push(self, frames: Samples, traits: Samples, ticks: Array) -> Samples:
        """Takes whole steps, and the clicks that became known in them. Gives each step's outputs."""
        heard = frames.reshape(-1, HEARD)
        embeddings = _embeddings(
            traits, (ticks - 1) // STEP_TICKS - self._steps, len(heard), *self._layers
        )
        self._steps += len(heard)
        return self.net.push(np.concatenate((heard, embeddings), axis=1))


@kernel
def _embeddings(
    traits: Samples, steps: Array, count: int, shape: Samples, embedding: Samples
) -> Samples:
    """For each step, the log of the sum over its clicks. Of the last layer, `EMBEDDING` columns are used."""
    each, sums = (
        rectify(dense(rectify(dense(traits, shape)), embedding)),
        np.zeros((count, EMBEDDING), np.float32),
    )
    for n in range(len(steps)):
        for column in range(EMBEDDING):
            sums[steps[n], column] += each[n, column]
    for step in range(count):
        for column in range(EMBEDDING):
            sums[step, column] = np.log1p(sums[step, column])
    return sums


@kernel
def _traits(
    peaks: Array,
    levels: Samples,
    waves: Samples,
    logits: Samples,
    earlier_peaks: Array,
    earlier_waves: Samples,
    done: int,
) -> Samples:
    out = np.empty((len(peaks), TRAITS), np.float32)
    for n in range(len(peaks)):
        row = out[n]
        _describe_shape(levels[n], row)
        row[_LOGIT] = logits[n] / 4
        row[_LIKE_NEIGHBOUR] = row[_LIKE_EARLIER] = _UNLIKE
        for other in range(_REMEMBERED):
            age = peaks[n] - earlier_peaks[other]
            if age < _FORGOTTEN:
                column = _LIKE_NEIGHBOUR if age < _NEIGHBOUR else _LIKE_EARLIER
                row[column] = max(row[column], _likeness(waves[n], earlier_waves[other]))
        row[_LIKE_NEIGHBOUR], row[_LIKE_EARLIER] = (
            5 * row[_LIKE_NEIGHBOUR] - 3.5,
            5 * row[_LIKE_EARLIER] - 3.5,
        )
        slot = (done + n) % _REMEMBERED
        earlier_peaks[slot] = peaks[n]
        for at in range(WAVE):
            earlier_waves[slot, at] = waves[n, at]
    return out


@inner
def _describe_shape(levels: Samples, row: Samples) -> None:
    for span in range(len(_SPANS) - 1):
        for pair in range(_PAIRS):
            sum_ = np.float32(0)
            for stretch in range(_SPANS[span], _SPANS[span + 1]):
                sum_ += levels[stretch, 2 * pair + 2] + levels[stretch, 2 * pair + 3]
            mean = sum_ / (2 * (_SPANS[span + 1] - _SPANS[span]))
            row[span * _PAIRS + pair] = min(max(mean, -LARGEST), LARGEST)


@inner
def _likeness(wave: Samples, other: Samples) -> np.float32:
    """Their correlation, at the best of three lags."""
    best = _UNLIKE
    for lag in range(3):
        products = splat(0)
        for at in range(0, WAVE - 2, WIDTH):
            products = fma(load(wave, at + 1), load(other, at + lag), products)
        best = max(best, total(products))
    return best
