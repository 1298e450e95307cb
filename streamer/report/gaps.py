"""What a visit lacks, in sentences that the first page and the notes share."""

from collections import defaultdict
from collections.abc import Iterator

from streamer.chest.sites import spoken
from streamer.report.history import History
from streamer.report.sentences import at
from streamer.report.study import IN_DOUBT, NOT_EXAMINED, SKIPPED
from streamer.words.quality import is_of_a_missing_end
from streamer.words.text import listed

_CRACKLED = {
    "crackles": "crackles were heard",
    "disputed": "a listener heard crackles",
    "likely": "crackles were likely",
}


def what_is_lacking(history: History) -> Iterator[str]:
    newest = history.newest
    if not newest.finished:
        yield "This exam is unfinished."
    if doubtful := [spoken(site.name) for site in newest.sites if site.missing == IN_DOUBT]:
        yield f"In doubt, with no reading, as the sound may be another site's: {listed(doubtful)}."
    yield from _not_heard_again(history)
    if not newest.exam:
        yield from list(filter(is_of_a_missing_end, newest.results[0].warnings))[-1:]


def to_record_again(history: History) -> list[str]:
    """For the page only, since the notes tell these sites among the monitor's readings."""
    sites = history.newest.sites
    unread = [site.name for site in sites if site.result and not (site.finding or site.unmarked)]
    if not unread or history.newest.trend or len(sites) == 1:
        return []
    return [f"No reading{at(unread, len(sites))}, so record again."]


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
