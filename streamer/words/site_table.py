"""A row for each site."""

from collections.abc import Iterable
from typing import NamedTuple

from streamer.findings.summary import Summary
from streamer.words.summary import Wording
from streamer.words.tables import Table

_NEVER_ADD = "One crackle may be heard at several sites, so don't add them up."


class ExamRow(NamedTuple):
    name: str
    reading: Summary | str  # or words that say why there is none
    seconds: float | None = None


def exam_table(title: str, sites: Iterable[ExamRow], note: str) -> Table:
    rows: list[list[object]] = []
    for name, own, seconds in sites:
        length = "" if seconds is None else f"{seconds:.0f} s"
        if isinstance(own, str):
            rows.append([name, own, None, "", length, ""])
        elif own.enough:
            words = Wording(own)
            parts = words.reason, words.character, words.wheeze
            traits = "; ".join(filter(None, parts))
            count = words.headline.replace(" per breath", "")
            rows.append([name, count, own.usable, own.verdict or "", length, traits])
        else:
            rows.append([name, "no reading", own.usable, "", length, Wording(own).no_reading])
    header = ["site", "median (range)", "breaths", "crackling", "length", "character"]
    return Table(title, header, rows, note)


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
