"""Finds steady tones in spectra: the comb of mains buzz, and the single line of a whine."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from dsp.preprocessing.comb import HIGHEST_HZ
from dsp.samples import RATE, Array, Samples

WINDOW = 4096  # samples
_BIN_HZ = RATE / WINDOW
_BINS = round(HIGHEST_HZ / _BIN_HZ)
_NEAR, _FAR = 6, 10  # bins from a line to the sound beside it
_SIDE = np.ones(_FAR + 1 - _NEAR, np.float32)
_MIN_PROMINENCE = 7.4  # in power: 9 dB

_MAINS_HZ = np.r_[np.arange(49, 51, 0.04), np.arange(59, 61, 0.04)]
_OFF_HZ = 0.7 * _BIN_HZ  # a harmonic lies at most this far from its place
_MAX_EVIDENCE, _MIN_TOTAL_EVIDENCE = 3.0, 6.5  # in natural logs of power, so it takes three lines

_LOWEST_WHINE_HZ = 90
_SIGHTINGS, _PATIENCE = 3, 10  # a whine is seen that often, within so many spectra
_SAME_HZ, _SAME_SHARE, _SAME_AMPLITUDE = 0.5, 0.0015, 1.5


class Lines(NamedTuple):
    """The narrow peaks of a spectrum."""

    hz: Array
    amplitude: Array
    prominence: Array  # its power over that of the sound beside it


@cache
def _hann(length: int) -> Samples:
    return (np.hanning(length) * 4 / length).astype(np.float32)


def spectrum_of(sound: Samples) -> Array:
    """Power by frequency, such that a sine of amplitude 1 gives 1."""
    waves = np.fft.rfft(sound * _hann(len(sound)), WINDOW)
    return waves.real**2 + waves.imag**2 + np.float32(1e-30)


def lines_in(spectrum: Array) -> Lines:
    """A parabola through three bins finds the top of each."""
    power, sums = spectrum[_FAR:_BINS], np.correlate(spectrum[: _BINS + _FAR], _SIDE)
    prominence = power / (sums[: len(power)] + sums[_FAR + _NEAR :]) * (2 * len(_SIDE))
    bins = _FAR + np.flatnonzero(prominence > _MIN_PROMINENCE)
    bins = bins[(spectrum[bins] > spectrum[bins - 1]) & (spectrum[bins] > spectrum[bins + 1])]
    below, above = (np.log(spectrum[bins + side] / spectrum[bins]) for side in (-1, 1))
    hz = (bins + (below - above) / (below + above) / 2) * _BIN_HZ
    return Lines(hz, np.sqrt(spectrum[bins]), prominence[bins - _FAR])


def find_buzz(lines: Lines) -> float | None:
    """The pitch of the mains, if enough lines are its multiples."""
    if len(lines.hz) * _MAX_EVIDENCE <= _MIN_TOTAL_EVIDENCE:
        return None
    evidence = np.minimum(np.log(lines.prominence / _MIN_PROMINENCE), _MAX_EVIDENCE)
    if evidence.sum() <= _MIN_TOTAL_EVIDENCE:
        return None
    harmonics = np.rint(lines.hz / _MAINS_HZ[:, None])  # each line's number, for each pitch
    fits = np.abs(lines.hz - harmonics * _MAINS_HZ[:, None]) < _OFF_HZ
    scores = np.where(fits, evidence, 0).sum(axis=1)
    best = scores.argmax()
    if scores[best] <= _MIN_TOTAL_EVIDENCE:
        return None
    weights = fits[best] * harmonics[best] * np.minimum(lines.prominence, 3000)
    return float(weights @ lines.hz / (weights @ harmonics[best]))  # by weighted least squares


@dataclass
class _Candidate:
    hz: float
    amplitude: float
    prominence: float  # at its clearest sighting, which also gave its pitch
    sightings: int = 1
    age: int = 0  # in spectra


class WhineSearch:
    """A whine keeps its pitch and its amplitude, and never pauses. A wheeze does none of that."""

    def __init__(self) -> None:
        self._candidates: list[_Candidate] = []

    @property
    def suspicious(self) -> bool:
        """Whether a line was seen twice, so that another search is worth making soon."""
        return any(candidate.sightings > 1 for candidate in self._candidates)

    def push(self, spectrum: Array, lines: Lines) -> float | None:
        """Takes spectra that don't overlap. Returns the pitch of a whine once it is certain."""
        self._candidates = [tone for tone in self._candidates if _may_sound(tone, spectrum)]
        for hz, amplitude, prominence in zip(*(column.tolist() for column in lines), strict=True):
            if same := next(
                (tone for tone in self._candidates if _matches(tone, hz, amplitude)), None
            ):
                same.sightings += 1
                same.prominence, same.hz = max((same.prominence, same.hz), (prominence, hz))
            elif hz > _LOWEST_WHINE_HZ and prominence > 2 * _MIN_PROMINENCE:
                self._candidates.append(_Candidate(hz, amplitude, prominence))
        certain = [tone for tone in self._candidates if tone.sightings >= _SIGHTINGS]
        if not certain:
            return None
        self._candidates.remove(loudest := max(certain, key=lambda tone: tone.amplitude))
        return loudest.hz


def _may_sound(candidate: _Candidate, spectrum: Array) -> bool:
    """A loud breath can hide a whine, but can't make its place in the spectrum quiet."""
    candidate.age += 1
    place = round(candidate.hz / _BIN_HZ)
    return candidate.age < _PATIENCE and spectrum[place] > (candidate.amplitude / 2) ** 2


def _matches(candidate: _Candidate, hz: float, amplitude: float) -> bool:
    same_pitch = abs(hz - candidate.hz) < max(_SAME_HZ, _SAME_SHARE * hz)
    return same_pitch and 1 / _SAME_AMPLITUDE < amplitude / candidate.amplitude < _SAME_AMPLITUDE
