"""What `calibrate` shows: a table of the verdicts, a strip plot, and what they mean."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from streamer.calibration.examples import KINDS
from streamer.findings.summary import Summary
from streamer.findings.verdict import VERDICT_THRESHOLDS
from streamer.words.tables import Table

_WIDTH = 51  # of the strip plot, from a chance of 0 to 1
_LABEL = 22


class Reading(NamedTuple):
    person: str
    crackles: bool
    summary: Summary


Ways = dict[str, list[Reading]]  # "as shipped", and "calibrated" if there is a calibration


def verdict_table(ways: Ways) -> Table:
    rows = []
    for label, own in _groups(ways):
        words = Counter(reading.summary.verdict for reading in own)
        low, high = likely_range(own)
        counts = [words[word] for word in ("likely", "unsure", "unlikely")]
        rows.append([label, *counts, f"{low} to {high}"])
    note = (
        'The last column is how many of the next 100 people like these to expect to read "likely", '
        "as a 95% prediction interval."
    )
    if len(ways) > 1:
        note += " Each person was judged by a calibration that was made without them."
    header = ["recordings", "likely", "unsure", "unlikely", 'expect "likely" in 100']
    return Table("How your recordings read", header, rows, note)


def likely_range(readings: Sequence[Reading]) -> tuple[int, int]:
    """Of the next 100, by the beta-binomial with Jeffreys' prior: the rate is not known, and they vary
    about it. One person's recordings are alike, so it goes by the number of people.
    """
    share = float(np.mean([reading.summary.verdict == "likely" for reading in readings]))
    people = len({reading.person for reading in readings})
    further = stats.betabinom(100, share * people + 0.5, (1 - share) * people + 0.5)
    return int(further.ppf(0.025)), int(further.ppf(0.975))


def strip_plot(ways: Ways) -> str:
    """Each recording at its chance of crackling. A digit stands for so many."""
    unsure, likely = (_column(limit) for limit in VERDICT_THRESHOLDS)
    words = "unlikely".center(unsure) + "unsure".center(likely - unsure + 1)
    lines = [" " * _LABEL + words + "likely".center(_WIDTH - len(words))]
    for label, own in _groups(ways):
        cells = ["|" if n in (unsure, likely) else "·" for n in range(_WIDTH)]
        for n, count in Counter(_column(each.summary.crackling or 0) for each in own).items():
            cells[n] = "o" if count == 1 else str(count) if count < 10 else "#"
        lines.append(label.ljust(_LABEL) + "".join(cells))
    lines.append("chance of crackling".ljust(_LABEL) + "0" + "0.5".center(_WIDTH - 2) + "1")
    key = "An o is one recording, a digit so many, and # ten or more. A | is a limit.\n"
    return "\n".join([*lines, key])


def in_words(ways: Ways) -> str:
    sentences = []
    for way, readings in ways.items():
        parts = []
        for kind, crackles in KINDS.items():
            if own := [reading for reading in readings if reading.crackles == crackles]:
                likely = sum(reading.summary.verdict == "likely" for reading in own)
                parts.append(f"{likely} of {len(own)} {kind}")
        sentences.append(f'{way.capitalize()}, {" and ".join(parts)} recordings read "likely".')
    verdicts = [[reading.summary.verdict for reading in own] for own in ways.values()]
    if len(verdicts) > 1 and verdicts[0] == verdicts[1]:
        sentences.append("No verdict changed, so on these recordings it gains you nothing.")
    if not any(reading.crackles for reading in ways["as shipped"]):
        sentences.append(
            "Without crackling recordings, it is not known how many of those it finds."
        )
    return " ".join(sentences)


def _groups(ways: Ways) -> list[tuple[str, list[Reading]]]:
    return [
        (f"{kind}, {way}", own)
        for kind, crackles in KINDS.items()
        for way, readings in ways.items()
        if (own := [reading for reading in readings if reading.crackles == crackles])
    ]


def _column(chance: float) -> int:
    return round(chance * (_WIDTH - 1))
