"""How many crackles a breath has, where in it they fall, and how much it weighs."""

from collections.abc import Sequence
from dataclasses import replace

from dsp.events import Breath, Crackle, Timing

_FULL_SECONDS = 2.5


def breath_weight(breath: Breath) -> float:
    """A breath's weight in a mean over breaths. One under 2.5 s weighs less, in proportion to its length."""
    return min((breath.end - breath.start) / _FULL_SECONDS, 1)


def with_counts(breath: Breath, crackles: Sequence[Crackle]) -> Breath:
    """The breath with its counts and its timing filled in."""
    fine = sum(crackle.kind == "fine" for crackle in crackles)
    return replace(
        by_phase(breath, crackles),
        crackles=len(crackles),
        fine=fine,
        coarse=len(crackles) - fine,
        timing=timing(breath.start, breath.inspiration_end, crackles),
    )


def by_phase(breath: Breath, crackles: Sequence[Crackle]) -> Breath:
    if breath.inspiration_end is None:
        return breath
    inspiratory = sum(crackle.time < breath.inspiration_end for crackle in crackles)
    return replace(breath, inspiratory=inspiratory, expiratory=len(crackles) - inspiratory)


def timing(
    start: float, inspiration_end: float | None, crackles: Sequence[Crackle]
) -> Timing | None:
    """Where most of the crackles fall. It is early or late if two in three are in that half of inspiration.

    Wu and Li call a breath late if its last crackle is, which one stray click then decides.
    """
    if inspiration_end is None or not crackles:
        return None
    inspiratory = [crackle for crackle in crackles if crackle.time < inspiration_end]
    if 2 * len(inspiratory) < len(crackles):
        return "expiratory"
    late = sum(crackle.time > (start + inspiration_end) / 2 for crackle in inspiratory)
    if 3 * late >= 2 * len(inspiratory):
        return "late inspiratory"
    return "early inspiratory" if 3 * late <= len(inspiratory) else "inspiratory"
