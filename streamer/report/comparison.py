"""Each site's change over exams that are alike."""

from typing import NamedTuple

from streamer.findings.change import Change, change
from streamer.report.by_ear import ChangeByEar, change_by_ear
from streamer.report.places import Place
from streamer.report.site import Site
from streamer.report.study import Study
from streamer.report.visits import precedes
from streamer.words.changes import wheeze_change


class Row(NamedTuple):
    """A site in every exam, and the step to the newest from the last one in which it was heard."""

    name: str
    sites: list[Site]
    since: Study | None = None
    change: Change | None = None
    no_change: str = "can't compare"  # why there is none
    others: tuple[str, ...] = ()  # what changed but for the count
    before: Site = Site("")
    by_ear: ChangeByEar | None = None
    devices: tuple[str, str] = "", ""  # then and now

    @property
    def direction(self) -> str:
        if not (self.change and self.change.clear):
            return ""
        return "more" if self.change.difference > 0 else "fewer"


class Comparison:
    """Of the last of some exams with those before it."""

    def __init__(self, exams: list[Study], places: list[Place], label: str, scope: str) -> None:
        self.exams = exams
        self.label = label  # in the table
        self.scope = scope  # in a sentence: which exams these are, if that needs saying
        self.rows = [self._with_the_ear(self._row(place)) for place in places]

    def row_at(self, place: Place) -> Row:
        return next(row for row in self.rows if row.name == place.name)

    def _row(self, place: Place) -> Row:
        name = place.name
        sites = [place.site_in(exam) for exam in self.exams]
        earlier = [n for n, site in enumerate(sites[:-1]) if site.heard]
        if not (earlier and sites[-1].heard):
            return Row(name, sites)
        since = self.exams[earlier[-1]]
        newest = self.exams[-1]
        before = sites[earlier[-1]]
        after = sites[-1]
        if not precedes(since.exam, newest.exam):
            return Row(name, sites, no_change="order not known, so no direction")
        unlike = {
            "counted differently, so not comparable": before.detector_setup != after.detector_setup,
            "only one is simulated, so not comparable": before.simulated != after.simulated,
        }
        if why := next((why for why, holds in unlike.items() if holds), ""):
            return Row(name, sites, no_change=why)
        step, others = _step(before, after), _other_changes(before, after)
        devices = since.device_at(before), newest.device_at(after)
        if devices[0] != devices[1] and (step.clear or others):
            step, others = step._replace(doubt="heard through another device"), ()
        elif (before.altered or after.altered) and step.clear:
            step = step._replace(doubt="a recording has a warning")
        return Row(name, sites, since, step, others=others, before=before, devices=devices)

    def _with_the_ear(self, row: Row) -> Row:
        """A word by ear is set against the last one on that site, whatever became of the counts."""
        newest = self.exams[-1]
        earlier = [
            (exam, site)
            for exam, site in zip(self.exams[:-1], row.sites, strict=False)
            if site.finding and precedes(exam.exam, newest.exam)
        ]
        if not (earlier and (by_ear := change_by_ear(earlier, row.sites[-1]))):
            return row
        return row._replace(by_ear=by_ear, since=row.since or earlier[-1][0])


def _step(before: Site, after: Site) -> Change:
    """A reviewer counts otherwise than the detector, so one-sided corrections must not decide."""
    step = change(before.summary.counts, after.summary.counts)
    if before.corrected == after.corrected:
        return step
    if before.detected.usable and after.detected.usable:
        own = change(before.detected.counts, after.detected.counts)
        if own.clear == step.clear and (not step.clear or own.difference * step.difference > 0):
            return step
    return step._replace(doubt="the corrections decide this, so review both visits")


def _other_changes(before: Site, after: Site) -> tuple[str, ...]:
    """Those of the monitor's own verdict, and of wheezing."""
    changes = []
    verdicts = [own.summary.verdict for own in (before, after)]
    if all(verdicts) and verdicts[0] != verdicts[1]:
        changes.append(f"was {verdicts[0]}, now {verdicts[1]}")
    sought = all(own.result and own.result.rules.seeks_wheezes for own in (before, after))
    if sought and (words := wheeze_change(before.summary, after.summary)):
        changes.append(words)
    return tuple(changes)
