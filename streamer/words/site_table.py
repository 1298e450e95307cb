"""A row for each site."""

from collections.abc import Iterable
from typing import NamedTuple

from streamer.findings.summary import Summary
from streamer.words.summary import Wording
from streamer.words.tables import Table
from streamer.words.text import joined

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
    for name, reading, seconds, opinion in sites:
        length = "" if seconds is None else f"{seconds:.0f} s"
        if isinstance(reading, str):
            rows.append([name, reading, "", length, _BY_EAR[opinion]])
            continue
        words = Wording(reading)
        if reading.enough:
            reason = words.reason if words.verdict == "unsure" else ""
            remarks = joined("; ", _BY_EAR[opinion], reason, words.character, words.wheeze)
            rows.append([name, words.figure, words.verdict, length, remarks])
        else:
            remarks = joined("; ", _BY_EAR[opinion], words.no_reading)
            rows.append([name, "no reading", "", length, remarks])
    return Table(title, ["site", "per breath", "crackling", "length", "remarks"], rows, note)


def chest_table(title: str, sites: Iterable[tuple[str, Summary]]) -> Table:
    """For sites that were heard at once, and brief enough for sixteen on one screen."""
    rows = []
    for name, summary in sites:
        words = Wording(summary)
        if summary.enough:
            verdict = joined(" ", words.verdict, words.wheeze_sign)
            rows.append([name, words.figure, verdict, words.inspiratory_share, words.sound])
        else:
            rows.append([name, words.no_reading_label, "", "", words.no_reading])
    header = ["site", "per breath", "crackling", "inspiratory", "pitch, loudness"]
    return Table(title, header, rows, f"Of the whole run; W marks possible wheezing. {_NEVER_ADD}")
