"""The plain sentences that open a report: what was heard, and what changed."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from streamer.chest.sites import spoken
from streamer.findings.change import LEAST_CHANGE
from streamer.findings.trend import Trend
from streamer.report.subjects import Site, Subject
from streamer.report.visits import Row, Visits
from streamer.store.reviews.listener import Opinion
from streamer.words.episodes import episode_times, overview
from streamer.words.text import counted

_MOST_NAMED = 4  # sites in a row; more are only counted
_BY_EAR = {"crackles": "the listener heard crackles", "clear": "the listener heard no crackles"}
_BY_THE_MONITOR = {
    "likely": "the monitor rates crackles likely",
    "unsure": "the monitor is unsure of crackles",
    "unlikely": "the monitor rates them unlikely",
}
_TURNS: dict[str, Callable[[Site, Site], bool]] = {
    "the monitor now rates crackles likely": lambda a, b: _turned(a, b, "unlikely", "likely"),
    "the monitor now rates crackles unlikely": lambda a, b: _turned(a, b, "likely", "unlikely"),
    "possible wheezing is new": lambda a, b: not a.summary.wheezing and bool(b.summary.wheezing),
    "wheezing is no longer found": lambda a, b: bool(a.summary.wheezing) and not b.summary.wheezing,
}


def what_was_heard(visit: Subject) -> str:
    sites = [site for site in visit.sites if site.result]
    if visit.trend and visit.by_episode:
        return _sentence([*_by_ear(visit, []), *_episodes(visit, visit.trend)])
    long = list(_episodes(visit, visit.trend)) if visit.trend else []
    clauses = [*_by_ear(visit, sites), *long, *_by_the_monitor(sites), *_counted(sites)]
    for site in sites:
        if site.after_cough:
            subject = "the monitor rates them" if site.after_cough.heard else "there is"
            clauses.append(f"{_at([site], len(sites))} {subject} {site.cough_words}".strip())
    if wheezing := [site for site in sites if site.heard and site.summary.wheezing]:
        clauses.append("there may be wheezing" + _at(wheezing, len(sites)))
    if unread := [site for site in sites if not site.finding]:
        clauses.append(f"there is no reading{_at(unread, len(sites))}, so record again")
    nothing = "no recording could be read" if visit.problems else "no site has been examined yet"
    return _sentence(clauses or [nothing])


def who_heard_what(opinions: Sequence[Opinion]) -> str:
    """Each side by name."""
    yes, no = ([own.listener for own in opinions if own.crackles == said] for said in (True, False))
    return f"{listed(yes)} heard crackles and {listed(no)} heard none"


def _by_ear(visit: Subject, sites: list[Site]) -> Iterator[str]:
    if visit.by_ear == "disputed":
        yield f"the listeners disagree on this recording: {who_heard_what(visit.opinions)}"
    elif visit.by_ear:
        yield f"{_BY_EAR[visit.by_ear]} in this recording"
    for finding, words in _BY_EAR.items():
        if own := [site for site in sites if site.finding == finding]:
            yield words + _at(own, len(sites))
    for site in (site for site in sites if site.finding == "disputed"):
        yield f"the listeners disagree{_at([site], len(sites))}: {who_heard_what(site.opinions)}"


def _episodes(visit: Subject, trend: Trend) -> Iterator[str]:
    yield f"the monitor found {overview(trend, visit.duration)}"
    if 0 < len(trend.episodes) <= _MOST_NAMED:
        times = (episode_times(own.episode, visit.began) for own in trend.episodes)
        yield f"the crackling was at {listed(times)}"


def _by_the_monitor(sites: list[Site]) -> Iterator[str]:
    for finding, words in _BY_THE_MONITOR.items():
        if own := [site for site in sites if site.finding == finding]:
            yield words + _at(own, len(sites), rest=finding == "unlikely")


def _counted(sites: list[Site]) -> Iterator[str]:
    """Sites that have a count and nobody's verdict."""
    for corrected, who in ((True, "the reviewer"), (False, "the monitor")):
        own = [site for site in sites if site.finding == "counted" and site.corrected == corrected]
        each = [
            f"{counted(site.summary.median or 0, 'crackle')} a breath{_at([site], len(sites))}"
            for site in own
        ]
        if len(own) > _MOST_NAMED:
            yield f"{who} counted the crackles{_at(own, len(sites))}, as the table shows"
        elif own:
            yield f"{who} counted {listed(each)}"


def what_changed(visits: Visits) -> str:
    """The listener's word comes first, and the monitor's is named as the monitor's."""
    total, rows = len(visits.rows), [row for row in visits.rows if row.change]
    clauses = [
        own.words
        + _at([row for row in visits.rows if row.by_ear == own], total)
        + (own.aside and f" ({own.aside})")
        for own in dict.fromkeys(row.by_ear for row in visits.rows if row.by_ear)
    ]
    if not (rows or clauses):
        return "The visits can't be compared." if visits.compared else ""
    clauses += _changes_of_count(rows, total)
    for words, turned in _TURNS.items():
        if own := [row for row in rows if row.others and turned(row.before, row.sites[-1])]:
            clauses.append(words + _at(own, total))
    if others := [r for r in visits.rows if r.sites[-1].finding and not (r.change or r.by_ear)]:
        clauses.append(f"no comparison is possible{_at(others, total)}")
    dates = {row.since.date for row in visits.rows if row.since}
    since = dates.pop() if len(dates) == 1 else "the earlier visits"
    return _sentence([f"since {since}, {clauses[0]}", *clauses[1:]])


def _changes_of_count(rows: list[Row], total: int) -> list[str]:
    clauses = []
    for direction in ("fewer", "more"):
        own = [row for row in rows if row.direction == direction]
        if corrected := [row for row in own if row.sites[-1].corrected]:
            clauses.append(f"the corrected count gives {direction} crackles{_at(corrected, total)}")
        own = [row for row in own if row not in corrected]
        if alone := [row for row in own if not (row.by_ear or row.sites[-1].by_ear)]:
            clauses.append(
                f"there are {direction} crackles{_at(alone, total)} by the monitor's count"
            )
        if judged := [row for row in own if row not in alone]:
            clauses.append(
                f"the monitor's own count gives {direction} crackles{_at(judged, total)}"
            )
    if clauses or not rows:
        return clauses
    doubted = any(abs(row.change.difference) >= LEAST_CHANGE for row in rows if row.change)
    return ["no change of the count is certain" if doubted else "no count has clearly changed"]


def _turned(then: Site, now: Site, first: str, second: str) -> bool:
    return (then.summary.verdict, now.summary.verdict) == (first, second)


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
        own.replace("the monitor ", "it ") if before.startswith("the monitor ") else own
        for before, own in zip(["", *clauses], clauses, strict=False)
    ]
    text = "; ".join([shortened[0].replace(" rates them ", " rates crackles "), *shortened[1:]])
    return f"{text[0].upper()}{text[1:]}."
