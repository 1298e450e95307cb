"""A study's rows. The screen, the files and the plot all show these. docs/study.md names the columns."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

from streamer.lab.data.spots import Said
from streamer.lab.scoring.agreement import statistics
from streamer.lab.scoring.agreement.statistics import Pair
from streamer.lab.scoring.agreement.study import WORDS, Heard, Reading, Reference, Study
from streamer.lab.scoring.figures import Figure

Row = dict[str, Any]

# The ways to treat "unsure" and "can't hear". Given what the listener heard, each says whether the
# monitor is taken to have said crackles. None leaves the spot out.
TREATMENTS: dict[str, Callable[[bool], bool | None]] = {
    "left out": lambda heard: None,
    "as clear": lambda heard: False,
    "as crackles": lambda heard: True,
    "as wrong": lambda heard: not heard,
}
_DECIDED = {"likely": True, "unlikely": False}
_BLIND = {True: "yes", False: "no", None: "not stated"}


def all_tables(study: Study) -> dict[str, list[Row]]:
    """By the name of its file."""
    references = study.references
    return {
        "counts": [row for own in references for row in counts(own)],
        "figures": [row for own in references for row in figures(own)],
        "listeners": between_listeners(study),
        "disagreements": _spot_rows([own for own in study.readings if is_disputed(own)]),
        "spots": _spot_rows(study.readings),
    }


def counts(reference: Reference) -> list[Row]:
    tally = Counter((own.crackles, own.reading.word) for own in reference.heard)
    return [
        {"listener": reference.name, "heard": heard_word(crackles)}
        | {column_of(word): tally[crackles, word] for word in WORDS}
        for crackles in (True, False)
    ]


def figures(reference: Reference) -> list[Row]:
    """A row for each way to treat the spots on which the monitor did not decide."""
    rows = []
    for name, treatment in TREATMENTS.items():
        pairs, used = [], list[Heard]()
        for own in reference.heard:
            said = _DECIDED.get(own.reading.word, treatment(own.crackles))
            if said is not None:
                pairs.append(Pair(own.reading.spot.patient, own.crackles, said))
                used.append(own)
        about = {"listener": reference.name, "undecided": name}
        rows.append(about | _agreement(pairs) | {"blind_spots": sum(bool(o.blind) for o in used)})
    return rows


def between_listeners(study: Study) -> list[Row]:
    """On the spots that both judged. The first is the reference for the second."""
    rows = []
    for first, second in combinations(study.listeners, 2):
        spots = [own.spot for own in study.readings if {first, second} <= set(own.spot.verdicts)]
        pairs = [
            Pair(own.patient, own.verdicts[first].crackles, own.verdicts[second].crackles)
            for own in spots
        ]
        blind = sum(bool(own.verdicts[first].blind and own.verdicts[second].blind) for own in spots)
        if pairs:
            about = {"listener": first, "other_listener": second}
            rows.append(about | _agreement(pairs) | {"blind_spots": blind})
    return rows


def _agreement(pairs: list[Pair]) -> Row:
    tables = statistics.tables_by_patient(pairs)
    (true_negatives, false_positives), (false_negatives, true_positives) = tables.sum(0)
    return {
        "spots": len(pairs),
        "patients": len(tables),
        "true_positives": int(true_positives),
        "false_negatives": int(false_negatives),
        "false_positives": int(false_positives),
        "true_negatives": int(true_negatives),
        **_with_interval("sensitivity", statistics.sensitivity(tables)),
        **_with_interval("specificity", statistics.specificity(tables)),
        **_with_interval("agreement", statistics.observed_agreement(tables)),
        **_with_interval("kappa", statistics.kappa(tables)),
    }


def _with_interval(name: str, figure: Figure) -> Row:
    return {
        name: round(figure.value, 4),
        f"{name}_low": round(figure.low, 4),
        f"{name}_high": round(figure.high, 4),
    }


def figure_in(row: Row, name: str) -> Figure:
    return Figure(row[name], row[f"{name}_low"], row[f"{name}_high"])


def is_disputed(reading: Reading) -> bool:
    """Whether two of the monitor and the listeners said the opposite of each other."""
    said = {own.crackles for own in reading.spot.first_verdicts.values()}
    return {True, False} <= said | {_DECIDED.get(reading.word)}


def _spot_rows(readings: list[Reading]) -> list[Row]:
    return [row for reading in readings for row in _rows_by_listener(reading)]


def _rows_by_listener(reading: Reading) -> Iterator[Row]:
    spot = reading.spot
    start, end = spot.span or (None, None)
    for listener, said in sorted(spot.verdicts.items()):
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
            "heard": heard_word(said.crackles),
            "blind": _BLIND[said.blind],
            "source": said.source,
            "monitor": reading.word,
            "outcome": _outcome(reading, said),
            "median_crackles": reading.median_crackles,
            "crackling": reading.crackling and round(reading.crackling, 3),
            "simulated": reading.simulated,
            "trained_on": reading.trained_on,
        }


def _outcome(reading: Reading, said: Said) -> str:
    if reading.word not in _DECIDED:
        return "undecided"
    if _DECIDED[reading.word] == said.crackles:
        return "agreed"
    return "missed" if said.crackles else "false alarm"


def heard_word(crackles: bool) -> str:
    return "crackles" if crackles else "clear"


def column_of(word: str) -> str:
    return word.replace("'", "").replace(" ", "_")
