"""Each site's change between exams that are alike, and the sentence that tells it.

The listener's word comes before the monitor's.
"""

from collections.abc import Iterator
from typing import NamedTuple

from streamer.findings.change import MIN_CHANGE, Change, change
from streamer.report.sentences import HEARD, Clause, short_sentence, whole_sentence
from streamer.report.study import Place, Site, Study
from streamer.words.changes import wheeze_change

_CHANGES_BY_EAR = {  # by what was heard then, and what is heard now
    ("crackles", "no crackles"): "the listener no longer hears crackles",
    ("no crackles", "crackles"): "the listener hears new crackles",
    ("crackles", "crackles"): "the listener still hears crackles",
    ("no crackles", "no crackles"): "the listener still hears no crackles",
}


class ChangeByEar(NamedTuple):
    words: str
    aside: str = ""  # what must be known of them, to follow in brackets
    is_news: bool = False  # the word differs from the last one


class Row(NamedTuple):
    """A site in the newest exam, and its change since the last exam in which it was heard."""

    name: str
    after: Site
    since: Study | None = None
    change: Change | None = None  # of the count
    no_change: str = "can't compare"  # why there is none
    verdicts: tuple[str, str] | None = None  # the monitor's, then and now, if they differ
    wheezing: str = ""  # how that changed
    by_ear: ChangeByEar | None = None
    devices: tuple[str, str] = "", ""  # then and now

    @property
    def direction(self) -> str:
        if not (self.change and self.change.clear):
            return ""
        return "more" if self.change.difference > 0 else "fewer"

    @property
    def other_changes(self) -> list[str]:
        verdict = "was {}, now {}".format(*self.verdicts) if self.verdicts else ""
        return [words for words in (verdict, self.wheezing) if words]


class Comparison:
    """Sets the last of some exams against those before it."""

    def __init__(self, exams: list[Study], places: list[Place], label: str, scope: str) -> None:
        self.exams = exams
        self.label = label  # in the table
        self.scope = scope  # in a sentence: which exams these are, if that needs saying
        self.rows = [_row(place, exams[:-1], exams[-1]) for place in places]
        self.can_be_told = any(row.change or row.by_ear for row in self.rows)

    @property
    def has_news(self) -> bool:
        by_ear = any(row.by_ear and row.by_ear.is_news for row in self.rows)
        return by_ear or any(self._counts()) or any(self._turns())

    @property
    def since(self) -> str:
        dates = {row.since.date for row in self.rows if row.since}
        since = dates.pop() if len(dates) == 1 else "the earlier visits"
        return f"since {since} ({self.scope}), " if self.scope else f"since {since}, "

    def sentence(self, short: bool, opening: str) -> str:
        """A short one has only news, if there is any, and no turn where more was said of all its sites."""
        rows = self.rows
        by_ear = {
            said: Clause(said.words, [row.name for row in rows if row.by_ear == said], said.aside)
            for said in (row.by_ear for row in rows)
            if said
        }
        counts = list(self._counts())
        no_change = []
        if not counts and (steps := [abs(row.change.difference) for row in rows if row.change]):
            is_small = max(steps) < MIN_CHANGE
            words = (
                "no count has clearly changed" if is_small else "no change of the count is certain"
            )
            no_change = [Clause(words)]
        if not short:
            clauses = [*by_ear.values(), *counts, *no_change, *self._turns()]
            if rest := [
                row.name for row in rows if row.after.finding and not (row.change or row.by_ear)
            ]:
                clauses.append(Clause("no comparison is possible", rest))
            return whole_sentence(clauses, len(rows), opening)
        told = {row.name for row in rows if row.after.by_ear or row.direction}
        turns = [turn for turn in self._turns() if not told.issuperset(turn.sites)]
        clauses = [*(by_ear[said] for said in by_ear if said.is_news), *counts, *turns]
        if not clauses:
            wanted = {row.by_ear for row in rows if row.after.by_ear or not no_change}
            clauses = [by_ear[said] for said in by_ear if said in wanted]
        return short_sentence(clauses + no_change, len(rows), opening)

    def _counts(self) -> Iterator[Clause]:
        for corrected, who in ((True, "the corrected count gives"), (False, "the monitor counts")):
            alike = [row for row in self.rows if row.after.corrected == corrected]
            if more := [row.name for row in alike if row.direction == "more"]:
                yield Clause(f"{who} more crackles", more)
            if fewer := [row.name for row in alike if row.direction == "fewer"]:
                yield Clause("fewer" if more else f"{who} fewer crackles", fewer)

    def _turns(self) -> Iterator[Clause]:
        """Verdicts that went from one side to the other, and then changes of wheezing."""
        for then, now in (("unlikely", "likely"), ("likely", "unlikely")):
            if names := [row.name for row in self.rows if row.verdicts == (then, now)]:
                yield Clause(f"the monitor now rates crackles {now}", names)
        for words in dict.fromkeys(row.wheezing for row in self.rows if row.wheezing):
            yield Clause(words, [row.name for row in self.rows if row.wheezing == words])


def _row(place: Place, earlier: list[Study], newest: Study) -> Row:
    """A word by ear is set against the last one on that site, whatever became of the counts."""
    row = Row(place.name, place.site_in(newest))
    heard = [exam for exam in earlier if place.site_in(exam).heard]
    if heard and row.after.heard:
        row = _with_counts_compared(row, heard[-1], place.site_in(heard[-1]), newest)
    found = [exam for exam in earlier if place.site_in(exam).finding and exam.precedes(newest)]
    if found and (by_ear := _change_by_ear(place, found, row.after)):
        row = row._replace(by_ear=by_ear, since=row.since or found[-1])
    return row


def _with_counts_compared(row: Row, since: Study, before: Site, newest: Study) -> Row:
    after = row.after
    if not since.precedes(newest):
        return row._replace(no_change="order not known, so no direction")
    if before.method != after.method:
        return row._replace(no_change="counted differently, so not comparable")
    if before.simulated != after.simulated:
        return row._replace(no_change="only one is simulated, so not comparable")
    step = _change_of_count(before, after)
    then, now = before.summary.verdict, after.summary.verdict
    verdicts = (then, now) if then and now and then != now else None
    sought = all(site.result and site.result.rules.seeks_wheezes for site in (before, after))
    wheezing = wheeze_change(before.summary, after.summary) if sought else ""
    devices = since.device_at(before), newest.device_at(after)
    row = row._replace(since=since, devices=devices)
    if devices[0] != devices[1] and (step.clear or verdicts or wheezing):
        return row._replace(change=step._replace(doubt="heard through another device"))
    if (before.altered or after.altered) and step.clear:
        step = step._replace(doubt="a recording has a warning")
    return row._replace(change=step, verdicts=verdicts, wheezing=wheezing)


def _change_of_count(before: Site, after: Site) -> Change:
    """A reviewer counts otherwise than the detector, so one-sided corrections must not decide."""
    step = change(before.summary.counts, after.summary.counts)
    if before.corrected == after.corrected:
        return step
    if before.detected.usable_breaths and after.detected.usable_breaths:
        detected = change(before.detected.counts, after.detected.counts)
        same_way = detected.difference * step.difference > 0
        if detected.clear == step.clear and (same_way or not step.clear):
            return step
    return step._replace(doubt="the corrections decide this, so review both visits")


def _change_by_ear(place: Place, earlier: list[Study], now: Site) -> ChangeByEar | None:
    judged = [exam for exam in earlier if place.site_in(exam).by_ear in HEARD]
    said = HEARD.get(now.by_ear)
    if not judged:
        first = ChangeByEar(f"the listener now hears {said}", "no verdict by ear before")
        return first if said else None
    visit = judged[-1]
    then = place.site_in(visit)
    was = HEARD[then.by_ear]
    is_latest = visit is earlier[-1]
    if not said:
        words = f"the listener has given no new verdict after hearing {was}"
        return ChangeByEar(words) if is_latest and now.heard and not now.by_ear else None
    if _listeners(then).casefold() != _listeners(now).casefold():
        words = f"{_listeners(now)} now heard {said}"
        aside = f"{_listeners(then)} heard {was} on {visit.date}"
    else:
        words = _CHANGES_BY_EAR[was, said]
        aside = "" if is_latest else f"last judged by ear on {visit.date}"
    return ChangeByEar(words, aside, is_news=said != was)


def _listeners(site: Site) -> str:
    return " and ".join(sorted(opinion.listener for opinion in site.opinions))
