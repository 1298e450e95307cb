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
_STANDS_OUT = 7.4  # in power: 9 dB

_MAINS_HZ = np.r_[np.arange(49, 51, 0.04), np.arange(59, 61, 0.04)]
_OFF_HZ = 0.7 * _BIN_HZ  # a harmonic lies at most this far from its place
_MOST_FOR_A_LINE, _ENOUGH = 3.0, 6.5  # in natural logs of power, so it takes three lines

_LOWEST_WHINE_HZ = 90
_SIGHTINGS, _PATIENCE = 3, 10  # a whine is seen that often, within so many looks
_SAME_HZ, _SAME_SHARE, _SAME_SIZE = 0.5, 0.0015, 1.5


class Lines(NamedTuple):
    """The narrow peaks of a spectrum."""

    hz: Array
    size: Array  # its amplitude
    height: Array  # its power over that of the sound beside it


@cache
def _hann(length: int) -> Samples:
    return (np.hanning(length) * 4 / length).astype(np.float32)


def spectrum_of(sound: Samples) -> Array:
    """Power by frequency, such that a sine of height 1 gives 1."""
    waves = np.fft.rfft(sound * _hann(len(sound)), WINDOW)
    return waves.real**2 + waves.imag**2 + np.float32(1e-30)


def lines_in(spectrum: Array) -> Lines:
    """A parabola through three bins finds the top of each."""
    power, sums = spectrum[_FAR:_BINS], np.correlate(spectrum[: _BINS + _FAR], _SIDE)
    height = power / (sums[: len(power)] + sums[_FAR + _NEAR :]) * (2 * len(_SIDE))
    bins = _FAR + np.flatnonzero(height > _STANDS_OUT)
    bins = bins[(spectrum[bins] > spectrum[bins - 1]) & (spectrum[bins] > spectrum[bins + 1])]
    below, above = (np.log(spectrum[bins + side] / spectrum[bins]) for side in (-1, 1))
    hz = (bins + (below - above) / (below + above) / 2) * _BIN_HZ
    return Lines(hz, np.sqrt(spectrum[bins]), height[bins - _FAR])


def find_buzz(lines: Lines) -> float | None:
    """The pitch of the mains, if enough lines are its multiples."""
    if len(lines.hz) * _MOST_FOR_A_LINE <= _ENOUGH:
        return None
    worth = np.minimum(np.log(lines.height / _STANDS_OUT), _MOST_FOR_A_LINE)
    if worth.sum() <= _ENOUGH:
        return None
    ranks = np.rint(lines.hz / _MAINS_HZ[:, None])  # of each line, for each possible pitch
    fits = np.abs(lines.hz - ranks * _MAINS_HZ[:, None]) < _OFF_HZ
    scores = np.where(fits, worth, 0).sum(axis=1)
    best = scores.argmax()
    if scores[best] <= _ENOUGH:
        return None
    trust = fits[best] * ranks[best] * np.minimum(lines.height, 3000)
    return float(trust @ lines.hz / (trust @ ranks[best]))  # by weighted least squares


@dataclass
class _Suspect:
    hz: float
    size: float
    height: float  # at its clearest sighting, which also gave its pitch
    sightings: int = 1
    looks: int = 0


class WhineSearch:
    """A whine keeps its pitch and its size, and never pauses. A wheeze does none of that."""

    def __init__(self) -> None:
        self._suspects: list[_Suspect] = []

    @property
    def suspicious(self) -> bool:
        """Whether a line was seen twice, so that another look is worth taking soon."""
        return any(suspect.sightings > 1 for suspect in self._suspects)

    def look(self, spectrum: Array, lines: Lines) -> float | None:
        """Takes spectra that don't overlap. Returns the pitch of a whine once it is certain."""
        self._suspects = [each for each in self._suspects if _may_sound(each, spectrum)]
        for hz, size, height in zip(*(column.tolist() for column in lines), strict=True):
            if same := next((each for each in self._suspects if _is_it(each, hz, size)), None):
                same.sightings += 1
                same.height, same.hz = max((same.height, same.hz), (height, hz))
            elif hz > _LOWEST_WHINE_HZ and height > 2 * _STANDS_OUT:
                self._suspects.append(_Suspect(hz, size, height))
        certain = [each for each in self._suspects if each.sightings >= _SIGHTINGS]
        if not certain:
            return None
        self._suspects.remove(loudest := max(certain, key=lambda each: each.size))
        return loudest.hz


def _may_sound(suspect: _Suspect, spectrum: Array) -> bool:
    """A loud breath can hide a whine, but can't make its place in the spectrum quiet."""
    suspect.looks += 1
    place = round(suspect.hz / _BIN_HZ)
    return suspect.looks < _PATIENCE and spectrum[place] > (suspect.size / 2) ** 2


def _is_it(suspect: _Suspect, hz: float, size: float) -> bool:
    same_pitch = abs(hz - suspect.hz) < max(_SAME_HZ, _SAME_SHARE * hz)
    return same_pitch and 1 / _SAME_SIZE < size / suspect.size < _SAME_SIZE
