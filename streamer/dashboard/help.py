"""The page that `?` opens."""

from streamer.dashboard.canvas import Line, box, text, wrapped
from streamer.words.summary import TRUST, WHEEZE_TRUST

_READING = (
    "The large figure is the median count of this spot's last breaths. A click is a dot, and counts only if "
    "its breath seems to crackle. ? or hatching means can't hear, never no crackles.",
    f"{TRUST} {WHEEZE_TRUST}",
    "▼ is a fine crackle, ◆ a coarse one, ~ a possible wheeze and ≈ a rhonchus. A count with + is from "
    "part of a breath. Hz is the crackles' pitch, and dB their loudness.",
)
_SEVERAL = (
    "↑ ↓ choose a site, and enter opens it, as do 1 to 9. ! flags its signal. One crackle may be heard "
    "at several sites, so never add them up."
)
_WALK = (
    "Stay until it says ENOUGH, then move on. s starts a new spot by hand, j joins this spot to the "
    "one before, and c starts a spot after a cough."
)
_REPLAY = (
    "Space pauses. ← → step 5 s, comma and full stop 1 s, and p n a breath. l loops the last breath, "
    "and r starts over."
)
_HEARING = (
    "t shows the trend, and q quits. With --hear: m on or off, + - volume, b the crackle band, "
    "a the last breath again."
)
_LIMIT = "This is for research and teaching. It reports sounds, never a diagnosis."


def help_screen(setup: str, several: bool, replay: bool, width: int, height: int) -> list[Line]:
    """Where there is no room, the blank lines go first."""
    keys = f"{_REPLAY if replay else 'Space freezes the picture.'} {_HEARING}"
    paragraphs = [*_READING, _SEVERAL if several else _WALK, keys]
    if not replay:
        paragraphs.append(f"Set-up: {setup}")
    blocks = [wrapped(words, max(width - 4, 8)) for words in (*paragraphs, _LIMIT)]
    lines = [line for block in blocks for line in (*block, text(""))]
    if len(lines) - 1 > height - 2:
        lines = [line for block in blocks for line in block]
    return box("help", lines, width, max(height, 2))
