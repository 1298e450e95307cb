"""What changed between exams, in sentences. The listener's word comes before the monitor's."""

from collections.abc import Callable, Iterator

from streamer.findings.change import LEAST_CHANGE
from streamer.report.comparison import Comparison, Row
from streamer.report.history import History
from streamer.report.sentences import Clause, short_sentence, whole_sentence
from streamer.report.site import Site

_TURNS: dict[str, Callable[[Site, Site], bool]] = {
    "the monitor now rates crackles likely": lambda a, b: _turned(a, b, "unlikely", "likely"),
    "the monitor now rates crackles unlikely": lambda a, b: _turned(a, b, "likely", "unlikely"),
    "possible wheezing is new": lambda a, b: not a.summary.wheezing and bool(b.summary.wheezing),
    "wheezing is no longer found": lambda a, b: bool(a.summary.wheezing) and not b.summary.wheezing,
}


def what_changed(history: History, short: bool = False) -> list[str]:
    """A sentence for the newest pair, and one for each comparison of days. If `short`, two at most:
    of the comparisons of days, it then tells one that has news.
    """
    sentences = []
    if pair := history.of_the_pair:
        none = "The day's two exams can't be compared."
        sentences.append(_sentence(pair, f"from {pair.scope}, ", short) or none)
    across = sorted(history.across_days, key=_has_news) if short else history.across_days
    days = [_sentence(own, _since(own), short) for own in across]
    if told := [own for own in days if own]:
        sentences += told[-1:] if short else told
    elif days:
        sentences.append("The visits can't be compared.")
    elif len(history.visits) > 1:
        stage = history.visits[-1].stage_of(history.newest)
        sentences.append(
            f"No earlier exam is known to be from {stage} treatment, so none is compared."
        )
    return sentences


def _has_news(comparison: Comparison) -> bool:
    rows = comparison.rows
    by_ear = any(row.by_ear and row.by_ear.is_news for row in rows)
    return by_ear or any(row.direction for row in rows) or any(_turns(rows))


def _since(comparison: Comparison) -> str:
    dates = {row.since.date for row in comparison.rows if row.since}
    since = dates.pop() if len(dates) == 1 else "the earlier visits"
    return f"since {since} ({comparison.scope}), " if comparison.scope else f"since {since}, "


def _sentence(comparison: Comparison, opening: str, short: bool) -> str:
    """Empty if no site can be compared."""
    every = comparison.rows
    rows = [row for row in every if row.change]
    by_ear = {
        own: Clause(own.words, _names([row for row in every if row.by_ear == own]), own.aside)
        for own in dict.fromkeys(row.by_ear for row in every if row.by_ear)
    }
    if not (rows or by_ear):
        return ""
    counts = list(_changes_of_count(rows))
    if short:
        news = [clause for own, clause in by_ear.items() if own.is_news]
        told = [row for row in rows if row.sites[-1].by_ear or row.direction]
        turns = [own for own in _turns(rows) if set(own.sites) - set(_names(told))]
        spoken_anew = {row.by_ear for row in every if row.sites[-1].by_ear or not rows}
        same = [clause for own, clause in by_ear.items() if own in spoken_anew]
        clauses = [*news, *counts, *turns] or same
        return short_sentence([*clauses, *_no_change(rows, counts)], len(every), opening)
    clauses = [*by_ear.values(), *counts, *_no_change(rows, counts), *_turns(rows)]
    if others := [row for row in every if row.sites[-1].finding and not (row.change or row.by_ear)]:
        clauses.append(Clause("no comparison is possible", _names(others)))
    return whole_sentence(clauses, len(every), opening)


def _changes_of_count(rows: list[Row]) -> Iterator[Clause]:
    for corrected, who in ((True, "the corrected count gives"), (False, "the monitor counts")):
        own = [row for row in rows if row.sites[-1].corrected == corrected]
        if more := [row for row in own if row.direction == "more"]:
            yield Clause(f"{who} more crackles", _names(more))
        if fewer := [row for row in own if row.direction == "fewer"]:
            yield Clause("fewer" if more else f"{who} fewer crackles", _names(fewer))


def _no_change(rows: list[Row], counts: list[Clause]) -> list[Clause]:
    if counts or not rows:
        return []
    doubted = any(abs(row.change.difference) >= LEAST_CHANGE for row in rows if row.change)
    return [
        Clause("no change of the count is certain" if doubted else "no count has clearly changed")
    ]


def _turns(rows: list[Row]) -> Iterator[Clause]:
    for words, turned in _TURNS.items():
        if own := [row for row in rows if row.others and turned(row.before, row.sites[-1])]:
            yield Clause(words, _names(own))


def _turned(then: Site, now: Site, first: str, second: str) -> bool:
    return (then.summary.verdict, now.summary.verdict) == (first, second)


def _names(rows: list[Row]) -> list[str]:
    return [row.name for row in rows]
