"""The whole run, minute by minute."""

import math
import statistics
from collections.abc import Sequence
from functools import lru_cache

from streamer.dashboard import canvas
from streamer.dashboard.canvas import Line, box, runs, spread, text
from streamer.findings.trend import Minute


@lru_cache(maxsize=1)
def trend(minutes: tuple[Minute, ...], width: int, height: int) -> list[Line]:
    """Where a column stands for several minutes, it has the median of those that were heard."""
    room = width - 8
    rows = height - 3
    per_column = math.ceil(len(minutes) / room) or 1
    counts = [_count(minutes[at : at + per_column]) for at in range(0, len(minutes), per_column)]
    wide = min(room // max(len(counts), 1), 4)
    most = max([4, *(count or 0 for count in counts)])
    lines = []
    for row in reversed(range(rows)):
        label = {0: "  0 ", rows - 1: f"{most:3.0f} "}.get(row, "    ")
        cells = [_cell(count, 8 * rows / most, row) for count in counts]
        lines.append(
            text(label, canvas.FAINT) + runs((sign * wide, style) for sign, style in cells)
        )
    end = text(f"{len(minutes)} min", canvas.FAINT)
    lines.append(spread(text("    start", canvas.FAINT), end, max(4 + wide * len(counts), 18)))
    title = "crackles a breath, " + (
        "minute by minute" if per_column == 1 else f"{per_column} minutes to a column"
    )
    return box(title, lines, width, height, text(" ╱ not heard ", canvas.BAD))


def _count(minutes: Sequence[Minute]) -> float | None:
    heard = [minute.median_crackles for minute in minutes if minute.median_crackles is not None]
    return statistics.median(heard) if 2 * len(heard) >= len(minutes) else None


def _cell(count: float | None, eighths_each: float, row: int) -> canvas.Cell:
    if count is None:
        return "╱", canvas.BAD
    if not count and not row:
        return "_", canvas.GOOD
    return canvas.bar(math.ceil(count * eighths_each), row), canvas.FINE
