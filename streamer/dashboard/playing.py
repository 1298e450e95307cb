"""What a replay and `--hear` add to a screen: a line each, and a breath that is played again."""

import numpy as np

from dsp.events import Crackle
from streamer.dashboard import canvas
from streamer.dashboard.canvas import CRACKLE_MARKS, Line, box, runs, spread, text
from streamer.live.playthrough import Playthrough
from streamer.live.sound_buffer import HeardBreath
from streamer.live.transport import Transport
from streamer.words.text import clock

_PLAYTHROUGH_KEYS = "m on/off  +/- volume  b band  a again "


def take_key(key: str, playthrough: Playthrough) -> None:
    match key:
        case "m":
            playthrough.toggle_mute()
        case "plus" | "equals_sign":
            playthrough.change_volume(1)
        case "minus" | "underscore":
            playthrough.change_volume(-1)
        case "b":
            playthrough.toggle_band()
        case "a":
            playthrough.play_again()


def with_playthrough(lines: list[Line], playthrough: Playthrough, width: int) -> list[Line]:
    if playthrough.again and (at := playthrough.speaker.again_at) is not None:
        lines = with_breath(lines, "last breath again, at half speed", playthrough.again, at, width)
    on, volume_db, band = playthrough.speaker.settings
    state = text("on ", canvas.GOOD) if on else text("OFF", canvas.FINE)
    state = text("NO OUTPUT", canvas.BAD) if playthrough.speaker.trouble else state
    how = text(f" {volume_db:+3} dB  {'crackle band' if band else 'plain'}")
    keys = text(_PLAYTHROUGH_KEYS, canvas.FAINT)
    return [*lines, spread(text(" sound ", canvas.FAINT) + state + how, keys, width)]


def transport_line(transport: Transport, width: int) -> Line:
    space = "play " if transport.paused else "pause"
    if transport.ended:
        space = "again"
    keys = text(f"  space {space}  ←→ 5 s  p n breath  l loop ", canvas.FAINT)
    if transport.notice:
        return spread(text(f" {transport.notice}", canvas.FINE), keys, width)
    times = [text(f" {clock(n / transport.rate)} ") for n in (transport.position, transport.length)]
    size = max(width - canvas.length([*keys, *times[0], *times[1]]), 0)
    done = round(size * min(transport.position / max(transport.length, 1), 1))
    bar = text("━" * done, canvas.INSPIRATION) + text("─" * (size - done), canvas.BORDER)
    return spread(times[0] + bar + times[1], keys, width)


def with_breath(
    lines: list[Line], title: str, heard: HeardBreath, at: float, width: int
) -> list[Line]:
    """The breath covers all between the first row of boxes and the keys."""
    top = next((n + 1 for n, line in enumerate(lines) if line and "╰" in line[0].text), 0)
    if (height := len(lines) - top - 1) < 6 or width < 40:
        return lines
    return [*lines[:top], *_breath(title, heard, at, width, height), lines[-1]]


def _breath(title: str, heard: HeardBreath, at: float, width: int, height: int) -> list[Line]:
    """A mark is hollow until its crackle has sounded."""
    breath = heard.breath
    columns = width - 4
    rows = height - 4

    def column(seconds: float) -> int:
        return min(max(int(columns * seconds / (breath.end - breath.start)), 0), columns - 1)

    def has_sounded(crackle: Crackle) -> bool:
        return crackle.time - breath.start <= at

    marks = [(" ", canvas.FAINT)] * columns
    for crackle in reversed(heard.crackles):
        hollow = "▽" if crackle.kind == "fine" else "◇"
        mark = CRACKLE_MARKS[crackle.kind] if has_sounded(crackle) else (hollow, canvas.FAINT)
        marks[column(crackle.time - breath.start)] = mark
    # By its slope, so that the heart doesn't fill the picture.
    slope = np.abs(np.diff(np.nan_to_num(heard.sound)))
    loudness = np.sqrt(np.maximum.reduceat(slope, np.arange(columns) * len(slope) // columns))
    eighths = np.ceil(8 * rows * loudness / (loudness.max() or 1)).astype(int).tolist()
    lines = [runs(marks)]
    for row in reversed(range(rows)):
        bars = "".join(canvas.bar(fill, row) for fill in eighths)
        now = column(at) + 1
        lines.append(text(bars[:now], canvas.INSPIRATION) + text(bars[now:], canvas.BORDER))
    ruler = [(" ", canvas.FAINT)] * columns
    if breath.inspiration_end is not None:
        turn = column(breath.inspiration_end - breath.start)
        ruler = [(letter, canvas.INSPIRATION) for letter in "in".center(turn, "─")[:turn]]
        ruler += [(letter, canvas.EXPIRATION) for letter in "out".center(columns - turn, "─")]
    ruler[column(at)] = "▲", canvas.STRONG
    lines.append(runs(ruler))
    count = text(
        f" {sum(map(has_sounded, heard.crackles))} of {len(heard.crackles)} ", canvas.STRONG
    )
    return box(title, lines, width, height, count)
