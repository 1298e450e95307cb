"""What changed between exams, in sentences. The listener's word comes before the monitor's."""

from collections import defaultdict
from collections.abc import Iterator

from streamer.findings.change import LEAST_CHANGE
from streamer.report.comparison import Comparison, Row
from streamer.report.history import History
from streamer.report.sentences import Clause, short_sentence, whole_sentence
from streamer.words.changes import wheeze_change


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
    """Verdicts that went from one side to the other, and then changes of wheezing."""
    changed = [row for row in rows if row.others]
    for then, now in (("unlikely", "likely"), ("likely", "unlikely")):
        if own := [row for row in changed if _verdicts(row) == (then, now)]:
            yield Clause(f"the monitor now rates crackles {now}", _names(own))
    by_words = defaultdict(list)
    for row in changed:
        if words := wheeze_change(row.before.summary, row.sites[-1].summary):
            by_words[words].append(row.name)
    for words, names in by_words.items():
        yield Clause(words, names)


def _verdicts(row: Row) -> tuple[str, str]:
    return row.before.words.verdict, row.sites[-1].words.verdict


def _names(rows: list[Row]) -> list[str]:
    return [row.name for row in rows]
