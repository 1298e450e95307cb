"""What changed between exams, in sentences. The listener's word comes before the monitor's."""

from collections import defaultdict
from collections.abc import Iterator

from streamer.findings.change import LEAST_CHANGE
from streamer.report.comparison import ChangeByEar, Comparison, Row
from streamer.report.history import History
from streamer.report.sentences import Clause, short_sentence, whole_sentence
from streamer.words.changes import wheeze_change


def what_changed(history: History, short: bool = False) -> list[str]:
    """A sentence for the newest pair, and one for each comparison of days. If `short`, two at most:
    of the comparisons of days, it then tells one that has news.
    """
    sentence = _in_short if short else _in_full
    sentences = []
    if pair := history.within_the_day:
        told = sentence(pair.rows, f"from {pair.scope}, ") if _can_be_told(pair) else ""
        sentences.append(told or "The day's two exams can't be compared.")
    days = list(filter(_can_be_told, history.across_days))
    if short:
        days = sorted(days, key=_has_news)[-1:]
    if days:
        sentences += [sentence(comparison.rows, _since(comparison)) for comparison in days]
    elif history.across_days:
        sentences.append("The visits can't be compared.")
    elif len(history.visits) > 1:
        stage = history.visits[-1].stage_of(history.newest)
        sentences.append(
            f"No earlier exam is known to be from {stage} treatment, so none is compared."
        )
    return sentences


def _can_be_told(comparison: Comparison) -> bool:
    return any(row.change or row.by_ear for row in comparison.rows)


def _has_news(comparison: Comparison) -> bool:
    rows = comparison.rows
    by_ear = any(row.by_ear and row.by_ear.is_news for row in rows)
    return by_ear or any(row.direction for row in rows) or any(_turns(rows))


def _since(comparison: Comparison) -> str:
    dates = {row.since.date for row in comparison.rows if row.since}
    since = dates.pop() if len(dates) == 1 else "the earlier visits"
    return f"since {since} ({comparison.scope}), " if comparison.scope else f"since {since}, "


def _in_full(rows: list[Row], opening: str) -> str:
    counts = list(_changes_of_count(rows))
    clauses = [*_by_ear(rows).values(), *counts, *_no_change(rows, counts), *_turns(rows)]
    if others := [row for row in rows if row.after.finding and not (row.change or row.by_ear)]:
        clauses.append(Clause("no comparison is possible", _names(others)))
    return whole_sentence(clauses, len(rows), opening)


def _in_short(rows: list[Row], opening: str) -> str:
    """Only news, if there is any. A turn is left out where more has been said of all its sites."""
    by_ear = _by_ear(rows)
    counts = list(_changes_of_count(rows))
    told = {row.name for row in rows if row.after.by_ear or row.direction}
    turns = [turn for turn in _turns(rows) if not told.issuperset(turn.sites)]
    clauses = [*(clause for change, clause in by_ear.items() if change.is_news), *counts, *turns]
    if not clauses:
        has_counts = any(row.change for row in rows)
        wanted = {row.by_ear for row in rows if row.after.by_ear or not has_counts}
        clauses = [clause for change, clause in by_ear.items() if change in wanted]
    return short_sentence(clauses + _no_change(rows, counts), len(rows), opening)


def _by_ear(rows: list[Row]) -> dict[ChangeByEar, Clause]:
    names = defaultdict(list)
    for row in rows:
        if row.by_ear:
            names[row.by_ear].append(row.name)
    return {change: Clause(change.words, sites, change.aside) for change, sites in names.items()}


def _changes_of_count(rows: list[Row]) -> Iterator[Clause]:
    for corrected, who in ((True, "the corrected count gives"), (False, "the monitor counts")):
        alike = [row for row in rows if row.after.corrected == corrected]
        if more := [row for row in alike if row.direction == "more"]:
            yield Clause(f"{who} more crackles", _names(more))
        if fewer := [row for row in alike if row.direction == "fewer"]:
            yield Clause("fewer" if more else f"{who} fewer crackles", _names(fewer))


def _no_change(rows: list[Row], counts: list[Clause]) -> list[Clause]:
    differences = [abs(row.change.difference) for row in rows if row.change]
    if counts or not differences:
        return []
    if max(differences) >= LEAST_CHANGE:
        return [Clause("no change of the count is certain")]
    return [Clause("no count has clearly changed")]


def _turns(rows: list[Row]) -> Iterator[Clause]:
    """Verdicts that went from one side to the other, and then changes of wheezing."""
    changed = [row for row in rows if row.other_changes]
    for then, now in (("unlikely", "likely"), ("likely", "unlikely")):
        if turned := [row for row in changed if _verdicts(row) == (then, now)]:
            yield Clause(f"the monitor now rates crackles {now}", _names(turned))
    by_words = defaultdict(list)
    for row in changed:
        if words := wheeze_change(row.before.summary, row.after.summary):
            by_words[words].append(row.name)
    for words, names in by_words.items():
        yield Clause(words, names)


def _verdicts(row: Row) -> tuple[str, str]:
    return row.before.words.verdict, row.after.words.verdict


def _names(rows: list[Row]) -> list[str]:
    return [row.name for row in rows]
