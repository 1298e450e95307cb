"""Whether breaths agree on a word for their crackles. One that they don't agree on is no fact."""

from collections import Counter
from collections.abc import Collection
from typing import TypeVar

from dsp.events import Breath, Kind, Timing

Word = TypeVar("Word")

_KINDS: tuple[Kind, ...] = ("fine", "coarse")
_TIMINGS: tuple[Timing, ...] = ("early inspiratory", "late inspiratory", "expiratory")
_INSPIRATORY: tuple[Timing, ...] = ("early inspiratory", "late inspiratory", "inspiratory")
_LEAST_BREATHS = 2


def kind_of_most(breath: Breath) -> Kind | None:
    if breath.fine == breath.coarse:
        return None
    return "fine" if breath.fine > breath.coarse else "coarse"


def agreed_kind(crackles: Counter[Kind | None], breaths: Counter[Kind | None]) -> Kind | None:
    """`crackles` are tallied by their own kind, and `breaths` that have any by `kind_of_most`."""
    return next((kind for kind in _KINDS if _agree([kind], crackles, breaths)), None)


def agreed_timing(crackles: Counter[Timing], breaths: Counter[Timing]) -> Timing | None:
    """`crackles` and `breaths` are both tallied by the timing of the breath."""
    for timing in _TIMINGS:
        if _agree([timing], crackles, breaths):
            return timing
    return "inspiratory" if _agree(_INSPIRATORY, crackles, breaths) else None


def _agree(words: Collection[Word], crackles: Counter[Word], breaths: Counter[Word]) -> bool:
    """Whether two in three of the crackles have one of these words, and most of the breaths do."""
    agreeing_crackles = sum(crackles[word] for word in words)
    agreeing_breaths = sum(breaths[word] for word in words)
    most_breaths = agreeing_breaths >= _LEAST_BREATHS and 2 * agreeing_breaths > breaths.total()
    return most_breaths and 3 * agreeing_crackles >= 2 * crackles.total()
