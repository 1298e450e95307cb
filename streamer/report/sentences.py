"""The plain sentences that open a report: what was heard, and what changed."""

from collections.abc import Callable, Iterable

from streamer.chest.sites import spoken
from streamer.findings.change import LEAST_CHANGE
from streamer.report.subjects import Site, Subject
from streamer.report.visits import Row, Visits

_MOST_NAMED = 4  # sites in a row; more are only counted
_FINDINGS = {
    "crackles": "the listener heard crackles",
    "likely": "the monitor rates crackles likely",
    "unsure": "the monitor is unsure of crackles",
    "clear": "the listener heard no crackles",
    "unlikely": "the monitor rates them unlikely",
}
_TURNS: dict[str, Callable[[Site, Site], bool]] = {
    "crackles have become likely": lambda then, now: _turned(then, now, "unlikely", "likely"),
    "crackles have become unlikely": lambda then, now: _turned(then, now, "likely", "unlikely"),
    "possible wheezing is new": lambda then, now: (
        not then.summary.wheezing and bool(now.summary.wheezing)
    ),
    "wheezing is no longer found": lambda then, now: (
        bool(then.summary.wheezing) and not now.summary.wheezing
    ),
}


def what_was_heard(visit: Subject) -> str:
    sites = [site for site in visit.sites if site.result]
    clauses = []
    for finding, words in _FINDINGS.items():
        if own := [site for site in sites if site.finding == finding]:
            clauses.append(words + _at(own, len(sites), rest=finding == "unlikely"))
    for site in (site for site in sites if site.after_cough):
        assert site.after_cough is not None
        subject = "crackles are" if site.after_cough.heard else "there is"
        clauses.append(f"{_at([site], len(sites))} {subject} {site.cough_words}".strip())
    if wheezing := [site for site in sites if site.heard and site.summary.wheezing]:
        clauses.append("there may be wheezing" + _at(wheezing, len(sites)))
    if unread := [site for site in sites if not site.finding]:
        clauses.append(f"there is no reading{_at(unread, len(sites))}, so record again")
    if visit.opinion:
        heard = "crackles" if visit.opinion.crackles else "no crackles"
        clauses.insert(0, f"the listener heard {heard} in this recording")
    return _sentence(clauses or ["no site has been examined yet"])


def what_changed(visits: Visits) -> str:
    rows = [row for row in visits.rows if row.change]
    if not rows:
        return "The visits can't be compared." if visits.compared else ""
    clauses = []
    for direction in ("fewer", "more"):
        if own := [row for row in rows if row.direction == direction]:
            clauses.append(f"there are {direction} crackles{_at(own, len(visits.rows))}")
    if not clauses:
        doubted = any(abs(row.change.difference) >= LEAST_CHANGE for row in rows if row.change)
        clauses.append(
            "no change of the count is certain" if doubted else "no count has clearly changed"
        )
    for words, turned in _TURNS.items():
        if own := [row for row in rows if row.others and turned(row.before, row.sites[-1])]:
            clauses.append(words + _at(own, len(visits.rows)))
    if others := [row for row in visits.rows if not row.change and row.sites[-1].finding]:
        clauses.append(f"no comparison is possible{_at(others, len(visits.rows))}")
    dates = {row.since.date for row in rows if row.since}
    since = dates.pop() if len(dates) == 1 else "the earlier visits"
    return _sentence([f"since {since}, {clauses[0]}", *clauses[1:]])


def _turned(then: Site, now: Site, first: str, second: str) -> bool:
    return (then.finding, now.finding) == (first, second)


def _at(places: list[Site] | list[Row], total: int, rest: bool = False) -> str:
    """The `rest` are only counted, so that the eye goes to the sites that need it."""
    if total == 1:
        return "" if places[0].name == "recording" else f" at {spoken(places[0].name)}"
    kind = "spots" if places[0].name.startswith("spot-") else "sites"
    if len(places) == total:
        return f" at both {kind}" if total == 2 else f" at all {total} {kind}"
    if len(places) > (2 if rest else _MOST_NAMED):
        return f" at {len(places)} of {total} {kind}"
    return f" at {listed(spoken(place.name) for place in places)}"


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _sentence(clauses: list[str]) -> str:
    """Who speaks is named only where that changes."""
    shortened = [
        own.replace("the monitor", "it") if before.startswith("the monitor") else own
        for before, own in zip(["", *clauses], clauses, strict=False)
    ]
    text = "; ".join([shortened[0].replace(" rates them ", " rates crackles "), *shortened[1:]])
    return f"{text[0].upper()}{text[1:]}."
