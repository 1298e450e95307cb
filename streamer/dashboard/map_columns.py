"""The columns of a site's row beside the chest map."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from dsp.events import Breath
from streamer.dashboard import badges, canvas
from streamer.dashboard.canvas import Line, fit, text
from streamer.findings.summary import Summary
from streamer.words.summary import Wording, has_phase_counts


class _Column(NamedTuple):
    heading: str
    width: int  # with the space that parts it from the column before
    cell: Callable[[Wording, Breath], Line]  # of the recent breaths, and the last one
    left: bool = False  # words stand at the left, and numbers at the right


def _median(words: Wording, last: Breath) -> Line:
    return text(str(words.summary.rounded), canvas.STRONG)


def _verdict(words: Wording, last: Breath) -> Line:
    return badges.verdict_and_wheeze(words)


def _last(words: Wording, last: Breath) -> Line:
    return text(*badges.count_of(last))


def _phases(words: Wording, last: Breath) -> Line:
    return text(f"{last.inspiratory}/{last.expiratory}" if has_phase_counts(last) else "")


def _pitch(words: Wording, last: Breath) -> Line:
    return text(words.pitch_hz)


def _loudness(words: Wording, last: Breath) -> Line:
    return text(words.loudness_db)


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
    return _joined([column.cell(Wording(summary), last) for column in _COLUMNS])


def _joined(parts: list[Line]) -> Line:
    line: Line = []
    for column, part in zip(_COLUMNS, parts, strict=True):
        indent = 1 if column.left else column.width - canvas.length(part)
        line += fit(text(" " * indent) + part, column.width)
    return line
