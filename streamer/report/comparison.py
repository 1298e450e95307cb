"""Each site's change over exams that are alike, by the monitor's count and by ear."""

from typing import NamedTuple

from streamer.findings.change import Change, change
from streamer.report.places import Place
from streamer.report.study import Site, Study
from streamer.report.visits import precedes
from streamer.words.changes import wheeze_change

HEARD: dict[str | None, str] = {"crackles": "crackles", "clear": "no crackles"}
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
    before: Site = Site("")
    since: Study | None = None
    change: Change | None = None  # of the count
    no_change: str = "can't compare"  # why there is none
    other_changes: tuple[str, ...] = ()
    by_ear: ChangeByEar | None = None
    devices: tuple[str, str] = "", ""  # then and now

    @property
    def direction(self) -> str:
        if not (self.change and self.change.clear):
            return ""
        return "more" if self.change.difference > 0 else "fewer"


class Comparison:
    """Sets the last of some exams against those before it."""

    def __init__(self, exams: list[Study], places: list[Place], label: str, scope: str) -> None:
        self.exams = exams
        self.label = label  # in the table
        self.scope = scope  # in a sentence: which exams these are, if that needs saying
        self.rows = [self._row(place) for place in places]

    def row_at(self, place: Place) -> Row:
        return next(row for row in self.rows if row.name == place.name)

    def _row(self, place: Place) -> Row:
        """A word by ear is set against the last one on that site, whatever became of the counts."""
        newest = self.exams[-1]
        earlier = [(exam, place.site_in(exam)) for exam in self.exams[:-1]]
        row = Row(place.name, place.site_in(newest))
        heard = [(exam, site) for exam, site in earlier if site.heard]
        if heard and row.after.heard:
            row = _with_counts_compared(row, *heard[-1], newest)
        found = [
            (exam, site)
            for exam, site in earlier
            if site.finding and precedes(exam.exam, newest.exam)
        ]
        if found and (by_ear := _change_by_ear(found, row.after)):
            row = row._replace(by_ear=by_ear, since=row.since or found[-1][0])
        return row


def _with_counts_compared(row: Row, since: Study, before: Site, newest: Study) -> Row:
    after = row.after
    if not precedes(since.exam, newest.exam):
        return row._replace(no_change="order not known, so no direction")
    if before.detector_setup != after.detector_setup:
        return row._replace(no_change="counted differently, so not comparable")
    if before.simulated != after.simulated:
        return row._replace(no_change="only one is simulated, so not comparable")
    step = _change_of_count(before, after)
    others = _other_changes(before, after)
    devices = since.device_at(before), newest.device_at(after)
    if devices[0] != devices[1] and (step.clear or others):
        step = step._replace(doubt="heard through another device")
        others = ()
    elif (before.altered or after.altered) and step.clear:
        step = step._replace(doubt="a recording has a warning")
    return Row(row.name, after, before, since, step, other_changes=others, devices=devices)


def _change_of_count(before: Site, after: Site) -> Change:
    """A reviewer counts otherwise than the detector, so one-sided corrections must not decide."""
    step = change(before.summary.counts, after.summary.counts)
    if before.corrected == after.corrected:
        return step
    if before.detected.usable and after.detected.usable:
        detected = change(before.detected.counts, after.detected.counts)
        same_way = detected.difference * step.difference > 0
        if detected.clear == step.clear and (same_way or not step.clear):
            return step
    return step._replace(doubt="the corrections decide this, so review both visits")


def _other_changes(before: Site, after: Site) -> tuple[str, ...]:
    """Changes of the monitor's own verdict, and of wheezing."""
    changes = []
    then, now = before.summary.verdict, after.summary.verdict
    if then and now and then != now:
        changes.append(f"was {then}, now {now}")
    sought = all(site.result and site.result.rules.seeks_wheezes for site in (before, after))
    if sought and (words := wheeze_change(before.summary, after.summary)):
        changes.append(words)
    return tuple(changes)


def _change_by_ear(earlier: list[tuple[Study, Site]], now: Site) -> ChangeByEar | None:
    """`earlier` has the same site at the visits before, oldest first."""
    judged = [(visit, site) for visit, site in earlier if site.by_ear in HEARD]
    said = HEARD.get(now.by_ear)
    if not judged:
        first = ChangeByEar(f"the listener now hears {said}", "no verdict by ear before")
        return first if said else None
    visit, then = judged[-1]
    was = HEARD[then.by_ear]
    is_latest = then is earlier[-1][1]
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
