"""The picture of the walk: a row for each spot, as long as it lasted, with a bar for each breath."""

import math
import textwrap

from dsp.events import Breath
from streamer.chest.sites import spoken
from streamer.dashboard import canvas
from streamer.dashboard.canvas import Line, box, fit, text
from streamer.exam.site_editor import SiteEditor
from streamer.exam.site_results import SiteResult

_KEYS = (
    " ↑↓ row  ←→ breath  x split here  j join to the row above  d drop  u undo",
    " enter the list is right  esc back",
)
_HELP = (
    "Each bar is a breath, and is higher the more it crackles. Two short rows that look alike may be one "
    "site: join them. A long row whose bars change may be two: split it. Later rows then move along."
)


def editor_lines(editor: SiteEditor, width: int, height: int) -> list[Line]:
    results = [editor.result_of(row) for row in editor.rows]
    names = [*map(spoken, editor.sites), *["no site"] * (len(results) - len(editor.sites))]
    name_width = max(map(len, names)) + 3
    room = width - 11 - name_width
    filled = [heard.result for heard in results if heard]
    longest = max([1.0, *(result.duration for result in filled)])
    most = max([4, *(breath.crackles for result in filled for breath in result.breaths)])
    rows = []
    for n, (name, heard) in enumerate(zip(names, results, strict=True)):
        chosen = n == editor.row
        style = canvas.STRONG if chosen else canvas.PLAIN
        if name == "no site":
            style = canvas.BAD
        line = text(f"{'◉' if chosen else ' '} {name}".ljust(name_width), style)
        if not heard:
            rows.append(line + text("empty", canvas.FAINT))
            continue
        bars = _bars(heard, room / longest, most, editor.breath if chosen else None)
        rows.append(line + bars + text(f" {heard.result.duration:.0f} s", canvas.FAINT))
    words = [
        text(f" {line}", canvas.FINE) for line in textwrap.wrap(editor.notice or _HELP, width - 2)
    ]
    inner = height - len(words) - len(_KEYS)
    if 2 * len(rows) <= inner - 2:
        rows = [line for row in rows for line in (row, [])]
        chosen_line = 2 * editor.row
    else:
        chosen_line = editor.row
    first = max(0, min(chosen_line - inner // 2, len(rows) - inner + 2))
    keys = [text(line, canvas.FAINT) for line in _KEYS]
    return [fit(line, width) for line in box("the walk", rows[first:], width, inner) + words + keys]


def _bars(heard: SiteResult, columns_a_second: float, most: int, chosen: int | None) -> Line:
    line: Line = []
    for n, breath in enumerate(heard.result.breaths):
        first, last = (round(time * columns_a_second) for time in (breath.start, breath.end))
        line += text(" " * (first - canvas.length(line)))
        if n == chosen:
            line += text("▶", canvas.chosen(canvas.STRONG))
        elif last - first > 1:
            line += text(" ")
        line += _bar(breath, most, max(last - canvas.length(line), 0))
    return line


def _bar(breath: Breath, most: int, width: int) -> Line:
    if not breath.usable:
        return text("╱" * width, canvas.BAD)
    bar = canvas.BARS[1 + math.ceil(7 * breath.crackles / most)]  # even a clear breath shows
    return text(bar * width, canvas.FINE if breath.crackles else canvas.GOOD)
