"""The walk so far: whether to stay at this spot, and what the earlier ones read."""

from functools import lru_cache

from streamer.dashboard import canvas
from streamer.dashboard.badges import verdict_and_wheeze
from streamer.dashboard.canvas import Line, box, fit, text
from streamer.dashboard.large_font import headline, large, two_digits
from streamer.dashboard.view import Snapshot
from streamer.findings.reading import Reading
from streamer.findings.summary import SpotSummary
from streamer.words.spots import spot_name
from streamer.words.summary import Wording

_CARD_WIDTH = 19
CARD_HEIGHT = 6


def prompt(shot: Snapshot, width: int, height: int) -> list[Line]:
    reading = shot.reading
    name = spot_name(reading.number, reading.spot)
    if shot.off_chest:
        title = "off the chest"
        word = "OFF"
        style = canvas.FAINT
    elif reading.enough:
        title = f"{name}: move on"
        word = "ENOUGH"
        style = canvas.GOOD
    else:
        title = f"{name}: stay"
        word = "STAY"
        style = canvas.FINE
    rows = headline(word, width - 4, height - 2) or [word]
    above: list[Line] = [[]] * ((height - 2 - len(rows)) // 2)
    return box(
        title, [*above, *(text(row.center(width - 4), style) for row in rows)], width, height
    )


def row(reading: Reading, on_chest: bool, width: int) -> Line:
    """The newest spots that fit, on one line."""
    cells = [_cell(number, own) for number, own in _newest(reading, width // 6)]
    if on_chest:
        label = f" ({reading.spot.label})" if reading.spot and reading.spot.label else ""
        cells.append(text(f"{reading.number}: here{label}", canvas.chosen(canvas.STRONG)))
    while len(cells) > 1 and sum(canvas.length(cell) + 2 for cell in cells) > width:
        cells.pop(0)
    gap = text("    " if sum(canvas.length(cell) + 4 for cell in cells) <= width else "  ")
    return fit(text(" ") + [part for cell in cells for part in (*cell, *gap)], width)


@lru_cache(maxsize=1)
def cards(reading: Reading, on_chest: bool, width: int) -> list[Line]:
    """The same on a large screen, with a box for each spot."""
    room = width - _CARD_WIDTH if on_chest else width
    drawn = [_card(*own) for own in _newest(reading, room // _CARD_WIDTH)]
    if on_chest:
        here = [[], text("here".center(_CARD_WIDTH - 4), canvas.STRONG)]
        drawn.append(box(f"spot {reading.number}", here, _CARD_WIDTH, CARD_HEIGHT))
    return [fit(line, width) for line in (canvas.beside(*drawn) or [[]] * CARD_HEIGHT)]


def _newest(reading: Reading, count: int) -> list[tuple[int, SpotSummary]]:
    shown = reading.earlier[-count:]
    return list(enumerate(shown, len(reading.earlier) - len(shown) + 1))


def _cell(number: int, own: SpotSummary) -> Line:
    name = text(f"{number}: ", canvas.FAINT)
    label = text(f" ({own.spot.label})" if own.spot.label else "", canvas.FAINT)
    words = Wording(own.summary)
    if not own.summary.enough:
        return name + text(words.no_reading_label, canvas.FAINT) + label
    return name + text(f"{own.summary.rounded} ", canvas.STRONG) + verdict_and_wheeze(words) + label


def _card(number: int, own: SpotSummary) -> list[Line]:
    words = Wording(own.summary)
    if own.summary.enough:
        figure = two_digits(own.summary.rounded or 0)
        word = verdict_and_wheeze(words)
    else:
        figure, word = "-", text(words.no_reading_label, canvas.FAINT)
    lines = [text(line.center(_CARD_WIDTH - 4), canvas.STRONG) for line in large(figure, 0)]
    lines.append(text(" " * ((_CARD_WIDTH - 4 - canvas.length(word)) // 2)) + word)
    title = f"{number} {own.spot.label}" if own.spot.label else f"spot {number}"
    return box(title, lines, _CARD_WIDTH, CARD_HEIGHT)
