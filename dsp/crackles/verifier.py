"""The verifier, a small network that says how much a candidate looks like a crackle, and its features.

The features cover 0.28 s before the candidate and 20 ms after. Levels are logs of ratios, so gain drops out.
Each band is set against its own recent level. All is scaled to lie mostly between −2 and 2.
"""

from typing import Any

import numpy as np

from dsp.crackles.measurement import largest_peak
from dsp.jit import inner, kernel
from dsp.preprocessing.damage import FLAT, GAP
from dsp.samples import HOP, RATE, SLICE, Array, Samples, samples_in
from dsp.stages.bands import BANDS, energy_per_hop
from dsp.stages.matmul import dense
from dsp.stages.network import Weights
from dsp.stages.simd import LANES, full, load, maximum, store, total
from dsp.stages.vectors import take_logs

# What the features cover, around the candidate.
BACK_SAMPLES, AHEAD_SAMPLES = samples_in(280), samples_in(20)


def _samples(*ms: float) -> Array:
    return np.round(np.array(ms) * RATE / 1000).astype(np.int64)


# Times from the candidate, a local maximum of the fractal dimension (FD). The stretches between them get
# shorter near it.
_PAST_MS = (-280, -200, -140, -95, -62, -40, -26, -17, -11)
STRETCH_MS = (*_PAST_MS, -7, -4, -1.5, 1, 3.5, 6, 9, 12, 15.5, 19)
_STRETCHES, _PAST = _samples(*STRETCH_MS) // SLICE, _samples(*_PAST_MS)
_OUTLINE = _samples(-10, -8, -6, -4.5, -3, -1.5, 1.5, 3, 4.5, 6, 8, 9.5, 11, 12.5, 14, 16, 18)
_SPACING = 4  # samples: the pre-emphasis leaves nothing that needs more
_WHITENED = _SPACING * np.arange(52) - samples_in(5)

FEATURE_DTYPE = np.dtype(
    [
        ("levels", "f4", (len(_STRETCHES) - 1, BANDS)),  # by stretch and band
        ("loudest_before", "f4", (BANDS,)),  # each band's loudest hop
        ("spectrum", "f4", (BANDS,)),  # each band's recent level, over the mean of all
        ("outline", "f4", (len(_OUTLINE),)),  # the FD around its maximum, over that maximum
        ("earlier_maxima", "f4", (len(_PAST) - 1,)),  # the highest FD of each stretch, likewise
        ("contrast", "f4"),  # of the FD with its trend
        ("teager_rise", "f4"),  # the rise of the Teager energy
        ("peak_delay", "f4"),  # from the FD's maximum to the waveform's largest peak
        ("whitened", "f4", (len(_WHITENED),)),  # the waveform, over its own largest peak
    ]
)
FEATURE_COUNT = FEATURE_DTYPE.itemsize // 4
MAX_FEATURE = 7.9  # features are clipped to ± this
# The logit from which a candidate is a click. It is low, since confirmation comes after.
CLICK_THRESHOLD = -2.0


def as_records(rows: Samples) -> Array:
    """Plain rows of features, viewed with the names of `FEATURE_DTYPE`."""
    return rows.view(FEATURE_DTYPE)[:, 0]


@inner
def fill_band_features(record: Any, slices: Samples, bands: Samples, flags: Array, at: int) -> None:
    """The features from the band energies. Their past goes back to the last gap or silence at most."""
    last = first = at // HOP - 2
    while first > (at - BACK_SAMPLES) // HOP and not flags[first - 1] & (GAP | FLAT):
        first -= 1
    recent, loudest = full(0), load(bands, first * BANDS)
    for hop in range(first, last):
        level = load(bands, hop * BANDS)
        recent += level
        loudest = maximum(loudest, level)
    recent = recent * full(1 / (last - first))
    store(record.loudest_before, 0, (loudest - recent) * full(1 / 2))
    store(record.spectrum, 0, (recent - full(total(recent) / BANDS)) * full(1 / 4))

    earliest, levels = first * HOP // SLICE, record.levels.reshape(-1)
    for n in range(len(_STRETCHES) - 1):
        start = max(at // SLICE + _STRETCHES[n], earliest)
        stop = max(at // SLICE + _STRETCHES[n + 1], earliest + 8)
        store(levels, n * BANDS, energy_per_hop(slices, start, stop))
    take_logs(levels)
    for n in range(0, len(levels), BANDS):
        store(levels, n, (load(levels, n) - recent) * full(1 / 2))


@inner
def fill_peak_features(
    record: Any,
    whitened: Samples,
    dimension: Samples,
    at: int,
    peak: int,
    contrast: np.float32,
    teager_rise: np.float32,
) -> None:
    for n in range(len(_OUTLINE)):
        record.outline[n] = _log_ratio(dimension[at + _OUTLINE[n]], dimension[at])
    for n in range(len(_PAST) - 1):
        highest = np.float32(0)
        for earlier in range(at + _PAST[n], at + _PAST[n + 1], 16):
            highest = max(highest, dimension[np.uintp(earlier)])
        record.earlier_maxima[n] = _log_ratio(highest, dimension[at])
    record.contrast, record.teager_rise = np.log(contrast) / 2 - 1, np.log(teager_rise) / 2 - 1
    record.peak_delay = (peak - at) / 20
    top = largest_peak(whitened, at - 16, at + 17)
    scale = np.float32(2) / whitened[top]  # with its sign, so that polarity drops out
    for n in range(len(_WHITENED)):
        record.whitened[n] = whitened[np.uintp(top + _WHITENED[n])] * scale


@inner
def _log_ratio(part: np.float32, whole: np.float32) -> float:
    return np.log(part / whole + np.float32(1e-4)) / 2 + 0.5


class Verifier:
    """A multilayer perceptron. It gives the logit of P(the candidate is a crackle | its breath crackles)."""

    def __init__(self, weights: Weights) -> None:
        self._first, self._second = weights["first"], weights["second"]
        self._last = weights["last"].repeat(LANES, axis=1)  # as narrow as `dense` can be

    def push(self, features: Samples) -> Samples:
        """A logit for each row. It keeps no state."""
        return _verify(features, self._first, self._second, self._last)[:, 0]


@kernel
def _verify(features: Samples, first: Samples, second: Samples, last: Samples) -> Samples:
    inputs = _clip(features, np.float32(-MAX_FEATURE), np.float32(MAX_FEATURE))
    zero, infinity = np.float32(0), np.float32(np.inf)  # clipping to these is a ReLU
    hidden = _clip(dense(inputs, first), zero, infinity)
    hidden = _clip(dense(hidden, second), zero, infinity)
    return dense(hidden, last)


@inner
def _clip(x: Samples, low: np.float32, high: np.float32) -> Samples:
    """In place. A NaN becomes `low`."""
    for row in range(len(x)):
        for n in range(x.shape[1]):
            x[row, n] = min(x[row, n] if x[row, n] > low else low, high)
    return x
