"""The trunk in outline, with a sign at each site."""

from collections.abc import Iterable

from streamer.chest.reader import zone_of
from streamer.chest.zones import Zone
from streamer.dashboard import canvas
from streamer.dashboard.canvas import Line

_LEVELS_BELOW_SHOULDERS = 3


def trunk(
    view: str, signs: Iterable[tuple[str, list[Line]]], width: int, level_rows: int = 1
) -> list[Line]:
    """The last sign shows where sites share a zone. `width` is odd.

    Each level below the shoulders takes `level_rows`, and a sign shows as many lines as fit there.
    """
    left, right = "RL" if view == "front" else "LR"
    outline = [
        "╷     ╷".center(width),
        "╭" + "╯     ╰".center(width - 2, "─") + "╮",
        *["│" + " " * (width - 2) + "│"] * (_LEVELS_BELOW_SHOULDERS * level_rows),
        f"╰─{left}{f' {view} '.center(width - 6, '─')}{right}─╯",
    ]
    cells = [[(letter, canvas.UNSORTED) for letter in row] for row in outline]
    for zone, sign in {zone_of(site): sign for site, sign in signs}.items():
        if not zone or zone.view != view:
            continue
        row, lines = zone.row, sign[:1]
        if zone.row >= 2:
            row = 2 + (zone.row - 2) * level_rows + (level_rows - 1) // 2
            lines = sign[: max(level_rows - 1, 1)]
        for n, line in enumerate(lines):
            letters = [
                (letter, part.style or canvas.PLAIN) for part in line for letter in part.text
            ]
            # Mirrored on the two sides, where a sign has no middle letter.
            to_the_left = (len(letters) - 1) // 2 if zone.column < 0 else len(letters) // 2
            at = _middle(zone, width) - to_the_left
            cells[row + n][at : at + len(letters)] = letters
    return [canvas.runs(row) for row in cells]


def _middle(zone: Zone, width: int) -> int:
    return width // 2 + round(zone.column * width / _columns(zone))


def _columns(zone: Zone) -> float:
    """Into how many the width is divided: fewer where the sites lie further apart."""
    if zone.view == "back" or zone.level == "apex":
        return 3.8
    return 5.6 if zone.face == "lateral" else 8
