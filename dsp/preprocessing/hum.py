"""Cancels steady tones: mains buzz with its harmonics, and whines of any pitch."""

from typing import NamedTuple

import numpy as np

from dsp.preprocessing.comb import UPDATE_SAMPLES, Comb
from dsp.preprocessing.hum_search import WINDOW, WhineSearch, find_buzz, lines_in, spectrum_of
from dsp.samples import Array, Samples
from dsp.stages.delay_line import DelayLine

_FIRST_SEARCHES = (3, 5, 8, 16, 24)  # in updates: a tone is most often there from the start
_SOON, _LATER = WINDOW // UPDATE_SAMPLES, 32  # updates between the searches after those
_MAX_WHINES = 4
_HIDDEN_UPDATES = 40  # a loud breath can hide a whine for so long
_APART_HZ = 25  # an update is too short to tell nearer tones apart


class Cancelled(NamedTuple):
    samples: Samples
    spectra: list[Array]  # of those samples: one for each search that was made


class HumCanceller:
    """Now and then it searches the spectrum. For each tone that it finds, a `Comb` predicts the
    tone's sound, which is subtracted.

    That adds no delay, and unlike a notch filter it leaves no echo of a click. Sound without a tone
    passes untouched.
    """

    def __init__(self) -> None:
        self.buzz: Comb | None = None
        self.whines: list[Comb] = []
        self._whine_search = WhineSearch()
        self._heard = DelayLine(WINDOW)
        self._residual = DelayLine(WINDOW)
        self._count, self._search_at = 0, _FIRST_SEARCHES[0] * UPDATE_SAMPLES

    @property
    def buzz_hz(self) -> float | None:
        return self.buzz.hz if self.buzz else None

    @property
    def whine_hz(self) -> float | None:
        return self.whines[0].hz if self.whines else None

    def push(self, block: Samples) -> Cancelled:
        if not (self.buzz or self.whines) and self._count + len(block) <= self._search_at - WINDOW:
            self._count += len(block)  # as most blocks do
            return Cancelled(block, [])
        parts, spectra, at, untouched = [], [], 0, True
        while at < len(block):
            combs = [self.buzz, *self.whines] if self.buzz else self.whines
            untouched &= not combs
            room = (
                UPDATE_SAMPLES - self._count % UPDATE_SAMPLES
                if combs
                else self._search_at - self._count
            )
            parts.append(self._cancel(block[at : at + room], combs))
            at += len(parts[-1])
            if self._count == self._search_at:
                spectra.append(self._search())
        return Cancelled(block if untouched else np.concatenate(parts), spectra)

    def _cancel(self, heard: Samples, combs: list[Comb]) -> Samples:
        """Takes sound that goes no further than the next correction or search."""
        residual, into = heard, self._count % UPDATE_SAMPLES
        for comb in combs:
            residual = residual - comb.sound[into : into + len(heard)]
        self._count += len(heard)
        if combs or self._count > self._search_at - WINDOW:  # else nobody will look back at it
            self._heard.extend(heard[-WINDOW:])
            lately = self._residual.extend(residual[-WINDOW:])
            if self._count % UPDATE_SAMPLES == 0:
                for comb in combs:
                    comb.correct(lately[-UPDATE_SAMPLES:])
        return residual

    def _search(self) -> Array:
        """Returns the residual's spectrum. A tone in it is new, or else its comb has lost it."""
        size = min(self._count, WINDOW)
        heard, residual = self._heard.latest(size), self._residual.latest(size)
        spectrum = spectrum_of(residual)
        lines = lines_in(spectrum)
        if hz := find_buzz(lines):
            hz = find_buzz(lines_in(spectrum_of(heard))) if self.buzz else hz
            self.buzz = Comb(heard, hz) if hz else None
        else:
            if self.buzz and self.buzz.unheard:  # at once, or a buzz that has stopped would echo
                self.buzz = None
            self.whines = [whine for whine in self.whines if whine.unheard < _HIDDEN_UPDATES]
            if len(residual) == WINDOW and (hz := self._whine_search.push(spectrum, lines)):
                self._follow_whine(heard, hz)
        updates = self._count // UPDATE_SAMPLES
        following = updates + (_SOON if self._whine_search.suspicious else _LATER)
        self._search_at = UPDATE_SAMPLES * next(
            (n for n in _FIRST_SEARCHES if n > updates), following
        )
        return spectrum

    def _follow_whine(self, heard: Samples, hz: float) -> None:
        others = [whine for whine in self.whines if abs(whine.hz - hz) > _APART_HZ]
        if len(others) < _MAX_WHINES:
            self.whines = [*others, Comb(heard, hz)]
