"""The panels of spots: whether to stay at this spot, and what the earlier ones read."""

from functools import lru_cache

from streamer.dashboard import canvas
from streamer.dashboard.canvas import Line, box, fit, text, verdict_and_wheeze
from streamer.dashboard.large_font import headline, large, two_digits
from streamer.dashboard.snapshot import Snapshot
from streamer.findings.reading import Reading
from streamer.findings.summary import SpotSummary
from streamer.words.recording import spot_name
from streamer.words.summary import Wording

_CARD_WIDTH = 19
_CARD_HEIGHT = 6


def prompt(shot: Snapshot, width: int, height: int) -> list[Line]:
    reading = shot.reading
    name = spot_name(reading.spot_number, reading.spot)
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


def so_far(shot: Snapshot, width: int, scale: int) -> list[Line]:
    if scale > 1:
        return _cards(shot.reading, not shot.off_chest, width)
    return [row(shot.reading, not shot.off_chest, width)]


def row(reading: Reading, on_chest: bool, width: int) -> Line:
    """The newest spots that fit, on one line."""
    cells = [_cell(number, past) for number, past in _newest(reading, width // 6)]
    if on_chest:
        label = f" ({reading.spot.label})" if reading.spot and reading.spot.label else ""
        cells.append(text(f"{reading.spot_number}: here{label}", canvas.chosen(canvas.STRONG)))
    while len(cells) > 1 and sum(canvas.length(cell) + 2 for cell in cells) > width:
        cells.pop(0)
    gap = text("    " if sum(canvas.length(cell) + 4 for cell in cells) <= width else "  ")
    return fit(text(" ") + [part for cell in cells for part in (*cell, *gap)], width)


@lru_cache(maxsize=1)
def _cards(reading: Reading, on_chest: bool, width: int) -> list[Line]:
    """The same on a large screen, with a box for each spot."""
    room = width - _CARD_WIDTH if on_chest else width
    drawn = [_card(number, past) for number, past in _newest(reading, room // _CARD_WIDTH)]
    if on_chest:
        here = [[], text("here".center(_CARD_WIDTH - 4), canvas.STRONG)]
        drawn.append(box(f"spot {reading.spot_number}", here, _CARD_WIDTH, _CARD_HEIGHT))
    return [fit(line, width) for line in (canvas.beside(*drawn) or [[]] * _CARD_HEIGHT)]


def _newest(reading: Reading, count: int) -> list[tuple[int, SpotSummary]]:
    shown = reading.closed_spots[-count:]
    return list(enumerate(shown, len(reading.closed_spots) - len(shown) + 1))


def _cell(number: int, past: SpotSummary) -> Line:
    name = text(f"{number}: ", canvas.FAINT)
    label = text(f" ({past.spot.label})" if past.spot.label else "", canvas.FAINT)
    words = Wording(past.summary)
    if not past.summary.enough:
        return name + text(words.no_reading_label, canvas.FAINT) + label
    return (
        name
        + text(f"{past.summary.rounded_median} ", canvas.STRONG)
        + verdict_and_wheeze(words)
        + label
    )


def _card(number: int, past: SpotSummary) -> list[Line]:
    words = Wording(past.summary)
    if past.summary.enough:
        figure = two_digits(past.summary.rounded_median or 0)
        word = verdict_and_wheeze(words)
    else:
        figure, word = "-", text(words.no_reading_label, canvas.FAINT)
    lines = [text(line.center(_CARD_WIDTH - 4), canvas.STRONG) for line in large(figure, 0)]
    lines.append(text(" " * ((_CARD_WIDTH - 4 - canvas.length(word)) // 2)) + word)
    title = f"{number} {past.spot.label}" if past.spot.label else f"spot {number}"
    return box(title, lines, _CARD_WIDTH, _CARD_HEIGHT)
