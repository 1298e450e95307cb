"""How a result shows itself in a notebook: its reading in words, over its waveform and marks as SVG.

The picture is drawn by columns, and not by events, so a night takes no more room than a minute.
"""

import base64
import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from dsp.samples import Array
from streamer.store.result import Result, summary_lines, title_of
from streamer.store.waveform import HOPS_PER_SECOND, envelope_of_clips
from streamer.words.text import clock, printable

_DETAILED_SECONDS = 300  # beyond this, single breaths and crackles can't be told apart
_DETAILED_KEY = "Each mark is a crackle. A grey line begins a breath, and blue is its inspiration."
_COARSE_KEY = "The taller a bar, the more crackles."
_MAX_LINES = 25
_MAX_SPOTS = 24
_MAX_TICKS = 12
_TICK_SECONDS = (0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400)

_COLUMNS, _LEFT_MARGIN, _RIGHT_MARGIN = 1000, 64, 32
_TOP, _WAVE_HEIGHT, _ROW_HEIGHT, _AXIS_HEIGHT = 18, 110, 18, 26
_ROWS = {"fine": "#d98200", "coarse": "#7a2e91", "wheeze": "#b4418e"}  # the report's colours
_BOTTOM = _TOP + _WAVE_HEIGHT + len(_ROWS) * _ROW_HEIGHT
_INK, _SOFT, _LINE, _PALE = "#1f4e79", "#566573", "#b8c2cc", "#e4f0f8"
_HATCH = (
    '<pattern id="hatch" width="6" height="6" patternUnits="userSpaceOnUse" '
    'patternTransform="rotate(45)"><rect width="2" height="6" fill="#8a97a3" opacity=".5"/></pattern>'
)


def html(result: Result) -> str:
    """The picture is an image, since a notebook that isn't trusted drops SVG that stands in its HTML."""
    if isinstance(result.sound, list):
        result.sound = envelope_of_clips(result.sound)  # so that it is read only once
    picture = base64.b64encode(_svg(result, result.sound).encode()).decode()
    key = _DETAILED_KEY if result.duration <= _DETAILED_SECONDS else _COARSE_KEY
    if result.sound is not None:
        key = f"The waveform is band-passed to 100-2000 Hz. {key}"
    return block(
        title_of(result),
        _first_lines(summary_lines(result)),
        f'<img src="data:image/svg+xml;base64,{picture}" alt="The waveform and its marks" '
        'style="max-width: 100%; margin-top: 6px">',
        f"<div><small>{key} Hatched sound can't be trusted.</small></div>",
        _first_lines([f"Warning: {warning}" for warning in result.warnings]),
    )


def block(title: str, *parts: str) -> str:
    """The CSS classes keep a notebook from setting a name with dollar signs as a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore"><b>{line(title)}</b>{"".join(parts)}</div>'


def line(words: str) -> str:
    return f"<div>{escape(printable(words))}</div>"


def _first_lines(lines: Sequence[str]) -> str:
    more = [f"and {len(lines) - _MAX_LINES} more"] if len(lines) > _MAX_LINES else []
    return "".join(map(line, [*lines[:_MAX_LINES], *more]))


def _svg(result: Result, envelope: Array | None) -> str:
    width, height = _LEFT_MARGIN + _COLUMNS + _RIGHT_MARGIN, _BOTTOM + _AXIS_HEIGHT
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13" fill="{_SOFT}">'
        f'{_HATCH}<rect width="{width}" height="{height}" fill="white"/>'
        f'<g transform="translate({_LEFT_MARGIN} 0)">{"".join(_shapes(result, envelope))}</g></svg>'
    )


def _shapes(result: Result, envelope: Array | None) -> Iterator[str]:
    """From the back to the front."""
    duration = result.duration or 1
    is_detailed = duration <= _DETAILED_SECONDS

    def column(time: float) -> int:
        return max(round(time / duration * _COLUMNS), 0)

    def counts(times: Iterable[float]) -> Array:
        return np.histogram(list(times), _COLUMNS, (0, duration))[0]

    def covered(spans: Iterable[tuple[float, float]]) -> Array:
        columns = np.zeros(_COLUMNS, bool)
        for start, end in spans:
            columns[column(start) : column(end)] = True
        return columns

    breaths = result.breaths if is_detailed else []
    spoiled = [(breath.start, breath.end) for breath in result.breaths if not breath.usable]
    spoiled += [(span.start, span.end or duration) for span in result.quality]
    yield _bands(covered((breath.start, breath.inspiration_end or 0) for breath in breaths), _PALE)
    yield _bands(covered(spoiled), "url(#hatch)")
    yield _bars(counts(breath.start for breath in breaths) > 0, _BOTTOM, _BOTTOM - _TOP, _LINE, 1)
    yield _wave(envelope, duration)

    crackles = {
        kind: counts(crackle.time for crackle in result.crackles if crackle.kind == kind)
        for kind in ("fine", "coarse")
    }
    most = 1 if is_detailed else max(1, *map(np.max, crackles.values()))
    heights = {kind: np.minimum(count / most, 1) for kind, count in crackles.items()}
    if result.rules.seeks_wheezes:
        wheezing = covered((wheeze.start, wheeze.end) for wheeze in result.wheezes)
        heights["wheeze"] = (wheezing | (counts(wheeze.start for wheeze in result.wheezes) > 0)) / 2
    for row, kind in enumerate(heights, 1):
        bottom = _TOP + _WAVE_HEIGHT + row * _ROW_HEIGHT - 2
        yield _text(-8, bottom - 2, kind, "end")
        yield _bars(heights[kind], bottom, _ROW_HEIGHT - 4, _ROWS[kind], 1.5)

    for number, spot in enumerate(result.spots if 1 < len(result.spots) <= _MAX_SPOTS else [], 1):
        yield f'<path d="M{column(spot.start)} 2V{_BOTTOM}" stroke="{_SOFT}"/>'
        yield _text(column(spot.start) + 4, _TOP - 5, f"spot {number}", "start")

    yield f'<path d="M0 {_BOTTOM}H{_COLUMNS}" stroke="{_SOFT}"/>'
    step = next((step for step in _TICK_SECONDS if duration / step <= _MAX_TICKS), duration)
    for time in np.arange(0, duration + 1e-6, step).tolist():
        yield f'<path d="M{column(time)} {_BOTTOM}v4" stroke="{_SOFT}"/>'
        yield _text(column(time), _BOTTOM + 18, f"{time:g} s" if is_detailed else clock(time))


def _wave(envelope: Array | None, duration: float) -> str:
    """A knock goes beyond the picture's height, and doesn't flatten the rest."""
    middle = _TOP + _WAVE_HEIGHT / 2
    if envelope is None:
        return _text(_COLUMNS / 2, middle, "The sound is not at hand.")
    hops = duration * HOPS_PER_SECOND
    padded = np.pad(envelope, (0, max(math.ceil(hops) - len(envelope), 0)))
    peaks = np.maximum.reduceat(padded, np.linspace(0, hops, _COLUMNS, False, dtype=int))
    full_scale = min(1.5 * np.quantile(peaks, 0.99), peaks.max()) or peaks.max() or 1
    heights = 0.48 * _WAVE_HEIGHT * np.minimum(peaks / full_scale, 1)
    points = [*enumerate(middle - heights), *reversed(list(enumerate(middle + heights + 1)))]
    path = " ".join(f"{x} {y:.0f}" for x, y in points)
    return f'<path class="wave" d="M{path}Z" fill="{_INK}"/>'


def _bars(shares: Array, bottom: float, height: float, colour: str, width: float) -> str:
    path = "".join(
        f"M{x} {bottom}v-{max(shares[x] * height, 1):.0f}" for x in np.flatnonzero(shares)
    )
    return f'<path d="{path}" stroke="{colour}" stroke-width="{width}"/>'


def _bands(covered: Array, fill: str) -> str:
    edges = np.flatnonzero(np.diff(covered, prepend=False, append=False)).reshape(-1, 2)
    path = "".join(f"M{first} {_TOP}H{last}V{_BOTTOM}H{first}Z" for first, last in edges)
    return f'<path d="{path}" fill="{fill}"/>'


def _text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{words}</text>'
