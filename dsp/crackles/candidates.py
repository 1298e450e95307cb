"""Peak picking: a candidate click is a local maximum of the fractal dimension (FD), well above its trend."""

from typing import NamedTuple

import numpy as np

from dsp.crackles.detection import SETTLE_SAMPLES
from dsp.crackles.detection_function import (
    BAND_PASSED,
    CONTRAST,
    DIMENSION,
    FRACTAL_DELAY,
    WHITENED,
    DetectionFunction,
)
from dsp.crackles.measurement import largest_peak
from dsp.crackles.verifier import (
    AHEAD_SAMPLES,
    BACK_SAMPLES,
    FEATURE_COUNT,
    FEATURE_DTYPE,
    fill_band_features,
    fill_peak_features,
)
from dsp.jit import inner, kernel
from dsp.preprocessing.damage import (
    BRIDGED,
    CLIPPED,
    DROPOUT,
    DROPOUT_LATE_HOPS,
    FLAT,
    GAP,
    flagged,
)
from dsp.preprocessing.pulses import BRIDGE_SAMPLES
from dsp.preprocessing.sound import PAST_HOPS, Sound
from dsp.samples import HOP, Array, Samples, samples_in
from dsp.stages import teager
from dsp.stages.filter_design import LOW_PASS_DELAY

# Both thresholds are low on purpose. The verifier can reject a false candidate, but can't find a lost one.
THRESHOLD = 3.5  # FD − 1 over its trend
MIN_TEAGER_RISE = 2.0  # peak Teager energy over its mean just before

_MIN_DISTANCE = samples_in(4.5)  # a local maximum is the highest this far around
_PEAK_BACK, _PEAK_AHEAD = samples_in(3), samples_in(4)  # where the waveform's peak is sought
# The Teager energy within ± NEAR of a maximum is set against that from −BACK to −NEAR.
_TEAGER_NEAR, _TEAGER_BACK = samples_in(2), samples_in(4.5)
_BEFORE_DROPOUT, _AFTER_DROPOUT = samples_in(8), samples_in(14)  # where its clicks may lie
_RECENT_HOPS = BACK_SAMPLES // HOP
# The past that a block needs. Its last `AHEAD_SAMPLES` samples have not been searched yet.
_KEEP_HOPS = (BACK_SAMPLES + AHEAD_SAMPLES) // HOP + 2
_KEEP = _KEEP_HOPS * HOP

assert _KEEP_HOPS <= PAST_HOPS


class Batch(NamedTuple):
    """A row for each candidate."""

    decision_hops: Array
    peaks: Array  # in samples at 11025 Hz, with the filters' delay taken out
    features: Samples  # in the order of `FEATURE_DTYPE`


class Candidates:
    """Finds the candidates in equalised sound, and computes the verifier's features for each."""

    def __init__(self) -> None:
        self.detection_function = DetectionFunction(_KEEP)
        self._end_sample = 0

    def push(self, sound: Sound) -> Batch | None:
        """None if there is no candidate, as in most blocks."""
        self.detection_function.push(sound.samples)
        self._end_sample = sound.last * HOP
        signals = self.detection_function.signals
        recent = sound.between(sound.first - _KEEP_HOPS, sound.last)
        found = _candidates(
            signals.rows, signals.end, recent.slices, recent.bands, recent.flags, recent.first
        )
        return Batch(*found) if found else None

    def band_passed_at(self, peaks: Array) -> tuple[Samples, Array]:
        """The recent band-passed sound, and the indices in it of a `Batch`'s peaks."""
        signals = self.detection_function.signals
        return signals.rows[BAND_PASSED], peaks + (LOW_PASS_DELAY + signals.end - self._end_sample)


@kernel
def _candidates(
    rows: Samples, end: int, slices: Samples, bands: Samples, flags: Array, first_hop: int
) -> tuple[Array, Array, Samples] | None:
    """The fields of a `Batch`. The sound's arrays begin at `first_hop`, and the rows reach the column `end`.

    The signals are cut to begin at that hop too, so that `at` is the same moment in all.
    """
    first = end - len(flags) * HOP
    band, whitened = rows[BAND_PASSED][first:end], rows[WHITENED][first:end]
    dimension = rows[DIMENSION][first + FRACTAL_DELAY : end]
    contrast = rows[CONTRAST][first + FRACTAL_DELAY : end]
    maxima = _local_maxima(dimension, contrast, _KEEP - AHEAD_SAMPLES, len(band) - AHEAD_SAMPLES)
    if not len(maxima):
        return None
    hops, peaks = np.empty(len(maxima), np.int64), np.empty(len(maxima), np.int64)
    features = np.empty(len(maxima), FEATURE_DTYPE)
    found = 0
    for at in maxima:
        teager_rise = _teager_rise(whitened, at)
        decision_hop = (at + AHEAD_SAMPLES) // HOP + 1
        if teager_rise < MIN_TEAGER_RISE or _is_damaged(flags, at, decision_hop):
            continue
        peak = largest_peak(band, at - _PEAK_BACK, at + _PEAK_AHEAD)
        fill_band_features(features[found], slices, bands, flags, at)
        fill_peak_features(
            features[found], whitened, dimension, at, peak, contrast[at], teager_rise
        )
        hops[found] = first_hop + decision_hop
        peaks[found] = first_hop * HOP + peak - LOW_PASS_DELAY
        found += 1
    if not found:
        return None
    matrix = features.view(np.float32).reshape(-1, FEATURE_COUNT)
    return hops[:found], peaks[:found], matrix[:found]


@inner
def _teager_rise(whitened: Samples, at: int) -> np.float32:
    """The highest Teager energy at a local maximum, over its mean just before."""
    energy = teager.energies(whitened[at - _TEAGER_BACK - 1 : at + _TEAGER_NEAR + 1])
    before = np.float32(1e-30)
    for n in range(_TEAGER_BACK - _TEAGER_NEAR):
        before += abs(energy[n])
    highest = abs(energy[largest_peak(energy, len(energy) - 2 * _TEAGER_NEAR, len(energy))])
    return highest * np.float32(_TEAGER_BACK - _TEAGER_NEAR) / before


@inner
def _is_damaged(flags: Array, at: int, decision_hop: int) -> bool:
    """Whether a fault of the device may have made the click at this sample."""
    dropout_from = (at - _AFTER_DROPOUT) // HOP
    dropout_until = (at + _BEFORE_DROPOUT) // HOP + 1 + DROPOUT_LATE_HOPS
    return (
        flagged(flags, (at - SETTLE_SAMPLES) // HOP, decision_hop, GAP | FLAT)
        or flagged(flags, dropout_from, dropout_until, DROPOUT)
        or flagged(flags, (at - BRIDGE_SAMPLES) // HOP + 1, at // HOP + 1, BRIDGED)
        or _is_heavily_clipped(flags, at // HOP, decision_hop)
    )


@inner
def _is_heavily_clipped(flags: Array, hop: int, stop: int) -> bool:
    """Whether the sound is clipped here, and often lately. One clipped peak may be a loud crackle."""
    if not flagged(flags, hop - 2, hop + 3, CLIPPED):
        return False
    clipped = 0
    for earlier in range(stop - _RECENT_HOPS, stop):
        clipped += flags[earlier] & CLIPPED > 0
    return 3 * clipped > _RECENT_HOPS


@inner
def _local_maxima(dimension: Samples, contrast: Samples, start: int, stop: int) -> Array:
    """The places in this range that are over the threshold, and the highest within `_MIN_DISTANCE`."""
    maxima, found = np.empty((stop - start) // _MIN_DISTANCE + 1, np.int64), 0
    at = start
    while at < stop:
        if contrast[np.uintp(at)] <= np.float32(THRESHOLD):
            at += 1
            continue
        height, distance = dimension[np.uintp(at)], 1
        while distance <= _MIN_DISTANCE and dimension[np.uintp(at + distance)] <= height:
            distance += 1
        if distance > _MIN_DISTANCE and _exceeds_earlier(dimension, at):
            maxima[found] = at
            found += 1
        at += distance  # those between are no higher than this one, and come after it
    return maxima[:found]


@inner
def _exceeds_earlier(dimension: Samples, at: int) -> bool:
    """Whether the FD here is higher than all within `_MIN_DISTANCE` before it."""
    as_high = 0
    for earlier in range(at - _MIN_DISTANCE, at):
        as_high += dimension[np.uintp(earlier)] >= dimension[np.uintp(at)]
    return as_high == 0
