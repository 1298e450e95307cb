"""One patient's exams side by side: each site's change, and what speaks against comparing them."""

from itertools import pairwise
from typing import NamedTuple

from streamer.chest.sites import spoken
from streamer.chest.zones import Zone
from streamer.findings.change import Change, change
from streamer.report.by_ear import ChangeByEar, change_by_ear
from streamer.report.subjects import Site, Subject
from streamer.store.reviews.review import NOBODY

_DATE_IT = "To set a date, run `cracklescope exam --resume FOLDER --date YYYY-MM-DD`."


class Caution(NamedTuple):
    words: str
    remedy: str = ""  # in terms of the command line

    def __str__(self) -> str:
        return f"{self.words} {self.remedy}".strip()


class Row(NamedTuple):
    """A site in every exam, and the step to the newest from the last one in which it was heard."""

    name: str
    sites: list[Site]
    since: Subject | None = None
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


class Visits:
    def __init__(self, exams: list[Subject]) -> None:
        self.compared = compared = len(exams) > 1
        self.exams = sorted(exams, key=lambda exam: exam.dated.earliest) if compared else exams
        sites = [site for exam in reversed(self.exams) for site in exam.sites]
        zones = [[site.zone for site in exam.sites] for exam in exams]
        self._crowded = {zone for own in zones for zone in own if own.count(zone) > 1}
        examined = {self._place(site) for site in sites if site.result or not compared}
        places = dict.fromkeys(place for place in map(self._place, sites) if place in examined)
        self.rows = [self._with_the_ear(self._row(place)) for place in places]
        self.cautions = self._cautions() if compared else []

    def _place(self, site: Site) -> Zone | str:
        """One zone is one site under any name, unless an exam tells two apart in it."""
        return site.zone if site.zone and site.zone not in self._crowded else site.name

    def _row(self, place: Zone | str) -> Row:
        found = [[s for s in exam.sites if self._place(s) == place] for exam in self.exams]
        name = next(own[0].name for own in reversed(found) if own)
        sites = [own[0] if own else Site(name, missing="not examined") for own in found]
        earlier = [n for n, site in enumerate(sites[:-1]) if site.heard]
        if not (earlier and sites[-1].heard):
            return Row(name, sites)
        since = self.exams[earlier[-1]]
        newest = self.exams[-1]
        before = sites[earlier[-1]]
        after = sites[-1]
        if not since.dated.is_before(newest.dated):
            return Row(name, sites, no_change="order not known, so no direction")
        unlike = {
            "counted differently, so not comparable": before.counted_by != after.counted_by,
            "only one is simulated, so not comparable": before.simulated != after.simulated,
            "the names differ": len({since.patient, newest.patient} - {""}) > 1,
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
        """Her word is set against the last word by ear on that site, whatever became of the counts."""
        newest = self.exams[-1]
        earlier = [
            (exam, site)
            for exam, site in zip(self.exams[:-1], row.sites, strict=False)
            if site.finding
            and exam.dated.is_before(newest.dated)
            and len({exam.patient, newest.patient} - {""}) < 2
        ]
        if not (earlier and (by_ear := change_by_ear(earlier, row.sites[-1]))):
            return row
        return row._replace(by_ear=by_ear, since=row.since or earlier[-1][0])

    def _cautions(self) -> list[Caution]:
        exams, cautions = self.exams, []
        if not all(one.dated.is_before(other.dated) for one, other in pairwise(exams)):
            cautions.append(
                Caution("The order of these exams can't be told from their dates.", _DATE_IT)
            )
        elif any(exam.dated.origin == "files" for exam in exams):
            cautions.append(
                Caution("The order of these exams rests on the times of files.", _DATE_IT)
            )
        if len({exam.patient for exam in exams}) > 1:
            cautions.append(
                Caution("These exams carry different names. Check that they are of one patient.")
            )
        if len({exam.simulated for exam in exams}) > 1:
            cautions.append(
                Caution("Some of these exams are of simulated sound, and some of real sound.")
            )
        if unlike := [row for row in self.rows if row.devices[0] != row.devices[1]]:
            where = (
                ""
                if len(unlike) == len(self.rows)
                else f" at {', '.join(spoken(row.name) for row in unlike)}"
            )
            words = f"These exams were heard through different devices{where}, which can change the count."
            devices = dict.fromkeys(device for row in unlike for device in row.devices)
            cautions.append(Caution(words, f"They are: {'; '.join(devices)}."))
        if len({exam.corrected for exam in exams}) > 1:
            words = (
                "Only some of these exams are corrected, so a change is given only if it holds "
                "without the corrections too."
            )
            remedy = f"Review the others too, or make the report with --reviewer {NOBODY}."
            cautions.append(Caution(words, remedy))
        return cautions + _unlike_detectors([s for exam in exams for s in exam.sites if s.result])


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
    sought = all(own.counted_by and own.counted_by.version > 1 for own in (before, after))
    if sought and bool(before.summary.wheezing) != bool(after.summary.wheezing):
        changes.append(
            "possible wheezing is new" if after.summary.wheezing else "wheezing no longer found"
        )
    return tuple(changes)


def _unlike_detectors(sites: list[Site]) -> list[Caution]:
    counters = {site.counted_by for site in sites if site.counted_by}
    if len(counters) < 2:
        return []
    what, option = "calibrations", "--recount, or with one --calibration,"
    if len({counter.detector for counter in counters}) > 1:
        what, option = "detectors", "--detector bedside"
    elif len({counter._replace(shift=0) for counter in counters}) > 1:
        what, option = "versions of the detector", "--recount"
    remedy = f"Their sound was saved: make the report with {option} to count it all alike."
    words = f"These exams used different {what}, whose counts can't be compared."
    return [Caution(words, remedy if all(site.has_sound for site in sites) else "")]
