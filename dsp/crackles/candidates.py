"""Candidate clicks: summits, or local maxima, of the fractal dimension that stand out from its trend."""

from typing import NamedTuple

import numpy as np

from dsp.crackles.chain import BAND, CONTRAST, DIMENSION, FRACTAL_DELAY, WHITE, Chain
from dsp.crackles.deflections import largest_peak
from dsp.crackles.detector import SETTLE
from dsp.crackles.evidence import AHEAD, BACK, EVIDENCE, NUMBERS, describe_bands, describe_summit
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
from dsp.preprocessing.pulses import BRIDGE
from dsp.preprocessing.sound import PAST_HOPS, Sound
from dsp.samples import HOP, SLICE, Array, Samples, samples_in
from dsp.stages import teager
from dsp.stages.filter_design import LOW_PASS_DELAY

# Both limits are low on purpose. The verifier can reject a false candidate, but can't find a lost one.
THRESHOLD = 3.5  # FD − 1 over its trend
LEAST_TEAGER = 2.0  # peak Teager energy over its mean just before

_APART = samples_in(4.5)  # a summit is the highest this far around
_PEAK_FROM, _PEAK_TO = samples_in(3), samples_in(4)  # its peak lies this far before or after it
# The Teager energy so near a summit is set against that from so far before it.
_NEAR, _BEFORE_FROM = samples_in(2), samples_in(4.5)
_BEFORE_DROPOUT, _AFTER_DROPOUT = samples_in(8), samples_in(14)  # where its clicks may lie
_LATELY_HOPS = BACK // HOP
_KEEP = (BACK + AHEAD) // HOP * HOP + 2 * HOP

assert _KEEP <= PAST_HOPS * HOP


class Batch(NamedTuple):
    """A row for each candidate."""

    decision_hops: Array
    peaks: Array  # in samples of the input
    features: Samples  # the numbers of `EVIDENCE`


class Candidates:
    """Finds them in equalised sound, and describes each for the verifier."""

    def __init__(self) -> None:
        self.chain, self._heard_until = Chain(_KEEP), 0

    def push(self, sound: Sound) -> Batch | None:
        """None if there is no candidate, as in most blocks."""
        signals, tables = self.chain.signals, sound.tables
        start, hop = self.chain.push(sound.samples) - _KEEP, sound.first - _KEEP // HOP
        self._heard_until = sound.last * HOP
        heard = tables.slices, tables.bands, tables.flags
        found = _candidates(signals.rows, start, signals.end, hop, *heard, hop - tables.origin)
        return found and Batch(*found)

    def band_at(self, positions: Array) -> tuple[Samples, Array]:
        """The band-passed sound lately, and the indices in it of positions in the input."""
        signals = self.chain.signals
        return signals.rows[BAND], positions + (LOW_PASS_DELAY + signals.end - self._heard_until)


@kernel
def _candidates(
    rows: Samples,
    first: int,
    end: int,
    hop: int,
    slices: Samples,
    bands: Samples,
    flags: Array,
    row: int,
) -> tuple[Array, Array, Samples] | None:
    """The fields of a `Batch`. Column `first` of the chain's rows, and `row` of the sound's tables, both
    lie at this `hop`.
    """
    band, white = rows[BAND][first:end], rows[WHITE][first:end]
    dimension = rows[DIMENSION][first + FRACTAL_DELAY : end]
    contrast = rows[CONTRAST][first + FRACTAL_DELAY : end]
    summits = _summits(dimension, contrast, _KEEP - AHEAD, len(band) - AHEAD)
    if not len(summits):
        return None
    slices, bands, flags = slices[row * (HOP // SLICE) :], bands[row:], flags[row:]
    hops, peaks = np.empty(len(summits), np.int64), np.empty(len(summits), np.int64)
    evidence = np.empty(len(summits), EVIDENCE)
    found = 0
    for at in summits:
        sharpness = _sharpness(white, at)
        needed = (at + AHEAD) // HOP + 1
        near = (
            (at - _AFTER_DROPOUT) // HOP,
            (at + _BEFORE_DROPOUT) // HOP + 1 + DROPOUT_LATE_HOPS,
        )
        if (
            sharpness < LEAST_TEAGER
            or flagged(flags, (at - SETTLE) // HOP, needed, GAP | FLAT)
            or flagged(flags, *near, DROPOUT)
            or flagged(flags, (at - BRIDGE) // HOP + 1, at // HOP + 1, BRIDGED)
            or _overdriven(flags, at // HOP, needed)
        ):
            continue
        peak = largest_peak(band, at - _PEAK_FROM, at + _PEAK_TO)
        describe_bands(evidence[found], slices, bands, flags, at)
        describe_summit(evidence[found], white, dimension, at, peak, contrast[at], sharpness)
        hops[found], peaks[found] = needed + hop, hop * HOP + peak - LOW_PASS_DELAY
        found += 1
    if not found:
        return None
    numbers = evidence.view(np.float32).reshape(-1, NUMBERS)
    return hops[:found], peaks[:found], numbers[:found]


@inner
def _sharpness(white: Samples, at: int) -> np.float32:
    """The highest Teager energy at a summit, over its mean just before."""
    energy = teager.energies(white[at - _BEFORE_FROM - 1 : at + _NEAR + 1])
    before = np.float32(1e-30)
    for n in range(_BEFORE_FROM - _NEAR):
        before += abs(energy[n])
    highest = abs(energy[largest_peak(energy, len(energy) - 2 * _NEAR, len(energy))])
    return highest * np.float32(_BEFORE_FROM - _NEAR) / before


@inner
def _overdriven(flags: Array, hop: int, stop: int) -> bool:
    """Whether the sound is clipped here, and often lately. One clipped peak may be a loud crackle."""
    if not flagged(flags, hop - 2, hop + 3, CLIPPED):
        return False
    clipped = 0
    for earlier in range(stop - _LATELY_HOPS, stop):
        clipped += flags[earlier] & CLIPPED > 0
    return 3 * clipped > _LATELY_HOPS


@inner
def _summits(dimension: Samples, contrast: Samples, start: int, stop: int) -> Array:
    """The places in this range that are over the threshold, and the highest within `_APART`."""
    summits, found = np.empty((stop - start) // _APART + 1, np.int64), 0
    at = start
    while at < stop:
        if contrast[np.uintp(at)] <= np.float32(THRESHOLD):
            at += 1
            continue
        height, step = dimension[np.uintp(at)], 1
        while step <= _APART and dimension[np.uintp(at + step)] <= height:
            step += 1
        if step > _APART and _tops(dimension, at):
            summits[found] = at
            found += 1
        at += step  # those between are no higher than this one, and come after it
    return summits[:found]


@inner
def _tops(dimension: Samples, at: int) -> bool:
    """Whether it is higher than all within `_APART` before it."""
    as_high = 0
    for earlier in range(at - _APART, at):
        as_high += dimension[np.uintp(earlier)] >= dimension[np.uintp(at)]
    return as_high == 0
