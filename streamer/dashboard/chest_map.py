"""Several sites at once: the trunk with each site's figure, and a row for each."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from streamer.chest.reader import zone_of
from streamer.chest.sites import spoken
from streamer.dashboard import badges, canvas, map_columns, panels
from streamer.dashboard.canvas import Line, box, fit, text
from streamer.dashboard.large_font import two_digits
from streamer.dashboard.timeline import loudness, marks
from streamer.dashboard.trunk import trunk
from streamer.dashboard.view import Saving, Snapshot
from streamer.findings.reading import RECENT_BREATHS
from streamer.words.quality import CANT_HEAR, CURES, STATE_WORDS
from streamer.words.summary import Wording
from streamer.words.text import printable

_TRUNK_WIDTH = 23
_NAME_WIDTH = 10
_ROWS_WIDTH = 72  # the trunk grows only where the rows have this much
_WORDS_FROM = 55  # a trunk of this width has room for the verdicts' words
_SIGNS = {"likely": "■", "unsure": "▒", "unlikely": "□", None: ""}
_LEGEND = [
    text("■ likely", canvas.VERDICTS["likely"]) + text("  ▒ unsure"),
    text("□ unlikely", canvas.GOOD) + text("  W wheeze?", canvas.WHEEZE),
    text(f"? {CANT_HEAR}", canvas.BAD),
]
_STRIP_SECONDS = 12
_BLINK_SECONDS = 0.3


class Site(NamedTuple):
    number: int
    name: str
    shot: Snapshot


class Whole(NamedTuple):
    """What is shown of the run, and not of one site."""

    name: str
    news: str
    status: panels.Status
    live: bool = True  # so that there is something to be done about a fault


def screen(sites: Sequence[Site], chosen: int, whole: Whole, width: int, height: int) -> list[Line]:
    shot = sites[chosen].shot
    shots = [site.shot for site in sites]
    header = panels.title_line(
        whole.name, shot, _signal(shots), _saving(shots), whole.status, width
    )
    if width < 56 or height < 9:
        lines = [header, text(" Enlarge to 80x24 for the map. q quits.", canvas.FAINT)]
        return canvas.filled(lines, width, height)
    advice = panels.advice_lines(
        whole.news or _troubles(sites, whole.live) or _misplaced(sites), width
    )
    advice = advice[: max(height - 5 - len(sites), 1)]
    room = height - 4 - len(advice)
    body = _chest(tuple(sites), chosen, width, room) if width >= 80 and room >= 12 else []
    rows = _rows(sites, chosen, width - 4 - (canvas.length(body[0]) if body else 0), room)
    body = canvas.beside(body, rows) if body else rows
    title = f"crackles a breath: the median of the last {RECENT_BREATHS} breaths, and the last one"
    footer = panels.footer(shot, width, whole.status.keys)
    return [header, *box(title, body, width, room + 2), *advice, footer]


def _signal(shots: list[Snapshot]) -> Line:
    """The state at the site that is worst off."""
    if unheard := sum(shot.cant_hear for shot in shots):
        return text(f"{unheard} of {len(shots)} NOT HEARD", canvas.BAD)
    hindered = [shot for shot in shots if shot.hindrance]
    altered = [shot for shot in shots if shot.altered]
    breathing = [shot for shot in shots if shot.breath_start is not None]
    return panels.signal((hindered or altered or breathing or shots)[0])


def _saving(shots: list[Snapshot]) -> Saving | None:
    """The state at the site that is worst off."""
    states = {shot.saving for shot in shots}
    worst_first: list[Saving] = ["failed", "saving", "saved"]
    return next((state for state in worst_first if state in states), None)


@lru_cache(maxsize=1)
def _chest(sites: tuple[Site, ...], chosen: int, screen_width: int, height: int) -> list[Line]:
    """As large as fits. A cell is about twice as high as it is wide."""
    if not any(zone_of(site.name) for site in sites):
        return []
    spare_rows = height - 6 - len(_LEGEND)
    spare_columns = screen_width - _ROWS_WIDTH - _TRUNK_WIDTH
    pitch = max(1, min(spare_rows // 6, 1 + spare_columns // 8))
    width = _TRUNK_WIDTH + 8 * (pitch - 1)
    signs = [(site.name, _sign(site.shot)[: 2 if width >= _WORDS_FROM else 1]) for site in sites]
    name, (figure, *word) = signs[chosen]
    signs.append(
        (name, [[part._replace(style=canvas.chosen(part.style)) for part in figure], *word])
    )
    lines = [line for view in ("front", "back") for line in trunk(view, signs, width, pitch)]
    if height > len(lines) + len(_LEGEND):
        lines.append([])
    return canvas.filled(lines + _LEGEND, width, height)


def _rows(sites: Sequence[Site], chosen: int, width: int, height: int) -> list[Line]:
    """Each site's marks scroll below it or beside it, where there is room. Else the newest blinks."""
    below = 2 * len(sites) < height
    names = [spoken(site.name) for site in sites]
    longest = max(_NAME_WIDTH, *map(len, names)) + 1
    size = map_columns.width_within(width - 4 - longest)
    name_width = min(longest, width - 4 - size)
    beside = 0 if below else width - 5 - name_width - size
    lines = []
    for n, ((number, _, shot), name) in enumerate(zip(sites, names, strict=True)):
        style = canvas.chosen(canvas.STRONG) if n == chosen else canvas.PLAIN
        row = text(f"{('>' if n == chosen else '')}{number}".rjust(3), style)
        if shot.state or shot.altered:
            row += text("!", canvas.BAD)
        else:
            row += text(" ") if below or beside > 9 else _blink(shot)
        row += fit(text(printable(name), style), name_width) + fit(_figures(shot), size)
        if beside > 9:
            row += text(" ") + marks(shot, beside, _STRIP_SECONDS)
        lines.append(row)
        if below:
            lines.append(text("    ") + marks(shot, width - 4, _STRIP_SECONDS))
            spare = (height - 1) // len(sites) - 2
            if spare > 1:
                sound = loudness(shot, width - 4, _STRIP_SECONDS, spare - 1)
                lines += [text("    ") + line for line in sound]
            lines += [[]] * min(spare, 1)
    first = max(0, min(chosen - (height - 1) // 2, len(lines) - height + 1))
    heading = text("    site".ljust(4 + name_width), canvas.FAINT)
    heading += fit(map_columns.headings(), size)
    return canvas.filled([heading, *lines[first:]], width, height)


def _blink(shot: Snapshot) -> Line:
    since = shot.now - _BLINK_SECONDS
    if shot.crackles and (newest := shot.crackles[-1]).time > since:
        return text(*badges.CRACKLE_MARKS[newest.kind])
    return text("·" if shot.clicks and shot.clicks[-1].time > since else " ", canvas.FAINT)


def _figures(shot: Snapshot) -> Line:
    if shot.why_unheard:
        return text(f"{CANT_HEAR.upper()}: {shot.why_unheard}", canvas.BAD)
    if not shot.reading.last:
        return text("waiting for a breath", canvas.FAINT)
    return map_columns.cells(shot.reading.summary, shot.reading.last)


def _sign(shot: Snapshot) -> list[Line]:
    """What stands on the trunk: the site's figure, and below it the verdict's word."""
    if shot.why_unheard:
        return [text("?", canvas.BAD)]
    if not shot.reading.last:
        return [text("-", canvas.FAINT)]
    summary = shot.reading.summary
    words = Wording(summary)
    style = canvas.VERDICTS.get(words.verdict, canvas.PLAIN)
    figure = text(_SIGNS[summary.verdict] + two_digits(summary.rounded or 0), style)
    return [figure + text(words.wheeze_sign, canvas.WHEEZE), badges.verdict(words)]


def _troubles(sites: Sequence[Site], live: bool) -> str:
    sentences = []
    for state, cure in CURES.items():
        if hindered := [site for site in sites if site.shot.hindrance == state]:
            where = " and ".join(spoken(site.name) for site in hindered)
            if len(hindered) > 2:
                where = f"channels {', '.join(str(site.number) for site in hindered)}"
            sentences.append(
                f"{STATE_WORDS[state].capitalize()} at {where}. {cure if live else ''}".strip()
            )
    altered = [site.shot for site in sites if site.shot.altered and not site.shot.state]
    return " ".join(sentences + [f"At {shot.name}: {shot.advice}" for shot in altered[:1]])


def _misplaced(sites: Sequence[Site]) -> str:
    zones = [zone_of(site.name) for site in sites]
    lacking = [
        spoken(site.name)
        for site, zone in zip(sites, zones, strict=True)
        if (zones.count(zone) > 1 if zone else any(zones))
    ]
    if not lacking:
        return ""
    return f"No place of its own on the trunk, so go by its row: {', '.join(lacking)}."
