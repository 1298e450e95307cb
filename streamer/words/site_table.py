"""A row for each site."""

from collections.abc import Iterable
from typing import NamedTuple

from streamer.findings.summary import Summary
from streamer.words.summary import Wording
from streamer.words.tables import Table

_NEVER_ADD = "One crackle may be heard at several sites, so don't add them up."
_BY_EAR = {True: "you heard crackles", False: "you heard it clear", None: ""}


class ExamRow(NamedTuple):
    name: str
    reading: Summary | str  # or words that say why there is none
    seconds: float | None = None
    opinion: bool | None = None  # the examiner's: whether it crackles


def exam_table(title: str, sites: Iterable[ExamRow], note: str) -> Table:
    """Brief enough for 80 columns: a verdict's reason is given only where it is unsure."""
    rows = []
    for name, own, seconds, opinion in sites:
        length = "" if seconds is None else f"{seconds:.0f} s"
        if isinstance(own, str):
            reading, remarks = [own, ""], []
        elif own.enough:
            words = Wording(own)
            reading = [words.figure, own.verdict or ""]
            reason = words.reason if own.verdict == "unsure" else ""
            remarks = [reason, words.character, words.wheeze]
        else:
            reading, remarks = ["no reading", ""], [Wording(own).no_reading]
        rows.append([name, *reading, length, "; ".join(filter(None, (_BY_EAR[opinion], *remarks)))])
    return Table(title, ["site", "per breath", "crackling", "length", "remarks"], rows, note)


def chest_table(title: str, sites: Iterable[tuple[str, Summary]]) -> Table:
    """Of sites that were heard at once: brief enough for sixteen on one screen."""
    rows = []
    for name, own in sites:
        phases = f"{own.inspiratory_share:.0%}" if Wording(own).phases else ""
        verdict = " ".join(filter(None, (own.verdict, "W" if own.wheezing else "")))
        if own.enough:
            rows.append([name, Wording(own).figure, verdict, phases, Wording(own).sound])
        else:
            rows.append([name, "can't hear", "", "", Wording(own).no_reading])
    header = ["site", "per breath", "crackling", "inspiratory", "pitch, loudness"]
    return Table(title, header, rows, f"Of the whole run; W marks possible wheezing. {_NEVER_ADD}")
