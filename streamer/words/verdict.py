"""The word for how likely a chest is to crackle, and why."""

from collections import Counter
from typing import Literal, NamedTuple

from dsp.events import DETECTOR_VERSION, Place
from streamer.words.text import counted

Verdict = Literal["likely", "unsure", "unlikely"]


class Limits(NamedTuple):
    unlikely_below: float
    likely_from: float


# On `crackling`, by detector version. Today's come from `lab train --validate patients`.
LIMITS = {2: Limits(0.25, 0.6), 3: Limits(0.17, 0.25), 4: Limits(0.42, 0.57)}
_FEW = 3  # crackles a breath: from so many on, "unlikely" would contradict the count


def verdict_word(
    crackling: float | None, count: float, version: int = DETECTOR_VERSION
) -> Verdict | None:
    """Where the count speaks against the chance, the word is "unsure"."""
    if crackling is None:
        return None
    limits = LIMITS.get(version, LIMITS[DETECTOR_VERSION])
    if crackling >= limits.likely_from and count >= 1:
        return "likely"
    return "unlikely" if crackling < limits.unlikely_below and count < _FEW else "unsure"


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
        return "clicks at random times, as from handling"
    if verdict == "unlikely":
        return f"few clicks {of_all}" if place == "few" else "the clicks don't sound like crackles"
    if place == "few":
        return "too few clicks to tell"
    return (
        f"clicks with {place}, of doubtful sound" if placed else "the clicks keep to no one place"
    )


def _usual(places: Counter[Place]) -> tuple[Place | None, int]:
    """The place of more than half of the breaths. Either phase is a kind of airflow."""
    flowing = places["inspiration"] + places["expiration"] + places["airflow"]
    choices: list[tuple[Place, int]] = [*places.most_common(1), ("airflow", flowing)]
    return next((each for each in choices if 2 * each[1] > places.total()), (None, 0))


# These follow the table of whole recordings in docs/accuracy.md.
TRUST = (
    '"Likely" was also said of 1 to 2 in 10 clear chests in tests (6 in 10 on one ward), and '
    '"unlikely" of up to 1 in 10 crackling ones, so listen before you rely on a word.'
)
WHEEZE_TRUST = "Wheezing is often missed or falsely named."
