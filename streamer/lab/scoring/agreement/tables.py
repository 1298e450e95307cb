"""A study's rows. The screen, the files and the plot all show these. docs/study.md names the columns."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

from streamer.lab.scoring.agreement import statistics
from streamer.lab.scoring.agreement.statistics import Pair
from streamer.lab.scoring.agreement.study import WORDS, Reading, Reference, Study
from streamer.lab.scoring.figures import Figure
from streamer.store.reviews.listener import Opinion

Row = dict[str, Any]

# The ways to treat "unsure" and "can't hear". Given what the listener heard, each says whether the
# monitor is taken to have said crackles. None leaves the spot out.
TREATMENTS: dict[str, Callable[[bool], bool | None]] = {
    "left out": lambda heard: None,
    "as clear": lambda heard: False,
    "as crackles": lambda heard: True,
    "as wrong": lambda heard: not heard,
}
HEADLINE = ("sensitivity", "specificity", "kappa")  # the figures that the screen and the plot show
_MEASURES = {
    "sensitivity": statistics.sensitivity,
    "specificity": statistics.specificity,
    "agreement": statistics.observed_agreement,
    "kappa": statistics.kappa,
}
_SUFFIXES = ("", "_low", "_high")  # of the columns of a figure and its interval
_DECIDED = {"likely": True, "unlikely": False}
_BLIND = {True: "yes", False: "no", None: "not stated"}


def all_tables(study: Study) -> dict[str, list[Row]]:
    """Each table, by the name of its file."""
    references = study.references
    return {
        "counts": [row for reference in references for row in counts(reference)],
        "figures": [row for reference in references for row in figures(reference)],
        "listeners": between_listeners(study),
        "disagreements": [row for reading in disputed(study) for row in _spot_rows(reading)],
        "spots": [row for reading in study.readings for row in _spot_rows(reading)],
    }


def counts(reference: Reference) -> list[Row]:
    tally = Counter((said.words, reading.word) for reading, said in reference.heard)
    return [
        {"listener": reference.name, "heard": heard}
        | {column_of(word): tally[heard, word] for word in WORDS}
        for heard in ("crackles", "clear")
    ]


def figures(reference: Reference) -> list[Row]:
    """A row for each way to treat the spots on which the monitor did not decide."""
    rows = []
    for name, treatment in TREATMENTS.items():
        pairs = []
        for reading, said in reference.heard:
            heard = bool(said.crackles)
            if (monitor := _DECIDED.get(reading.word, treatment(heard))) is not None:
                pairs.append(Pair(reading.spot.patient, heard, monitor, bool(said.blind)))
        rows.append({"listener": reference.name, "undecided": name} | _agreement(pairs))
    return rows


def between_listeners(study: Study) -> list[Row]:
    """A row for each pair, on the spots that both judged. The first is the reference for the second."""
    rows = []
    for first, second in combinations(study.listeners, 2):
        pairs = []
        for spot in study.spots:
            one, other = spot.verdicts.get(first), spot.verdicts.get(second)
            if one and other:
                blind = bool(one.blind and other.blind)
                pairs.append(Pair(spot.patient, bool(one.crackles), bool(other.crackles), blind))
        if pairs:
            rows.append({"listener": first, "other_listener": second} | _agreement(pairs))
    return rows


def _agreement(pairs: list[Pair]) -> Row:
    tables = statistics.tables_by_patient(pairs)
    (true_negatives, false_positives), (false_negatives, true_positives) = tables.sum(0)
    row: Row = {
        "spots": len(pairs),
        "patients": len(tables),
        "true_positives": int(true_positives),
        "false_negatives": int(false_negatives),
        "false_positives": int(false_positives),
        "true_negatives": int(true_negatives),
    }
    for name, measure in _MEASURES.items():
        for suffix, value in zip(_SUFFIXES, measure(tables), strict=True):
            row[name + suffix] = round(value, 4)
    return row | {"blind_spots": sum(pair.blind for pair in pairs)}


def figure_in(row: Row, name: str) -> Figure:
    return Figure(*(row[name + suffix] for suffix in _SUFFIXES))


def disputed(study: Study) -> list[Reading]:
    """The spots at which two of the monitor and the listeners said the opposite of each other."""

    def votes(reading: Reading) -> set[bool | None]:
        listeners = {said.crackles for said in reading.spot.first_verdicts.values()}
        return listeners | {_DECIDED.get(reading.word)}

    return [reading for reading in study.readings if {True, False} <= votes(reading)]


def _spot_rows(reading: Reading) -> Iterator[Row]:
    spot = reading.spot
    start, end = spot.span or (None, None)
    for listener, said in spot.with_majority.items():
        yield {
            "file": spot.name,
            "channel": spot.track.channel,
            "spot": spot.number,
            "start": start,
            "end": end,
            "patient": spot.patient,
            "site": spot.site,
            "device": spot.device,
            "split": spot.split,
            "listener": listener,
            "heard": said.words,
            "blind": _BLIND[said.blind],
            "source": said.source,
            "monitor": reading.word,
            "outcome": _outcome(reading, said),
            "median_crackles": reading.median_crackles,
            "crackling": reading.crackling and round(reading.crackling, 3),
            "simulated": reading.simulated,
            "trained_on": reading.trained_on,
        }


def _outcome(reading: Reading, said: Opinion) -> str:
    if reading.word not in _DECIDED:
        return "undecided"
    if _DECIDED[reading.word] == said.crackles:
        return "agreed"
    return "missed" if said.crackles else "false alarm"


def column_of(word: str) -> str:
    return word.replace("'", "").replace(" ", "_")
