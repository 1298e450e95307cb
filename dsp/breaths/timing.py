"""Where in a breath its crackles fall."""

from collections.abc import Sequence

from dsp.events import Crackle, Timing


def timing(
    start: float, inspiration_end: float | None, crackles: Sequence[Crackle]
) -> Timing | None:
    """By Wu and Li's definition, early inspiratory crackles are over within the first half of
    inspiration and late ones go on into the second. They are expiratory if most come after it.
    """
    if inspiration_end is None or not crackles:
        return None
    inspiratory = [crackle for crackle in crackles if crackle.time < inspiration_end]
    if 2 * len(inspiratory) < len(crackles):
        return "expiratory"
    late = inspiratory[-1].end > (start + inspiration_end) / 2
    return "late inspiratory" if late else "early inspiratory"
