"""The columns of a site's row beside the chest map."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from dsp.events import Breath
from streamer.dashboard import canvas
from streamer.dashboard.canvas import Line, fit, text
from streamer.findings.summary import Summary


class _Column(NamedTuple):
    heading: str
    width: int  # with the space that parts it from the column before
    cell: Callable[[Summary, Breath], Line]  # of the recent breaths, and the last one
    left: bool = False  # words stand at the left, and numbers at the right


def _median(summary: Summary, last: Breath) -> Line:
    return text(str(summary.rounded), canvas.STRONG)


def _verdict(summary: Summary, last: Breath) -> Line:
    word = summary.verdict or ""
    wheeze = text("W" if summary.wheezing else "", canvas.WHEEZE)
    return text(f"{word} ", canvas.VERDICTS.get(word, canvas.PLAIN)) + wheeze


def _last(summary: Summary, last: Breath) -> Line:
    return text(str(last.crackles)) if last.usable else text("?", canvas.BAD)


def _phases(summary: Summary, last: Breath) -> Line:
    return text(f"{last.inspiratory}/{last.expiratory}") if last.timing and last.usable else []


def _pitch(summary: Summary, last: Breath) -> Line:
    return text(f"{summary.pitch_hz:.0f}") if summary.pitch_hz else []


def _loudness(summary: Summary, last: Breath) -> Line:
    return text(f"{summary.loudness_db:+.0f}") if summary.pitch_hz else []


# A narrow terminal loses columns from the end, which a site's own screen has too.
_COLUMNS = [
    _Column("median", 6, _median),
    _Column("crackling", 12, _verdict, left=True),
    _Column("last", 4, _last),
    _Column("in/out", 7, _phases),
    _Column("Hz", 5, _pitch),
    _Column("dB", 4, _loudness),
]
_ALWAYS_SHOWN = 3


def width_within(room: int) -> int:
    """The width of as many whole columns as fit."""
    widths = [column.width for column in _COLUMNS]
    while len(widths) > _ALWAYS_SHOWN and sum(widths) > room:
        widths.pop()
    return sum(widths)


def headings() -> Line:
    return _joined([text(column.heading, canvas.FAINT) for column in _COLUMNS])


@lru_cache(maxsize=32)
def cells(summary: Summary, last: Breath) -> Line:
    return _joined([column.cell(summary, last) for column in _COLUMNS])


def _joined(parts: list[Line]) -> Line:
    line: Line = []
    for column, part in zip(_COLUMNS, parts, strict=True):
        indent = 1 if column.left else column.width - canvas.length(part)
        line += fit(text(" " * indent) + part, column.width)
    return line
