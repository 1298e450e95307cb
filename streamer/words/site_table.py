"""A row for each site."""

from collections.abc import Iterable

from streamer.findings.summary import Summary
from streamer.words.summary import Wording
from streamer.words.tables import Table
from streamer.words.text import joined

EXAM_HEADER = ["site", "per breath", "crackling", "length", "remarks"]
_NEVER_ADD = "One crackle may be heard at several sites, so don't add them up."
_BY_EAR = {True: "you heard crackles", False: "you heard it clear", None: ""}


def exam_row(name: str, summary: Summary, seconds: float, opinion: bool | None) -> list[str]:
    """Brief enough for 80 columns: a verdict's reason is given only where it is unsure."""
    words, length = Wording(summary), f"{seconds:.0f} s"
    if not summary.enough:
        return [name, "no reading", "", length, joined("; ", _BY_EAR[opinion], words.no_reading)]
    reason = words.reason if words.verdict == "unsure" else ""
    remarks = joined("; ", _BY_EAR[opinion], reason, words.character, words.wheeze)
    return [name, words.figure, words.verdict, length, remarks]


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
