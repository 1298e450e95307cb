"""Lines of styled text, the colours of findings, and the few ways in which a screen arranges them."""

import textwrap
from collections.abc import Iterable
from functools import cache
from itertools import groupby

from rich.segment import Segment
from rich.style import Style

from dsp.events import Breath
from streamer.words.summary import Wording, breath_count

Line = list[Segment]
Cell = tuple[str, Style]

PLAIN = Style(color="#d7dde5")
STRONG = Style(color="#ffffff", bold=True)
FAINT = Style(color="#8793a3")
BORDER = Style(color="#44505f")
GOOD = Style(color="#5fd7a0", bold=True)
BAD = Style(color="#ff7a6b", bold=True)
FINE = Style(color="#ffc857")
COARSE = Style(color="#e887f0")
WHEEZE = Style(color="#ff9f5a")  # a finding, so nothing like the green of "all is well"
INSPIRATION = Style(color="#4cc9e8")
EXPIRATION = Style(color="#3a7ca5")
UNSORTED = Style(color="#6f8496")
VERDICTS = {"likely": FINE + Style(bold=True), "unsure": PLAIN, "unlikely": GOOD}
CRACKLE_MARKS = {"fine": ("▼", FINE), "coarse": ("◆", COARSE)}
BACKGROUND = "#10151c"
BARS = " ▁▂▃▄▅▆▇█"  # by how many eighths of a cell are filled


@cache
def chosen(style: Style | None) -> Style:
    return (style or PLAIN) + Style(reverse=True)


def text(words: str, style: Style = PLAIN) -> Line:
    return [Segment(words, style)]


def verdict(words: Wording, width: int = 0) -> Line:
    return text(words.verdict.rjust(width), VERDICTS.get(words.verdict, PLAIN))


def verdict_and_wheeze(words: Wording) -> Line:
    return verdict(words) + text(f" {words.wheeze_sign}".rstrip(), WHEEZE)


def count_of(breath: Breath) -> Cell:
    return breath_count(breath), PLAIN if breath.usable else BAD


def wrapped(words: str, width: int, style: Style = PLAIN) -> list[Line]:
    return [text(line, style) for line in textwrap.wrap(words, width)]


def runs(cells: Iterable[Cell]) -> Line:
    """Neighbours of one style become one segment."""
    groups = groupby(cells, key=lambda cell: id(cell[1]))
    joined = (list(group) for _, group in groups)
    return [Segment("".join(letter for letter, _ in group), group[0][1]) for group in joined]


def length(line: Line) -> int:
    return Segment.get_line_length(line)


def fit(line: Line, width: int) -> Line:
    return Segment.adjust_line_length(line, max(width, 0), PLAIN)


def padded(lines: list[Line], height: int) -> list[Line]:
    """Cut or filled with empty lines to that height."""
    return (lines + [[]] * height)[: max(height, 0)]


def filled(lines: list[Line], width: int, height: int) -> list[Line]:
    """Cut or filled to exactly that size."""
    return [fit(line, width) for line in padded(lines, height)]


def bar(eighths: int, row: int) -> str:
    """The part of a bar of that height that lies in one row. Row 0 is the lowest."""
    return BARS[min(max(eighths - 8 * row, 0), 8)]


def spread(left: Line, right: Line, width: int) -> Line:
    """`right` against the right edge, and as much of `left` as there is room for."""
    return fit(fit(left, width - length(right)) + right, width)


def box(
    title: str, lines: list[Line], width: int, height: int, note: Line | None = None
) -> list[Line]:
    heading = text("╭─ ", BORDER) + text(title, FAINT) + text(" ", BORDER)
    ending = (note if note and length(heading + note) < width - 2 else []) + text("─╮", BORDER)
    top = heading + text("─" * (width - length(heading + ending)), BORDER) + ending
    body = [boxed(line, width) for line in padded(lines, height - 2)]
    return [fit(top, width), *body, text("╰" + "─" * (width - 2) + "╯", BORDER)]


def boxed(line: Line, width: int) -> Line:
    return text("│ ", BORDER) + fit(line, width - 4) + text(" │", BORDER)


def beside(*columns: list[Line]) -> list[Line]:
    return [[part for line in row for part in line] for row in zip(*columns, strict=True)]
