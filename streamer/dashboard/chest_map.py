"""Several sites at once: the trunk with each site's figure, and a row for each."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

from dsp.events import Breath
from streamer.chest.reader import zone_of
from streamer.chest.sites import spoken
from streamer.dashboard import canvas, panels
from streamer.dashboard.canvas import Line, box, fit, text
from streamer.dashboard.large_font import two_digits
from streamer.dashboard.snapshot import Saving, Snapshot
from streamer.dashboard.timeline import loudness, marks
from streamer.dashboard.trunk import trunk
from streamer.findings.reading import RECENT_BREATHS
from streamer.findings.summary import Summary
from streamer.words.quality import CANT_HEAR, CURES, STATE_WORDS
from streamer.words.summary import Wording, has_phase_counts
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
# Each heading with its width, which takes in the space that parts it from the column before.
_COLUMNS = {"median": 6, "crackling": 12, "last": 4, "in/out": 7, "Hz": 5, "dB": 4}
_MIN_COLUMNS_WIDTH = 22  # the first three
_STRIP_SECONDS = 12
_BLINK_SECONDS = 0.3


def screen(
    shots: tuple[Snapshot, ...],
    chosen: int,
    name: str,
    status: panels.Status,
    width: int,
    height: int,
) -> list[Line]:
    shot = shots[chosen]
    header = panels.title_line(name, shot, _signal(shots), _saving(shots), status, width)
    if width < 56 or height < 9:
        lines = [header, text(" Enlarge to 80x24 for the map. q quits.", canvas.FAINT)]
        return canvas.filled(lines, width, height)
    news = shot.channel.session.news or _troubles(shots) or _misplaced(shots)
    advice = panels.advice_lines(news, width)[: max(height - 5 - len(shots), 1)]
    room = height - 4 - len(advice)
    body = _chest(shots, chosen, width, room) if width >= 80 and room >= 12 else []
    rows = _rows(shots, chosen, width - 4 - (canvas.length(body[0]) if body else 0), room)
    body = canvas.beside(body, rows) if body else rows
    title = f"crackles a breath: the median of the last {RECENT_BREATHS} breaths, and the last one"
    footer = panels.footer(shot, width, status.keys)
    return [header, *box(title, body, width, room + 2), *advice, footer]


def _signal(shots: Sequence[Snapshot]) -> Line:
    """The state at the site that is worst off."""
    if unheard := sum(shot.cant_hear for shot in shots):
        return text(f"{unheard} of {len(shots)} NOT HEARD", canvas.BAD)
    hindered = [shot for shot in shots if shot.hindrance]
    altered = [shot for shot in shots if shot.faults]
    breathing = [shot for shot in shots if shot.breath_start is not None]
    return panels.signal((hindered or altered or breathing or shots)[0])


def _saving(shots: Sequence[Snapshot]) -> Saving | None:
    """The state at the site that is worst off."""
    states = {shot.saving for shot in shots}
    worst_first: list[Saving] = ["failed", "saving", "saved"]
    return next((state for state in worst_first if state in states), None)


@lru_cache(maxsize=1)
def _chest(shots: tuple[Snapshot, ...], chosen: int, screen_width: int, height: int) -> list[Line]:
    """As large as fits. A cell is about twice as high as it is wide."""
    if not any(zone_of(shot.channel.site) for shot in shots):
        return []
    spare_rows = height - 6 - len(_LEGEND)
    spare_columns = screen_width - _ROWS_WIDTH - _TRUNK_WIDTH
    level_rows = max(1, min(spare_rows // 6, 1 + spare_columns // 8))
    width = _TRUNK_WIDTH + 8 * (level_rows - 1)
    sign_rows = 2 if width >= _WORDS_FROM else 1
    signs = [(shot.channel.site, _sign(shot)[:sign_rows]) for shot in shots]
    name, (figure, *word) = signs[chosen]
    signs.append(
        (name, [[part._replace(style=canvas.chosen(part.style)) for part in figure], *word])
    )
    lines = [line for view in ("front", "back") for line in trunk(view, signs, width, level_rows)]
    if height > len(lines) + len(_LEGEND):
        lines.append([])
    return canvas.filled(lines + _LEGEND, width, height)


def _rows(shots: Sequence[Snapshot], chosen: int, width: int, height: int) -> list[Line]:
    """Each site's marks scroll below it or beside it, where there is room. Else the newest blinks."""
    below = 2 * len(shots) < height
    names = [spoken(shot.channel.site) for shot in shots]
    longest = max(_NAME_WIDTH, *map(len, names)) + 1
    # The columns that fit. A site's own screen has the others too.
    ends = accumulate(_COLUMNS.values())
    size = max(end for end in ends if end <= max(width - 4 - longest, _MIN_COLUMNS_WIDTH))
    name_width = min(longest, width - 4 - size)
    beside = 0 if below else width - 5 - name_width - size
    lines = []
    for n, (shot, name) in enumerate(zip(shots, names, strict=True)):
        style = canvas.chosen(canvas.STRONG) if n == chosen else canvas.PLAIN
        row = text(f"{('>' if n == chosen else '')}{shot.channel.spec.number}".rjust(3), style)
        if shot.hindrance or shot.faults:
            row += text("!", canvas.BAD)
        else:
            row += text(" ") if below or beside > 9 else _blink(shot)
        row += fit(text(printable(name), style), name_width) + fit(_figures(shot), size)
        if beside > 9:
            row += text(" ") + marks(shot, beside, _STRIP_SECONDS)
        lines.append(row)
        if below:
            lines.append(text("    ") + marks(shot, width - 4, _STRIP_SECONDS))
            spare = (height - 1) // len(shots) - 2
            if spare > 1:
                sound = loudness(shot, width - 4, _STRIP_SECONDS, spare - 1)
                lines += [text("    ") + line for line in sound]
            lines += [[]] * min(spare, 1)
    first = max(0, min(chosen - (height - 1) // 2, len(lines) - height + 1))
    heading = text("    site".ljust(4 + name_width), canvas.FAINT)
    heading += fit(_in_columns([text(name, canvas.FAINT) for name in _COLUMNS]), size)
    return canvas.filled([heading, *lines[first:]], width, height)


def _blink(shot: Snapshot) -> Line:
    since = shot.now - _BLINK_SECONDS
    if shot.crackles and (newest := shot.crackles[-1]).time > since:
        return text(*canvas.CRACKLE_MARKS[newest.kind])
    return text("·" if shot.clicks and shot.clicks[-1].time > since else " ", canvas.FAINT)


def _figures(shot: Snapshot) -> Line:
    if shot.why_unheard:
        return text(f"{CANT_HEAR.upper()}: {shot.why_unheard}", canvas.BAD)
    if not shot.reading.last_breath:
        return text("waiting for a breath", canvas.FAINT)
    return cells(shot.reading.summary, shot.reading.last_breath)


@lru_cache(maxsize=32)
def cells(summary: Summary, last: Breath) -> Line:
    words = Wording(summary)
    return _in_columns(
        [
            text(str(summary.rounded_median), canvas.STRONG),
            canvas.verdict_and_wheeze(words),
            text(*canvas.count_of(last)),
            text(f"{last.inspiratory}/{last.expiratory}" if has_phase_counts(last) else ""),
            text(words.pitch_hz),
            text(words.loudness_db),
        ]
    )


def _in_columns(parts: list[Line]) -> Line:
    """The verdict stands at the left of its column, and numbers at the right."""
    line: Line = []
    for (heading, width), part in zip(_COLUMNS.items(), parts, strict=True):
        indent = 1 if heading == "crackling" else width - canvas.length(part)
        line += fit(text(" " * indent) + part, width)
    return line


def _sign(shot: Snapshot) -> list[Line]:
    """What stands on the trunk: the site's figure, and below it the verdict's word."""
    if shot.why_unheard:
        return [text("?", canvas.BAD)]
    if not shot.reading.last_breath:
        return [text("-", canvas.FAINT)]
    summary = shot.reading.summary
    words = Wording(summary)
    style = canvas.VERDICTS.get(words.verdict, canvas.PLAIN)
    figure = text(_SIGNS[summary.verdict] + two_digits(summary.rounded_median or 0), style)
    return [figure + text(words.wheeze_sign, canvas.WHEEZE), canvas.verdict(words)]


def _troubles(shots: Sequence[Snapshot]) -> str:
    sentences = []
    for hindrance, cure in CURES.items():
        if channels := [shot.channel for shot in shots if shot.hindrance == hindrance]:
            where = " and ".join(spoken(channel.site) for channel in channels)
            if len(channels) > 2:
                where = f"channels {', '.join(str(channel.spec.number) for channel in channels)}"
            sentences.append(f"{STATE_WORDS[hindrance].capitalize()} at {where}.")
            if channels[0].session.is_live:
                sentences.append(cure)
    altered = [shot for shot in shots if shot.faults and not shot.hindrance]
    return " ".join(sentences + [f"At {shot.channel.title}: {shot.advice}" for shot in altered[:1]])


def _misplaced(shots: Sequence[Snapshot]) -> str:
    zones = [zone_of(shot.channel.site) for shot in shots]
    lacking = [
        spoken(shot.channel.site)
        for shot, zone in zip(shots, zones, strict=True)
        if (zones.count(zone) > 1 if zone else any(zones))
    ]
    if not lacking:
        return ""
    return f"No place of its own on the trunk, so go by its row: {', '.join(lacking)}."
