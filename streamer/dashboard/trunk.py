"""The trunk in outline, with a sign at each site."""

from collections.abc import Iterable

from streamer.chest.reader import zone_of
from streamer.dashboard import canvas
from streamer.dashboard.canvas import Line


def trunk(view: str, signs: Iterable[tuple[str, Line]], width: int) -> list[Line]:
    """Of sites that share a zone, the last one shows. `width` is odd."""
    left, right = "RL" if view == "front" else "LR"
    outline = [
        "╷     ╷".center(width),
        "╭" + "╯     ╰".center(width - 2, "─") + "╮",
        *["│" + " " * (width - 2) + "│"] * 3,
        f"╰─{left}{f' {view} '.center(width - 6, '─')}{right}─╯",
    ]
    cells = [[(letter, canvas.UNSORTED) for letter in row] for row in outline]
    for zone, sign in {zone_of(site): sign for site, sign in signs}.items():
        if zone and zone.view == view:
            letters = [
                (letter, part.style or canvas.PLAIN) for part in sign for letter in part.text
            ]
            wide = zone.view == "back" or zone.level == "apex"
            away = zone.column * width / (3.8 if wide else 5.6 if zone.face == "lateral" else 8)
            at = width // 2 + round(away) - (len(letters) - (zone.column < 0)) // 2
            cells[zone.row][at : at + len(letters)] = letters
    return [canvas.runs(row) for row in cells]
