"""Draws a result's waveform and marks as SVG.

All is drawn by columns, and not by events, so a night takes no more room than two minutes.
"""

from collections.abc import Iterable, Iterator
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from dsp.samples import Array
from streamer.store.notebook.waveform import STRIP_COLUMNS, strips_for
from streamer.words.text import clock

if TYPE_CHECKING:
    from streamer.store.result import Result

DETAILED_SECONDS = 300  # beyond this, single breaths and crackles can't be told apart

_LEFT, _RIGHT = 64, 32  # margins, in columns
_TOP, _WAVE_HEIGHT, _ROW_HEIGHT, _AXIS_HEIGHT = 18, 110, 18, 26
_ROWS = {"fine": "#d98200", "coarse": "#7a2e91", "wheeze": "#b4418e"}  # the report's colours
_MARKS_BOTTOM = _TOP + _WAVE_HEIGHT + len(_ROWS) * _ROW_HEIGHT
_STRIP_HEIGHT = _MARKS_BOTTOM + _AXIS_HEIGHT
_INK, _SOFT, _LINE, _PALE = "#1f4e79", "#566573", "#b8c2cc", "#e4f0f8"
_HATCH = (
    '<pattern id="hatch" width="6" height="6" patternUnits="userSpaceOnUse" '
    'patternTransform="rotate(45)"><rect width="2" height="6" fill="#8a97a3" opacity=".5"/></pattern>'
)
_MOST_SPOTS = 24
_MOST_LABELS = 12  # on the time axis of a strip
_LABEL_STEPS = (0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400)


def svg(result: "Result", outline: Array | None) -> str:
    picture = _Picture(result, outline)
    width, height = _LEFT + STRIP_COLUMNS + _RIGHT, picture.strips * _STRIP_HEIGHT
    strips = "".join(
        f'<g transform="translate({_LEFT} {n * _STRIP_HEIGHT})">{"".join(picture.strip(n))}</g>'
        for n in range(picture.strips)
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13" fill="{_SOFT}">'
        f'{_HATCH}<rect width="{width}" height="{height}" fill="white"/>{strips}</svg>'
    )


class _Picture:
    """Each thing that is drawn is an array with a value for each column of the whole recording."""

    def __init__(self, result: "Result", outline: Array | None) -> None:
        self.strips = strips_for(result.duration)
        self._columns = self.strips * STRIP_COLUMNS
        self._duration = result.duration or 1
        self._outline = None if outline is None else _scaled(outline)
        self._spots = result.spots if 1 < len(result.spots) <= _MOST_SPOTS else []
        is_detailed = result.duration <= DETAILED_SECONDS
        breaths = result.breaths if is_detailed else []
        self._breath_starts = self._counts(breath.start for breath in breaths)
        self._inspiring = self._covered(
            (breath.start, breath.inspiration_end) for breath in breaths if breath.inspiration_end
        )
        spoiled = [(breath.start, breath.end) for breath in result.breaths if not breath.usable]
        spoiled += [(stretch.start, stretch.end or result.duration) for stretch in result.quality]
        self._untrusted = self._covered(spoiled)
        counts = {
            kind: self._counts(crackle.time for crackle in result.crackles if crackle.kind == kind)
            for kind in ("fine", "coarse")
        }
        most = 1 if is_detailed else max(1, *(count.max() for count in counts.values()))
        self._heights = {kind: np.minimum(count / most, 1) for kind, count in counts.items()}
        wheezing = self._covered((wheeze.start, wheeze.end) for wheeze in result.wheezes)
        wheezing |= self._counts(wheeze.start for wheeze in result.wheezes) > 0
        self._heights["wheeze"] = wheezing / 2
        self._sought_wheezes = result.rules.seeks_wheezes

    def strip(self, number: int) -> Iterator[str]:
        first = number * STRIP_COLUMNS
        columns = slice(first, first + STRIP_COLUMNS)
        yield _bands(self._inspiring[columns], _PALE)
        yield _bands(self._untrusted[columns], "url(#hatch)")
        yield _bars(self._breath_starts[columns] > 0, _MARKS_BOTTOM, _MARKS_BOTTOM - _TOP, _LINE, 1)
        if self._outline is None:
            middle = _TOP + _WAVE_HEIGHT / 2
            yield _text(STRIP_COLUMNS / 2, middle, "The sound is not at hand.", "middle")
        else:
            yield _wave(self._outline[:, columns])
        for row, (kind, colour) in enumerate(_ROWS.items(), 1):
            if kind != "wheeze" or self._sought_wheezes:
                bottom = _TOP + _WAVE_HEIGHT + row * _ROW_HEIGHT - 2
                yield _text(-8, bottom - 2, kind, "end")
                yield _bars(self._heights[kind][columns], bottom, _ROW_HEIGHT - 4, colour, 1.5)
        yield from self._spot_labels(first)
        yield from self._axis(first)

    def _spot_labels(self, first: int) -> Iterator[str]:
        for number, spot in enumerate(self._spots, 1):
            if 0 <= (x := self._column(spot.start) - first) < STRIP_COLUMNS:
                yield f'<path d="M{x:.0f} 2V{_MARKS_BOTTOM}" stroke="{_SOFT}"/>'
                yield _text(x + 4, _TOP - 5, f"spot {number}", "start")

    def _axis(self, first: int) -> Iterator[str]:
        yield f'<path d="M0 {_MARKS_BOTTOM}H{STRIP_COLUMNS}" stroke="{_SOFT}"/>'
        seconds = self._duration / self.strips
        step = next((step for step in _LABEL_STEPS if seconds / step <= _MOST_LABELS), seconds)
        for time in np.arange(0, self._duration + 1e-6, step).tolist():
            if 0 <= (x := round(self._column(time)) - first) <= STRIP_COLUMNS:
                label = f"{time:g} s" if self._duration <= DETAILED_SECONDS else clock(time)
                yield f'<path d="M{x} {_MARKS_BOTTOM}v4" stroke="{_SOFT}"/>'
                yield _text(x, _MARKS_BOTTOM + 18, label, "middle")

    def _column(self, time: float) -> float:
        return time / self._duration * self._columns

    def _counts(self, times: Iterable[float]) -> Array:
        return np.histogram(list(times), self._columns, (0, self._duration))[0]

    def _covered(self, spans: Iterable[tuple[float, float]]) -> Array:
        """The columns whose middle lies in any of the spans."""
        covered = np.zeros(self._columns, bool)
        for span in spans:
            first, last = (max(round(self._column(time)), 0) for time in span)
            covered[first:last] = True
        return covered


def _scaled(outline: Array) -> Array:
    """To ±1. A knock goes beyond that, and doesn't flatten the rest."""
    peaks = np.abs(outline).max(axis=0)
    full = min(1.5 * np.quantile(peaks, 0.99), peaks.max()) or peaks.max() or 1
    return np.clip(outline / full, -1, 1)


def _wave(outline: Array) -> str:
    bottom, top = np.rint(_TOP + _WAVE_HEIGHT / 2 * (1 - 0.96 * outline))
    points = [*enumerate(top), *reversed(list(enumerate(bottom + 1)))]
    path = " ".join(f"{x} {y:.0f}" for x, y in points)
    return f'<path class="wave" d="M{path}Z" fill="{_INK}"/>'


def _bars(shares: Array, bottom: float, height: float, colour: str, width: float) -> str:
    path = "".join(
        f"M{x} {bottom}v-{max(shares[x] * height, 1):.0f}" for x in np.flatnonzero(shares)
    )
    return f'<path d="{path}" stroke="{colour}" stroke-width="{width}"/>'


def _bands(covered: Array, fill: str) -> str:
    edges = np.flatnonzero(np.diff(covered, prepend=False, append=False)).reshape(-1, 2)
    path = "".join(f"M{first} {_TOP}H{last}V{_MARKS_BOTTOM}H{first}Z" for first, last in edges)
    return f'<path d="{path}" fill="{fill}"/>'


def _text(x: float, y: float, words: str, anchor: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'
