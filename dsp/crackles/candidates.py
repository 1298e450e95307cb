"""The `bedside` detector's candidates, and the evidence on which each is judged."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.crackles.deflections import AFTER, largest_peak, mean_absolute, measure
from dsp.crackles.detector import SETTLE
from dsp.jit import fma, kernel, load, splat, store
from dsp.samples import TICK, Array, History, Samples, samples_in
from dsp.stages.bands import BANDS
from dsp.stages.damage import CLIPPED, FLAT, GAP, flagged
from dsp.stages.fractal_chain import FractalChain
from dsp.stages.intake import Sound
from dsp.stages.teager import Teager

PATCH_BEFORE, PATCH_AFTER = 10, 6  # ticks of band energy on each side of the peak
WAVE_BEFORE, WAVE_POINTS = 80, 112  # every second sample from 7 ms before the peak
PATCH = (PATCH_BEFORE + PATCH_AFTER) * BANDS
EVIDENCE = PATCH + WAVE_POINTS + BANDS + 8

_APART = samples_in(5)  # a candidate is the highest FD this far around
_REACH = samples_in(4)  # its peak lies this near to that
_QUIET_FROM, _QUIET_TO = samples_in(36), samples_in(6)  # the background, before the peak
_CLIP_RINGS = samples_in(20)
_KEEP = samples_in(160)


@dataclass(frozen=True)
class CandidateSettings:
    """Loose on purpose: what these pass is judged, and what they stop is lost."""

    threshold: float = 1.25  # FD − 1 over its trend
    teager: float = 4.0  # peak Teager energy over the background's mean
    loudness: float = 2.0  # peak amplitude over the background's mean


class Batch(NamedTuple):
    """A row for each candidate."""

    ticks: Array  # how much sound it needed
    shapes: Array  # peak, start, end, IDW, LDW and 2CD, in samples of the input
    evidence: Samples


class Candidates:
    def __init__(self) -> None:
        self.settings = settings = CandidateSettings()
        self.chain = chain = FractalChain(6, 60)
        self.teager = Teager()
        self._limits = settings.threshold, settings.teager, settings.loudness
        self._lags = chain.fractal.delay, chain.fractal.delay + chain.box.delay, chain.delay
        self._smooth, self._energy, self._dimension, self._contrast = (
            History(_KEEP) for _ in range(4)
        )
        self._bands = History(_KEEP // TICK, BANDS)
        self._flags = History((_KEEP + SETTLE) // TICK, None, np.uint8, GAP)

    def push(self, sound: Sound) -> Batch:
        smooth, dimension, contrast = self.chain.push(sound.samples)
        found = _candidates(
            self._smooth.extend(smooth),
            self._energy.extend(self.teager.push(smooth)),
            self._dimension.extend(dimension),
            self._contrast.extend(contrast),
            self._bands.extend(sound.bands),
            self._flags.extend(sound.flags),
            self._smooth.count,
            self._lags,
            self._limits,
        )
        return Batch(*found)


@kernel
def _candidates(
    x: Samples,
    energy: Samples,
    dimension: Samples,
    contrast: Samples,
    bands: Samples,
    flags: Array,
    count: int,
    lags: tuple[int, int, int],
    limits: tuple[float, float, float],
) -> tuple[Array, Array, Samples]:
    dimension_lag, contrast_lag, filter_delay = lags
    threshold, least_energy, least_loudness = limits
    lag = max(AFTER + _REACH, contrast_lag)
    origin, tick_count = count - len(x), count // TICK
    most = (len(x) - _KEEP) // _APART + 1
    ticks, shapes = np.empty(most, np.int64), np.empty((most, 6))
    evidence = np.empty((most, EVIDENCE), np.float32)
    found = 0
    for at in _summits(dimension[dimension_lag:], contrast[contrast_lag:], threshold, lag, len(x)):
        peak = largest_peak(x, at - _REACH, at + _REACH)
        quiet = slice(peak - _QUIET_FROM, peak - _QUIET_TO)
        background = mean_absolute(x[quiet]) + 1e-15
        loudness = abs(x[peak]) / background
        highest = energy[largest_peak(energy, at - _REACH, at + _REACH)]
        sharpness = abs(highest) / (mean_absolute(energy[quiet]) + 1e-30)
        if sharpness < least_energy or loudness < least_loudness:
            continue

        needed, time = (origin + at + lag) // TICK + 1, origin + peak - filter_delay
        shift = len(flags) - tick_count
        if flagged(flags, (time - SETTLE) // TICK + shift, needed + shift, GAP | FLAT):
            continue
        if flagged(flags, (time - _CLIP_RINGS) // TICK + shift, needed + shift, CLIPPED):
            continue
        shape = measure(x, peak, background, 0.25, 2.0)
        if shape.two_cycle == 0:
            continue

        row, tick = evidence[found], time // TICK + len(bands) - tick_count
        _describe(row, bands[tick - PATCH_BEFORE : tick + PATCH_AFTER], x, peak)
        row[-8] = np.log(loudness) - 1.5
        row[-7] = np.log(sharpness) - 2.5
        row[-6] = np.log(contrast[at + contrast_lag]) - 0.7
        row[-5] = np.log(shape.ldw / 20)
        row[-4] = np.log(shape.two_cycle / 80)
        for rule in range(3):
            row[-3 + rule] = (shape.rules >> rule & 1) - 0.5
        start, end = shape.start + time - peak, shape.end + time - peak
        shapes[found] = float(time), start, end, shape.idw, shape.ldw, shape.two_cycle
        ticks[found] = needed
        found += 1
    return ticks[:found], shapes[:found], evidence[:found]


@kernel
def _summits(
    dimension: Samples, contrast: Samples, threshold: float, lag: int, length: int
) -> list[int]:
    """Where the FD is over the threshold and at its highest for `_APART` samples on each side."""
    first, count = _KEEP - lag, length - _KEEP
    before, here, after = dimension[first - 1 :], dimension[first:], dimension[first + 1 :]
    high, tops = contrast[first:], np.empty(count, np.bool_)
    for n in range(count):  # on its own and without branches, so that it vectorises
        tops[n] = (high[n] > np.float32(threshold)) & (here[n] > before[n]) & (here[n] >= after[n])
    summits = []
    for n in range(count):
        if tops[n]:
            at, top, higher = first + n, here[n], 0
            earlier, later = dimension[at - _APART :], dimension[at + 1 :]
            for step in range(_APART):
                higher += (earlier[step] >= top) | (later[step] > top)
            if not higher:
                summits.append(at)
    return summits


@kernel
def _describe(row: Samples, patch: Samples, x: Samples, peak: int) -> None:
    """Band energies over those just before, the waveform over its peak, and the colour before."""
    before = np.zeros(BANDS, np.float32)
    for tick in range(PATCH_BEFORE - 2):
        for band in range(BANDS):
            before[band] += patch[tick, band] * np.float32(1 / (PATCH_BEFORE - 2))
    for tick in range(len(patch)):
        store(
            row,
            tick * BANDS,
            fma(load(patch, tick * BANDS), splat(0.5), load(before, 0) * splat(-0.5)),
        )
    scale, wave = np.float32(2) / x[peak], x[peak - WAVE_BEFORE :]
    for n in range(WAVE_POINTS):
        row[PATCH + n] = min(max(wave[2 * n] * scale, np.float32(-4)), np.float32(4))
    overall = before.mean()
    for band in range(BANDS):
        row[PATCH + WAVE_POINTS + band] = (before[band] - overall) * np.float32(0.25)
