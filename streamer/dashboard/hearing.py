"""What `--hear` adds to a screen: a line of settings, and the breath that is being played again."""

import numpy as np

from dsp.events import Crackle
from streamer.dashboard import canvas
from streamer.dashboard.canvas import Line, box, runs, spread, text
from streamer.live.hearing import HeardBreath, Hearing

_KEYS = "m on/off  +/- volume  b band  a again "
_BARS = " ▁▂▃▄▅▆▇█"


def with_hearing(lines: list[Line], hearing: Hearing, width: int) -> list[Line]:
    """One line more. The breath covers all between the first row of boxes and the keys."""
    at = hearing.speaker.again_at
    if hearing.again and at is not None:
        top = next((n + 1 for n, line in enumerate(lines) if line and "╰" in line[0].text), 0)
        if (height := len(lines) - top - 1) >= 6 and width >= 40:
            lines = [*lines[:top], *_again(hearing.again, at, width, height), lines[-1]]
    return [*lines, _settings(hearing, width)]


def _settings(hearing: Hearing, width: int) -> Line:
    on, volume_db, band = hearing.speaker.settings
    state = text("on ", canvas.GOOD) if on else text("OFF", canvas.FINE)
    state = text("NO OUTPUT", canvas.BAD) if hearing.speaker.trouble else state
    how = text(f" {volume_db:+3} dB  {'crackle band' if band else 'plain'}")
    return spread(text(" sound ", canvas.FAINT) + state + how, text(_KEYS, canvas.FAINT), width)


def _again(heard: HeardBreath, at: float, width: int, height: int) -> list[Line]:
    """A mark is hollow until its crackle has sounded."""
    breath, columns, rows = heard.breath, width - 4, height - 4

    def column(seconds: float) -> int:
        return min(int(columns * seconds / (breath.end - breath.start)), columns - 1)

    def has_sounded(crackle: Crackle) -> bool:
        return crackle.time - breath.start <= at

    marks = [(" ", canvas.FAINT)] * columns
    for crackle in reversed(heard.crackles):
        dark, lit = "▽▼" if crackle.kind == "fine" else "◇◆"
        colour = canvas.FINE if crackle.kind == "fine" else canvas.COARSE
        mark = (lit, colour) if has_sounded(crackle) else (dark, canvas.FAINT)
        marks[column(crackle.time - breath.start)] = mark
    slope = np.abs(
        np.diff(np.nan_to_num(heard.sound))
    )  # so that the heart doesn't fill the picture
    loudness = np.sqrt(np.maximum.reduceat(slope, np.arange(columns) * len(slope) // columns))
    eighths = np.ceil(8 * rows * loudness / (loudness.max() or 1)).astype(int).tolist()
    lines = [runs(marks)]
    for row in reversed(range(rows)):
        bars = "".join(_BARS[min(max(fill - 8 * row, 0), 8)] for fill in eighths)
        now = column(at) + 1
        lines.append(text(bars[:now], canvas.INSPIRATION) + text(bars[now:], canvas.FRAME))
    lines.append(text(" " * column(at) + "▲", canvas.STRONG))
    count = text(
        f" {sum(map(has_sounded, heard.crackles))} of {len(heard.crackles)} ", canvas.STRONG
    )
    return box("last breath again, at half speed", lines, width, height, count)
