"""Why a verdict is what it is, and how far to trust it."""

from collections import Counter

from dsp.events import Place
from streamer.findings.verdict import Verdict
from streamer.words.text import counted

MUFFLED = "heart setting? Change to the lung setting"
FAINT = "faint breathing. Ask for deeper breaths"
INSPIRATORY = "clicks with inspiration, of doubtful sound"


def reason(verdict: Verdict, places: Counter[Place]) -> str:
    """A verdict rests on where the clicks fall and on how they sound. Their place is named if most
    breaths share it and it points the verdict's way. Otherwise it was their sound that decided.
    """
    breaths = places.total()
    place, often = _usual(places)
    of_all = f"in {often} of {counted(breaths, 'breath')}"
    placed = place in ("inspiration", "expiration", "airflow")
    if verdict == "likely":
        if place == "airflow":
            return f"clicks come with airflow {of_all}"
        return f"clicks keep to {place} {of_all}" if placed else "the clicks sound like crackles"
    if place == "random":
        return (
            f"clicks at random times, {'as' if verdict == 'unlikely' else 'perhaps'} from handling"
        )
    if verdict == "unlikely":
        if place == "few":
            return f"few or no clicks {of_all}"
        return "the clicks don't sound like crackles"
    if place == "few":
        return "too few clicks to tell"
    return (
        f"clicks with {place}, of doubtful sound" if placed else "the clicks keep to no one place"
    )


def _usual(places: Counter[Place]) -> tuple[Place | None, int]:
    """The place of more than half of the breaths. Either phase is a kind of airflow."""
    flowing = places["inspiration"] + places["expiration"] + places["airflow"]
    choices: list[tuple[Place, int]] = [*places.most_common(1), ("airflow", flowing)]
    return next(((place, n) for place, n in choices if 2 * n > places.total()), (None, 0))


# These follow the tables of whole recordings in the README and docs/accuracy.md.
TRUST = (
    'Listen before you rely on a word. In tests, up to 1 in 4 clear chests read "likely", and up to 1 in 10 '
    'crackling ones "unlikely". At an untried hospital, either mistake can reach half or more.'
)
WHEEZE_TRUST = "Wheezing is often missed or falsely named."
