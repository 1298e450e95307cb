"""One breath in words."""

from dsp.events import Breath
from streamer.findings.summary import Summary
from streamer.words.hindrances import STATE_WORDS
from streamer.words.summary import Wording
from streamer.words.text import counted, joined


def breath_count(breath: Breath) -> str:
    """A breath that was heard only in part may have had more."""
    if not breath.usable:
        return "?"
    return f"{breath.crackles}+" if breath.partial else str(breath.crackles)


def why_unusable(breath: Breath) -> str:
    return STATE_WORDS[breath.interruption] if breath.interruption else "spoiled"


def has_phase_counts(breath: Breath) -> bool:
    """Whether it has crackles to tell apart by phase."""
    return breath.usable and breath.timing is not None


def phase_counts(breath: Breath, separator: str = ", ") -> str:
    if not has_phase_counts(breath):
        return ""
    return f"{breath.inspiratory} in{separator}{breath.expiratory} out"


def breath_line(breath: Breath, recent: Summary) -> str:
    """The verdict is that of the `recent` breaths, as on the screen."""
    if not breath.usable:
        return f"not usable: {why_unusable(breath)}" if breath.interruption else "not usable"
    count = counted(breath.crackles, "crackle")
    if breath.crackles:
        count += f" ({breath.fine} fine, {breath.coarse} coarse)"
    return joined(
        ", ",
        count,
        breath.timing or "",
        phase_counts(breath, " and "),
        Wording(recent).crackling,
        "possible wheeze" if breath.wheezes else "",
        "heard in part" if breath.partial else "",
    )
