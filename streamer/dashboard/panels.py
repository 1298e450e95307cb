"""Draws a snapshot as a screenful of lines."""

import math
import textwrap
from functools import lru_cache
from typing import NamedTuple

from dsp.events import INTERRUPTIONS, OFF_CHEST, Breath
from streamer.dashboard import canvas, spots
from streamer.dashboard.canvas import Line, box, fit, spread, text
from streamer.dashboard.large_font import large, two_digits
from streamer.dashboard.snapshot import Saving, Snapshot
from streamer.dashboard.timeline import by_minute, timeline
from streamer.findings.summary import SpotSummary
from streamer.store.result import crackles_between
from streamer.words.quality import CANT_HEAR, STATE_WORDS
from streamer.words.recording import spot_name
from streamer.words.summary import Wording, breath_count, phase_counts, why_unusable
from streamer.words.text import clock, counted, printable

_SAVING: dict[Saving | None, Line] = {
    None: [],
    "saving": text("   ● saving"),
    "saved": text("   ✓ saved"),
    "failed": text("   ✗ NOT SAVING", canvas.BAD),
}


class Status(NamedTuple):
    word: str = ""  # for the header, such as FROZEN
    keys: str = "c cough  q quit  ? help"
    seconds: int | None = None  # for the clock, in place of the snapshot's
    by_minute: bool = False  # the whole run takes the place of the last seconds


LIVE = Status()


def screen(shot: Snapshot, width: int, height: int, status: Status = LIVE) -> list[Line]:
    if width < 60 or height < 20:
        return _small(shot, width, height, status)
    scale = 2 if height >= 38 and width >= 110 else 1
    top_height = 5 * scale + 2
    advice = advice_lines(shot.advice, width)
    count_width = 14 * scale + 17
    count = count_panel(shot, count_width, top_height, scale)
    panels = canvas.beside(count, _findings_panel(shot, width - count_width, top_height))
    moves = not shot.channel.session.multisite  # from spot to spot
    so_far = spots.so_far(shot, width, scale) if moves else []
    free_height = height - top_height - 2 - len(advice) - len(so_far)
    bars_height = max(5, free_height * 2 // (5 if scale == 1 else 6))
    if moves:
        prompt = spots.prompt(shot, count_width + 30 * (scale - 1), bars_height)
        room = width - canvas.length(prompt[0])
        bars = canvas.beside(prompt, _breath_bars(_breaths_of_spot(shot), room, bars_height))
    else:
        bars = _breath_bars(shot.breaths, width, bars_height)
    if status.by_minute:
        minutes = tuple(shot.channel.monitor.trend.minutes(shot.now))
        sound = by_minute(minutes, width, free_height - bars_height)
    else:
        sound = timeline(shot, width, free_height - bars_height)
    middle = [*panels, *so_far, *sound, *bars]
    if len(middle) + len(advice) + 2 > height:  # the advice matters more than the sound
        middle = canvas.filled([*panels, *so_far, *bars], width, height - len(advice) - 2)
    return [header(shot, width, status), *middle, *advice, footer(shot, width, status.keys)]


def _breaths_of_spot(shot: Snapshot) -> list[Breath]:
    """The breaths of this spot, or between spots those of the last one."""
    spot, earlier = shot.reading.spot, shot.reading.closed_spots
    if spot or not earlier:
        since = spot.start if spot else 0
    else:
        since = earlier[-1].spot.start if shot.off_chest else earlier[-1].spot.end or 0
    return [breath for breath in shot.breaths if breath.start >= since]


def advice_lines(advice: str, width: int) -> list[Line]:
    lines = textwrap.wrap(printable(advice), width - 2, max_lines=3, placeholder=" …")
    return [fit(text(f" {line}", canvas.FINE), width) for line in lines]


@lru_cache(maxsize=1)
def header(shot: Snapshot, width: int, status: Status = LIVE, name: str = "") -> Line:
    return title_line(name or shot.channel.title, shot, signal(shot), shot.saving, status, width)


def signal(shot: Snapshot) -> Line:
    if shot.hindrance:
        passing = shot.hindrance in (OFF_CHEST, *INTERRUPTIONS)
        return text(STATE_WORDS[shot.hindrance].upper(), canvas.FINE if passing else canvas.BAD)
    if shot.faults:
        return text("ALTERED", canvas.FINE)
    return text("…", canvas.FAINT) if shot.breath_start is None else text("good", canvas.GOOD)


def title_line(
    name: str, shot: Snapshot, signal: Line, saving: Saving | None, status: Status, width: int
) -> Line:
    right = text(f"  {status.word}", canvas.FINE) if status.word else []
    right += text(f"  {clock(shot.now if status.seconds is None else status.seconds)}")
    right += text("   signal: ", canvas.FAINT) + signal + _SAVING[saving] + text(" ")
    if method := shot.channel.session.method.title:
        right = text(f" ({printable(method)[: max(28, width // 2 - 12)]})") + right
    name = printable(name)
    left = text(" cracklescope  ", canvas.STRONG) + text(name)
    fits = canvas.length(left + right) <= width
    return spread(left if fits else text(f" {name}"), right, width)


@lru_cache(maxsize=1)
def footer(shot: Snapshot, width: int, keys: str) -> Line:
    bars = 0 if shot.peak < 1e-4 else max(1, math.ceil(8 + 2 * math.log10(shot.peak)))  # 10 dB each
    delay = "–" if shot.delay is None else f"{1000 * shot.delay:.0f} ms"
    dropped = f"{shot.dropped_seconds:.2f} s" if shot.dropped_seconds else "0"
    line = text(" level ", canvas.FAINT)
    line += text("▮" * bars, canvas.BAD if shot.peak > 0.98 else canvas.GOOD)
    line += text("▯" * (8 - bars), canvas.BORDER)
    line += text("  delay ", canvas.FAINT) + text(delay)
    line += text("  dropped ", canvas.FAINT) + text(dropped)
    return spread(line, text(f" {keys} ", canvas.FAINT), width)


def _spot_just_left(shot: Snapshot) -> SpotSummary | None:
    """Between spots, the reading of the last one stays."""
    last = shot.reading.closed_spots[-1] if shot.off_chest and shot.reading.closed_spots else None
    return last if last and last.summary.enough else None


def _count_and_caption(shot: Snapshot) -> tuple[str, list[Line]]:
    """The large figure and the words beside it. Only fresh, usable breaths get a number."""
    last, summary = shot.reading.last_breath, shot.reading.summary
    if past := _spot_just_left(shot):
        words = [text("PAST", canvas.FINE), text("off the chest", canvas.FAINT)]
        return str(past.summary.rounded_median), words
    if shot.why_unheard:
        return "?", [text(CANT_HEAR.upper(), canvas.BAD), text(shot.why_unheard, canvas.BAD)]
    if not last:
        return "-", [text("waiting for", canvas.FAINT), text("a breath", canvas.FAINT)]
    noun = "crackle" if summary.rounded_median == 1 else "crackles"
    words = [text(noun, canvas.STRONG), text("a breath", canvas.STRONG)]
    if spread_of_counts := Wording(summary).range:
        words.append(text(spread_of_counts))
    return str(summary.rounded_median), words


@lru_cache(maxsize=1)
def count_panel(shot: Snapshot, width: int, height: int, scale: int) -> list[Line]:
    """The large number, which is the median count of the reading."""
    figure, words = _count_and_caption(shot)
    style = {"?": canvas.BAD, "-": canvas.BORDER}.get(figure, canvas.STRONG)
    if past := _spot_just_left(shot):
        style = canvas.FAINT
    if len(figure) > 2:  # the large font has room for two digits
        words[0] = text(f"+ ({figure})", canvas.STRONG)
        figure = two_digits(int(figure))
    rows = large(figure, scale)
    blank_above = (len(rows) - len(words) + 1) // 2
    words = [[]] * blank_above + words + [[]] * len(rows)
    indent = 14 * scale if len(figure) > 1 else 9 * scale
    lines = [text(row.rjust(indent) + "  ", style) + words[n] for n, row in enumerate(rows)]
    breaths = len(shot.reading.summary.counts)
    title = f"median of last {breaths} breaths" if breaths > 1 else "median"
    if past:
        title = f"past: {spot_name(len(shot.reading.closed_spots), past.spot)}"
    return box(title, lines, width, height)


def _findings_panel(shot: Snapshot, width: int, height: int) -> list[Line]:
    """The cached findings, and a last line for the breath in progress, which changes with each click."""
    lines = _findings(shot, width, height).copy()
    if shot.breath_start is not None and not shot.cant_hear:
        so_far = shot.crackles[crackles_between(shot.crackles, shot.breath_start, math.inf).start :]
        running = text("this breath ", canvas.FAINT) + text(f"{len(so_far):<3}", canvas.STRONG)
        running += canvas.runs(canvas.CRACKLE_MARKS[crackle.kind] for crackle in so_far)
        clicks = sum(click.time >= shot.breath_start for click in shot.clicks[-200:])
        if clicks > len(so_far):
            running += text(f" {counted(clicks - len(so_far), 'click')} to judge", canvas.FAINT)
        lines[-2] = canvas.boxed(running, width)
    return lines


@lru_cache(maxsize=1)
def _findings(shot: Snapshot, width: int, height: int) -> list[Line]:
    last, summary = shot.reading.last_breath, shot.reading.summary
    title = "findings"
    if past := _spot_just_left(shot):
        title, summary = f"past findings: spot {len(shot.reading.closed_spots)}", past.summary
    if not summary.usable_breaths:
        return box(title, [text("no usable breath yet", canvas.FAINT)], width, height)
    words = Wording(summary)
    opinion = text(words.opinion, canvas.FAINT)
    if words.verdict:
        opinion = text("crackling: ", canvas.FAINT) + canvas.verdict(words)
    lines = [
        spread(opinion, text(f" {words.rate}".rstrip()), width - 4),
        text(words.reason, canvas.FAINT),
        text(words.character),
        _last_breath(last) if last else [],
    ]
    if height > 8:
        lines = [part for line in lines for part in ([], line)]
    wheezing = text(f" {words.wheezing} ", canvas.WHEEZE) if words.wheezing else []
    drawn = box(title, lines, width, height, wheezing)
    foot = text(f" {words.width}  {words.sound} ", canvas.FAINT)
    if words.sound and canvas.length(foot) <= width - 4:
        drawn[-1] = spread(drawn[-1], foot + text("─╯", canvas.BORDER), width)
    return drawn


def _last_breath(last: Breath) -> Line:
    line = text("last breath ", canvas.FAINT)
    if not last.usable:
        return line + text(why_unusable(last), canvas.BAD)
    line += text(f"{breath_count(last):<2} ", canvas.STRONG)
    if last.crackles:
        line += text(f"▼ {last.fine} ", canvas.FINE) + text(f"◆ {last.coarse}", canvas.COARSE)
    return line + text(f"   {phase_counts(last)}")


def _breath_bars(breaths: list[Breath], width: int, height: int) -> list[Line]:
    """A bar for each of the newest breaths that fit."""
    room = (width - 4) // 4
    return _bars(tuple(breaths[-room:]), width, height)


@lru_cache(maxsize=1)
def _bars(breaths: tuple[Breath, ...], width: int, height: int) -> list[Line]:
    rows = height - 3
    most = max([4, *(breath.crackles for breath in breaths if breath.usable)])
    lines: list[Line] = []
    for row in reversed(range(rows)):
        cells = []
        for breath in breaths:
            fill = min(math.ceil(8 * rows * breath.crackles / most) - 8 * row, 8)
            if not breath.usable:
                cells.append(("╱╱╱ ", canvas.BAD))
            elif fill <= 0:
                cells.append(("    ", canvas.FINE))
            elif 8 * rows * breath.coarse / most - 8 * row >= fill / 2:
                cells.append((("▒" if fill > 5 else canvas.BARS[fill]) * 3 + " ", canvas.COARSE))
            else:
                cells.append((canvas.BARS[fill] * 3 + " ", canvas.FINE))
        lines.append(canvas.runs(cells))
    labels = [(f"{count:^3} ", style) for count, style in map(canvas.count_of, breaths)]
    title = "breath by breath" if width > 54 else "breaths"
    legend = text(" █ fine", canvas.FINE) + text("  ▒ coarse", canvas.COARSE)
    legend += text("  ╱ spoiled ", canvas.BAD)
    return box(title, [*lines, canvas.runs(labels)], width, height, legend)


def _small(shot: Snapshot, width: int, height: int, status: Status) -> list[Line]:
    figure, words = _count_and_caption(shot)
    lines = [header(shot, width, status), text(f" {figure} ", canvas.STRONG) + words[0]]
    if shot.reading.enough and not shot.channel.session.multisite:
        lines[1] += text("  move on", canvas.GOOD)
    lines += [
        *advice_lines(shot.advice, max(width, 12)),
        text(" Enlarge to 60x20 for more. q quits.", canvas.FAINT),
    ]
    return canvas.filled(lines, width, height)
