"""The panel of time: the last seconds of sound with their marks and breaths, or the run minute by minute."""

import math
import statistics
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from rich.style import Style

from dsp.samples import HOP, RATE, Array
from streamer.dashboard import canvas
from streamer.dashboard.canvas import CRACKLE_MARKS, Line, box, runs, spread, text
from streamer.dashboard.snapshot import Snapshot
from streamer.findings.trend import Minute
from streamer.words.summary import why_unusable

_BARS = np.array(list(canvas.BARS))
_SHADES = np.array(list(" ░▒▓█"))
_LOWEST_BAND = 4  # 146 Hz: below it the heart hides the breath


def timeline(shot: Snapshot, width: int, height: int) -> list[Line]:
    """Crackles above, then the sound, and breaths, wheezes and segments below."""
    top, _, *rest = _without_marks(shot, width, height)
    return [top, canvas.boxed(marks(shot, width - 4), width), *rest]


@lru_cache(maxsize=1)
def _without_marks(shot: Snapshot, width: int, height: int) -> list[Line]:
    axis = _Axis(shot, width - 4)
    methods = shot.channel.session.method.segments
    lanes = [_wheezes(shot, axis), *(_segments(shot, axis, method) for method in methods)]
    room = height - 4 - len(lanes)
    spectrum_rows = _spectrum_rows(room)
    bands, heard = axis.band_levels(shot)
    lines = [[], *_envelope(shot, axis, bands, heard, max(1, room - spectrum_rows))]
    lines += _spectrum(bands, heard, spectrum_rows)
    legend = text(" ▼ fine", canvas.FINE) + text("  ◆ coarse ", canvas.COARSE)
    if width > 60:
        legend = text(" · click ", canvas.FAINT) + legend + text(" ~ wheeze ", canvas.WHEEZE)
    title = f"sound, last {axis.width * axis.hops * HOP / RATE:.0f} s"
    return canvas.box(title, [*lines, _ruler(shot, axis), *lanes], width, height, legend)


def _spectrum_rows(room: int) -> int:
    """The 12 bands that are shown must divide evenly among them."""
    if room >= 13:
        return 6
    return 4 if room >= 9 else 0


class _Axis:
    """Columns are fixed in time, so that the picture scrolls without shimmering."""

    def __init__(self, shot: Snapshot, width: int, seconds: float | None = None) -> None:
        self.width = width
        self.hops = round((seconds or min(max(12, width / 9), 30)) * RATE / HOP / width)
        self._origin = shot.origin
        self._seconds = self.hops * HOP / RATE
        self._first = shot.hops // self.hops - width + 1
        self.start = self._origin + self._first * self._seconds

    def column(self, time: float) -> int:
        return math.floor((time - self._origin) / self._seconds) - self._first

    def columns(self, start: float, end: float) -> range:
        return range(max(self.column(start), 0), min(self.column(end), self.width))

    def band_levels(self, shot: Snapshot) -> tuple[Array, Array]:
        """Mean log energy by column and band, and which columns hold sound."""
        hops = np.arange(self._first * self.hops, (self._first + self.width) * self.hops)
        hops = hops.reshape(self.width, -1)[:, ::3]
        if shot.hops <= shot.first_hop:
            return np.zeros((self.width, 1)), np.zeros(self.width, bool)
        rows = np.clip(hops, shot.first_hop, shot.hops - 1) - shot.first_hop
        levels = shot.bands[rows, _LOWEST_BAND:].mean(axis=1)
        heard = (hops[:, 0] >= shot.first_hop) & (hops[:, 0] < shot.hops)
        for span in shot.spans:
            if span.state in ("gap", "no_signal"):
                lost = self.columns(span.start, shot.now + 1 if span.end is None else span.end)
                heard[lost.start : max(lost.stop, 0)] = False
        return levels, heard


def marks(shot: Snapshot, width: int, seconds: float | None = None) -> Line:
    axis = _Axis(shot, width, seconds)
    kinds: list[list[str]] = [[] for _ in range(axis.width)]
    for crackle in reversed(shot.crackles):
        if (column := axis.column(crackle.time)) < 0:
            break
        kinds[min(column, axis.width - 1)].append(crackle.kind)

    cells = [(" ", canvas.FAINT)] * axis.width
    for click in reversed(shot.clicks):
        if (column := axis.column(click.time)) < 0:
            break
        cells[min(column, axis.width - 1)] = "·", canvas.FAINT
    for column, here in enumerate(kinds):
        if here:
            fine = 2 * here.count("fine") >= len(here)
            cells[column] = CRACKLE_MARKS["fine" if fine else "coarse"]
    return runs(cells)


@lru_cache(maxsize=16)
def loudness(shot: Snapshot, width: int, seconds: float, rows: int) -> list[Line]:
    """The sound alone, to go below `marks`."""
    axis = _Axis(shot, width, seconds)
    return _envelope(shot, axis, *axis.band_levels(shot), rows)


def _envelope(shot: Snapshot, axis: _Axis, bands: Array, heard: Array, rows: int) -> list[Line]:
    levels = np.where(heard, np.exp(0.4 * bands.max(axis=1)), 0)
    tall = np.sort(levels)[-max(1, int(heard.sum()) // 30)]
    eighths = np.ceil(np.minimum(levels / (tall or 1), 1) * rows * 8).astype(int)
    styles = [canvas.UNSORTED] * axis.width
    for breath in shot.breaths[-32:]:
        if breath.usable and breath.inspiration_end:
            for column in axis.columns(breath.start, breath.end):
                inspiring = column < axis.column(breath.inspiration_end)
                styles[column] = canvas.INSPIRATION if inspiring else canvas.EXPIRATION
    untrusted = np.zeros(axis.width, bool)
    for span in shot.spans:
        for column in axis.columns(span.start, shot.now + 1 if span.end is None else span.end):
            untrusted[column] = True
            styles[column] = canvas.BAD
    lines = []
    for row in reversed(range(rows)):
        fill = np.clip(eighths - 8 * row, 0, 8)
        letters = np.where(untrusted & ((fill > 2) | (row == 0)), "╱", _BARS[fill])
        lines.append(runs(zip(letters.tolist(), styles, strict=True)))
    return lines


def _spectrum(bands: Array, heard: Array, rows: int) -> list[Line]:
    if not rows or not heard.any():
        return [[] for _ in range(rows)]
    above = (bands - np.quantile(bands[heard], 0.2, axis=0)).reshape(len(bands), rows, -1).mean(2)
    shades = np.where(heard[:, None], _SHADES[np.clip(above / 1.1, 0, 4).astype(int)], " ")
    lines = ["".join(row) for row in shades.T[::-1].tolist()]
    labels = {0: "1.7 kHz ", rows - 1: "150 Hz  "}
    return [
        text(labels.get(n, ""), canvas.FAINT)
        + text(line[len(labels.get(n, "")) :], canvas.EXPIRATION)
        for n, line in enumerate(lines)
    ]


def _ruler(shot: Snapshot, axis: _Axis) -> Line:
    cells = [(" ", canvas.FAINT)] * axis.width

    def draw(start: float, end: float, label: str, mark: str, style: Style) -> None:
        first = axis.column(start)
        size = axis.column(end) - axis.column(start)
        words = mark + (label if len(label) < size else "").center(size - 1, "─")
        for column in axis.columns(start, end):
            cells[column] = words[column - first], style

    for breath in shot.breaths[-32:]:
        if not breath.usable:
            draw(breath.start, breath.end, f" {why_unusable(breath)} ", "├", canvas.BAD)
        elif breath.inspiration_end:
            draw(breath.start, breath.inspiration_end, "in", "├", canvas.INSPIRATION)
            draw(breath.inspiration_end, breath.end, "out", "─", canvas.EXPIRATION)
        else:
            draw(breath.start, breath.end, "", "├", canvas.UNSORTED)
    if shot.breath_start is not None:
        draw(shot.breath_start, shot.now + 0.1, " this breath ", "├", canvas.FAINT)
    return runs(cells)


def _wheezes(shot: Snapshot, axis: _Axis) -> Line:
    cells = [" "] * axis.width
    for wheeze in shot.wheezes[-40:]:
        for column in axis.columns(wheeze.start, wheeze.end + 0.1):
            cells[column] = "~" if wheeze.kind == "wheeze" else "≈"
    return text("".join(cells), canvas.WHEEZE)


def _segments(shot: Snapshot, axis: _Axis, method: str) -> Line:
    cells = [("·", canvas.BORDER)] * axis.width
    for segment in shot.segments:
        if segment.method == method and segment.crackling and segment.end > axis.start:
            for column in axis.columns(segment.start, segment.end):
                cells[column] = "■", canvas.FINE
    return text(f"{method:7}", canvas.FAINT) + runs(cells[7:])


@lru_cache(maxsize=1)
def by_minute(minutes: tuple[Minute, ...], width: int, height: int) -> list[Line]:
    """Where a column stands for several minutes, it has the median of those that were heard."""
    room = width - 8
    rows = height - 3
    per_column = math.ceil(len(minutes) / room) or 1
    counts = [
        _median_count(minutes[at : at + per_column]) for at in range(0, len(minutes), per_column)
    ]
    bar_width = min(room // max(len(counts), 1), 4)
    most = max([4, *(count or 0 for count in counts)])
    lines = []
    for row in reversed(range(rows)):
        label = {0: "  0 ", rows - 1: f"{most:3.0f} "}.get(row, "    ")
        cells = [_minute_cell(count, 8 * rows / most, row) for count in counts]
        lines.append(
            text(label, canvas.FAINT) + runs((sign * bar_width, style) for sign, style in cells)
        )
    end = text(f"{len(minutes)} min", canvas.FAINT)
    lines.append(spread(text("    start", canvas.FAINT), end, max(4 + bar_width * len(counts), 18)))
    title = "crackles a breath, " + (
        "minute by minute" if per_column == 1 else f"{per_column} minutes to a column"
    )
    return box(title, lines, width, height, text(" ╱ not heard ", canvas.BAD))


def _median_count(minutes: Sequence[Minute]) -> float | None:
    heard = [minute.median_crackles for minute in minutes if minute.median_crackles is not None]
    return statistics.median(heard) if 2 * len(heard) >= len(minutes) else None


def _minute_cell(count: float | None, eighths_each: float, row: int) -> canvas.Cell:
    if count is None:
        return "╱", canvas.BAD
    if not count and not row:
        return "_", canvas.GOOD
    return canvas.bar(math.ceil(count * eighths_each), row), canvas.FINE
