"""What a visit lacks, and what speaks against comparing it. The first page and the notes share these."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from streamer.chest.sites import spoken
from streamer.report.history import History
from streamer.report.study import IN_DOUBT, NOT_EXAMINED, SKIPPED, Site
from streamer.store.reviews.review import NOBODY
from streamer.words.quality import is_of_a_missing_end
from streamer.words.text import listed

_CRACKLED = {
    "crackles": "crackles were heard",
    "disputed": "a listener heard crackles",
    "likely": "crackles were likely",
}
_DATE_IT = "To set a date, run `cracklescope exam --resume FOLDER --date YYYY-MM-DD`."
_COUNT_ALIKE_WITH = {  # by what differs in the sites' methods, the weightiest first
    "detectors": "--detector bedside",
    "weights": "one --weights, or with --detector bedside,",
    "versions of the detector": "--recount",
    "calibrations": "--recount, or with one --calibration,",
}


class Caution(NamedTuple):
    words: str
    remedy: str = ""  # in terms of the command line


def what_is_lacking(history: History) -> Iterator[str]:
    newest = history.newest
    if not newest.finished:
        yield "This exam is unfinished."
    if doubtful := [spoken(site.name) for site in newest.sites if site.missing == IN_DOUBT]:
        yield f"In doubt, with no reading, as the sound may be another site's: {listed(doubtful)}."
    yield from _not_heard_again(history)
    if not newest.exam:
        yield from list(filter(is_of_a_missing_end, newest.results[0].warnings))[-1:]


def _not_heard_again(history: History) -> Iterator[str]:
    """Sites that crackled at the last visit at which they were heard, before or after treatment."""
    names = defaultdict(list)
    for place in history.places:
        if place.site_in(history.newest).missing not in (NOT_EXAMINED, SKIPPED):
            continue
        visits = [
            visit
            for visit in history.visits
            if any(place.site_in(exam).finding for exam in visit.every)
        ]
        for exam in reversed(visits[-1].every if visits else []):
            if words := _CRACKLED.get(place.site_in(exam).finding or ""):
                names[f"{words} there on {exam.date}"].append(spoken(place.name))
                break
    for then, sites in names.items():
        yield f"Not examined this time, though {then}: {listed(sites)}."


def against_comparing(history: History) -> Iterator[Caution]:
    exams = history.exams
    if history.compared:
        if not all(one.precedes(other) for one, other in pairwise(exams)):
            yield Caution("The order of these exams can't be told from their dates.", _DATE_IT)
        elif any(exam.dated.origin == "files" for exam in exams):
            yield Caution("The order of these exams rests on the times of files.", _DATE_IT)
    rows = [row for comparison in history.comparisons for row in comparison.rows]
    if len({exam.simulated for exam in exams}) > 1:
        yield Caution("Some of these exams are of simulated sound, and some of real sound.")
    if unlike := [row for row in rows if row.devices[0] != row.devices[1]]:
        names = dict.fromkeys(spoken(row.name) for row in unlike)
        where = "" if len(unlike) == len(rows) else f" at {', '.join(names)}"
        devices = dict.fromkeys(device for row in unlike for device in row.devices)
        yield Caution(
            f"These exams were heard through different devices{where}, which can change the count.",
            f"They are: {'; '.join(devices)}.",
        )
    if len({exam.corrected for exam in exams}) > 1:
        yield Caution(
            "Only some of these exams are corrected, so a change is given only if it holds "
            "without the corrections too.",
            f"Review the others too, or make the report with --reviewer {NOBODY}.",
        )
    if history.compared:
        yield from _unlike_methods([site for exam in exams for site in exam.sites if site.result])
    # Only the exams that could be taken for the previous visit, or for the newest, are named.
    since = history.studies.index(exams[-2]) if history.compared else 0
    for study in history.studies[since:]:
        if study not in exams:
            why = "has no reading" if study.finished else "is unfinished"
            yield Caution(f"The exam of {study.date} {why}, so it is not compared.")


def _unlike_methods(sites: list[Site]) -> list[Caution]:
    for what, option in _COUNT_ALIKE_WITH.items():
        if any(site.method[what] != sites[0].method[what] for site in sites):
            words = f"These exams used different {what}, whose counts can't be compared."
            remedy = f"Their sound was saved: make the report with {option} to count it all alike."
            return [Caution(words, remedy if all(site.has_sound for site in sites) else "")]
    return []
