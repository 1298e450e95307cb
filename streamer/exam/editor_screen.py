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
    site_results = [editor.result_of(row) for row in editor.rows]
    names = [*map(spoken, editor.sites), *["no site"] * len(site_results)][: len(site_results)]
    name_width = max(map(len, names)) + 3
    room = width - 11 - name_width
    longest = max([1.0, *(own.result.duration for own in site_results if own)])
    most = max(
        [4, *(breath.crackles for own in site_results if own for breath in own.result.breaths)]
    )
    rows = []
    for n, (name, heard) in enumerate(zip(names, site_results, strict=True)):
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
        text(f" {own}", canvas.FINE) for own in textwrap.wrap(editor.notice or _HELP, width - 2)
    ]
    inner = height - len(words) - len(_KEYS)
    if 2 * len(rows) <= inner - 2:
        rows = [own for row in rows for own in (row, [])]
        chosen_line = 2 * editor.row
    else:
        chosen_line = editor.row
    first = max(0, min(chosen_line - inner // 2, len(rows) - inner + 2))
    lines = [*box("the walk", rows[first:], width, inner), *words]
    return [fit(line, width) for line in (*lines, *(text(own, canvas.FAINT) for own in _KEYS))]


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
