"""Short findings in their colours, as every screen shows them."""

from dsp.events import Breath, Kind
from streamer.dashboard import canvas
from streamer.dashboard.canvas import Line, text
from streamer.words.summary import Wording, breath_count

CRACKLE_MARKS: dict[Kind, canvas.Cell] = {
    "fine": ("▼", canvas.FINE),
    "coarse": ("◆", canvas.COARSE),
}


def verdict(words: Wording, width: int = 0) -> Line:
    return text(words.verdict.rjust(width), canvas.VERDICTS.get(words.verdict, canvas.PLAIN))


def verdict_and_wheeze(words: Wording) -> Line:
    if not words.wheeze_sign:
        return verdict(words)
    return verdict(words) + text(f" {words.wheeze_sign}", canvas.WHEEZE)


def count_of(breath: Breath) -> canvas.Cell:
    return breath_count(breath), canvas.PLAIN if breath.usable else canvas.BAD
