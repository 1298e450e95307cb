"""One patient's exams: which is compared with which, and what speaks against comparing them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from streamer.chest.sites import spoken
from streamer.report.comparison import Comparison, Row
from streamer.report.places import places_of
from streamer.report.study import Site, Study
from streamer.report.visits import Visit, in_order, noted_stage, precedes, visits_of
from streamer.store.reviews.review import NOBODY

_DATE_IT = "To set a date, run `cracklescope exam --resume FOLDER --date YYYY-MM-DD`."
_IN_THE_DAY = {"before": "first", "after": "last"}


class Caution(NamedTuple):
    words: str
    remedy: str = ""  # in terms of the command line

    def __str__(self) -> str:
        return f"{self.words} {self.remedy}".strip()


class History:
    """A single recording, or an exam without a name, is a history of its own."""

    def __init__(self, studies: list[Study]) -> None:
        self.studies = in_order(studies) if len(studies) > 1 else studies
        read = [study for study in self.studies if study.results]
        self.newest = read[-1] if read else self.studies[0]
        self.exams = [*(study for study in read[:-1] if study.finished), self.newest]
        self.visits = list(visits_of(self.exams))
        self.places = places_of(self.exams)
        self.within_the_day = self._within_the_day()
        self.across_days = list(self._across_days())
        rows = [row for comparison in self.comparisons for row in comparison.rows]
        self.cautions = list(_against_comparing(self.exams, rows)) if self.compared else []
        self.cautions += self._passed_over()

    @property
    def compared(self) -> bool:
        return len(self.exams) > 1

    @property
    def comparisons(self) -> list[Comparison]:
        return [self.within_the_day, *self.across_days] if self.within_the_day else self.across_days

    @property
    def shown(self) -> list[Visit]:
        """On the first page: the first visit, and the last two."""
        return [*self.visits[:-2][:1], *self.visits[-2:]]

    @property
    def mapped(self) -> list[Study]:
        """Up to three exams: the very first, and the last two that are set against each other."""
        last_two = self.comparisons[0].exams[-2:] if self.comparisons else [self.newest]
        return list(dict.fromkeys([self.exams[0], *last_two]))

    def _within_the_day(self) -> Comparison | None:
        if not self.visits[-1].is_pair:
            return None
        pair = self.visits[-1].exams
        if [noted_stage(study.exam) for study in pair] == ["before", "after"]:
            return Comparison(pair, self.places, "Before to after", "before to after treatment")
        return Comparison(pair, self.places, "That day", "the day's first exam to its last")

    def _across_days(self) -> Iterator[Comparison]:
        """Like with like: before with before, and after with after."""
        *earlier, newest = self.visits
        for stage, exam in {newest.stage_of(exam): exam for exam in newest.exams}.items():
            like = [
                other
                for visit in earlier
                for other in visit.exams
                if visit.stage_of(other) == stage
            ]
            if not like:
                continue
            if noted_stage(like[-1].exam) and noted_stage(exam.exam):
                label, scope = f"{stage.capitalize()} with {stage}", f"both {stage} treatment"
            elif newest.is_pair or earlier[-1].is_pair:
                word = _IN_THE_DAY[stage]
                label, scope = f"{word.capitalize()} with {word}", f"each day's {word} exam"
            else:
                label, scope = "Change", ""
            yield Comparison([*like, exam], self.places, label, scope)

    def _passed_over(self) -> Iterator[Caution]:
        """Names only the exams that could be taken for the previous visit, or for the newest."""
        since = self.studies.index(self.exams[-2]) if self.compared else 0
        for study in self.studies[since:]:
            if study not in self.exams:
                why = "has no reading" if study.finished else "is unfinished"
                yield Caution(f"The exam of {study.date} {why}, so it is not compared.")


def _against_comparing(exams: list[Study], rows: list[Row]) -> Iterator[Caution]:
    """`rows` are those of every comparison among them."""
    if not all(precedes(one.exam, other.exam) for one, other in pairwise(exams)):
        yield Caution("The order of these exams can't be told from their dates.", _DATE_IT)
    elif any(exam.dated.origin == "files" for exam in exams):
        yield Caution("The order of these exams rests on the times of files.", _DATE_IT)
    if len({exam.simulated for exam in exams}) > 1:
        yield Caution("Some of these exams are of simulated sound, and some of real sound.")
    if unlike := [row for row in rows if row.devices[0] != row.devices[1]]:
        names = dict.fromkeys(spoken(row.name) for row in unlike)
        where = "" if len(unlike) == len(rows) else f" at {', '.join(names)}"
        devices = dict.fromkeys(device for row in unlike for device in row.devices)
        yield Caution(
            f"These exams were heard through different devices{where}, which can change the count.",
            f"They are: {'; '.join(devices)}.",
        )
    if len({exam.corrected for exam in exams}) > 1:
        yield Caution(
            "Only some of these exams are corrected, so a change is given only if it holds "
            "without the corrections too.",
            f"Review the others too, or make the report with --reviewer {NOBODY}.",
        )
    yield from _unlike_detectors([site for exam in exams for site in exam.sites if site.result])


def _unlike_detectors(sites: list[Site]) -> list[Caution]:
    setups = {site.detector_setup for site in sites if site.detector_setup}
    if len(setups) < 2:
        return []
    what, option = "calibrations", "--recount, or with one --calibration,"
    if len({setup.detector for setup in setups}) > 1:
        what, option = "detectors", "--detector bedside"
    elif len({setup.weights for setup in setups}) > 1:
        what, option = "weights", "one --weights, or with --detector bedside,"
    elif len({setup._replace(shift=0) for setup in setups}) > 1:
        what, option = "versions of the detector", "--recount"
    remedy = f"Their sound was saved: make the report with {option} to count it all alike."
    words = f"These exams used different {what}, whose counts can't be compared."
    return [Caution(words, remedy if all(site.has_sound for site in sites) else "")]
