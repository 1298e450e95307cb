"""The second judge hears the clicks: their shape, their place in the breath, and whether they recur.

Crackles come from the same airways breath after breath, and keep to one part of each. The clicks of
skin and cable come at any time, and never twice alike.
"""

import numpy as np

from dsp.crackles.candidates import Batch
from dsp.crackles.evidence import LARGEST, STRETCH_MS, WAVE
from dsp.crackles.verification import MARKED_FROM
from dsp.intake.frames import FEATURES
from dsp.jit import copy, inner, kernel
from dsp.lanes import WIDTH, fma, load, splat, total
from dsp.samples import RATE, STEP_FRAMES, STEP_TICKS, Array, Samples
from dsp.stages.bands import BANDS
from dsp.stages.network import CausalNet, Weights, dense, rectify

# A click's shape is the level of each pair of bands in four spans around it, which these times part.
_SPANS = np.array([STRETCH_MS.index(ms) for ms in (-17, -4, 3.5, 13, 29)])
_PAIRS = BANDS // 2 - 1  # the lowest pair is left to the heart
_SHAPE = (len(_SPANS) - 1) * _PAIRS
# A click's other columns follow.
_LOGIT, _LIKE_NEIGHBOUR, _LIKE_EARLIER, TRAITS = range(_SHAPE, _SHAPE + 4)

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

    def push(self, candidates: Batch, logits: Samples) -> tuple[Array, Samples]:
        """The ticks and the traits of those that are marked."""
        seen = candidates.ticks, candidates.peaks, candidates.evidence, candidates.waves
        ticks, traits = _traits(*seen, logits, self._peaks, self._waves, self._count)
        self._count += len(ticks)
        return ticks, traits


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
    each = rectify(dense(rectify(dense(traits, shape)), embedding))
    sums = np.zeros(count * EMBEDDING, np.float32)
    for n in range(len(steps)):
        for column in range(EMBEDDING):
            sums[steps[n] * EMBEDDING + column] += each[n, column]
    for n in range(len(sums)):
        if sums[n]:  # most steps have no click
            sums[n] = np.log1p(sums[n])
    return sums.reshape(count, EMBEDDING)


@kernel
def _traits(
    ticks: Array,
    peaks: Array,
    evidence: Samples,
    waves: Samples,
    logits: Samples,
    earlier_peaks: Array,
    earlier_waves: Samples,
    done: int,
) -> tuple[Array, Samples]:
    kept = np.empty(len(ticks), np.int64)
    out = np.empty((len(ticks), TRAITS), np.float32)
    count = 0
    for n in range(len(ticks)):
        if logits[n] <= MARKED_FROM:
            continue
        row, wave = out[count], waves[n]
        _describe_shape(evidence[n], row)
        neighbour = earlier = _UNLIKE
        for other in range(_REMEMBERED):
            age = peaks[n] - earlier_peaks[other]
            if age < _NEIGHBOUR:
                neighbour = max(neighbour, _likeness(wave, earlier_waves, other))
            elif age < _FORGOTTEN:
                earlier = max(earlier, _likeness(wave, earlier_waves, other))
        row[_LOGIT] = logits[n] / 4
        row[_LIKE_NEIGHBOUR], row[_LIKE_EARLIER] = 5 * neighbour - 3.5, 5 * earlier - 3.5
        slot = (done + count) % _REMEMBERED
        earlier_peaks[slot], kept[count] = peaks[n], ticks[n]
        copy(wave, earlier_waves[slot])
        count += 1
    return kept[:count], out[:count]


@inner
def _describe_shape(evidence: Samples, row: Samples) -> None:
    """The evidence begins with its levels, by stretch and band."""
    for span in range(len(_SPANS) - 1):
        for pair in range(_PAIRS):
            sum_ = np.float32(0)
            for stretch in range(_SPANS[span], _SPANS[span + 1]):
                at = stretch * BANDS + 2 * (pair + 1)
                sum_ += evidence[at] + evidence[at + 1]
            mean = sum_ / (2 * (_SPANS[span + 1] - _SPANS[span]))
            row[span * _PAIRS + pair] = min(max(mean, -LARGEST), LARGEST)


@inner
def _likeness(wave: Samples, others: Samples, row: int) -> np.float32:
    """Its correlation with one of the others, at the best of three lags."""
    best = _UNLIKE
    for lag in range(3):
        products = splat(0)
        for at in range(0, WAVE - 2, WIDTH):
            products = fma(load(wave, at + 1), load(others, row * WAVE + at + lag), products)
        best = max(best, total(products))
    return best
