"""One patient's exams: their order, which are a pair around a treatment, and which are compared."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from itertools import combinations, groupby, pairwise
from typing import NamedTuple

from streamer.chest.zones import Zone
from streamer.report.changes import Comparison
from streamer.report.study import Place, Stage, Study

_IN_THE_DAY = {"before": "first", "after": "last"}


class Visit(NamedTuple):
    """One exam, or those of one day around a treatment."""

    every: list[Study]

    @property
    def exams(self) -> list[Study]:
        """The exam, or the pair. Where there are more than two, that is the first and the last."""
        return self.every if len(self.every) < 3 else [self.every[0], self.every[-1]]

    @property
    def is_pair(self) -> bool:
        return len(self.every) > 1

    def stage_of(self, study: Study) -> Stage:
        """An exam's stage by its note, and else by its place in the day."""
        return study.stage or ("before" if study is self.every[0] else "after")


class History:
    """A single recording, or an exam without a name, is a history of its own."""

    def __init__(self, studies: list[Study]) -> None:
        self.studies = _in_order(studies) if len(studies) > 1 else studies
        read = [study for study in self.studies if study.results]
        self.newest = read[-1] if read else self.studies[0]
        self.exams = [*(study for study in read[:-1] if study.finished), self.newest]
        self.compared = len(self.exams) > 1
        self.visits = [Visit(self.exams[:1])]
        for last, exam in pairwise(self.exams):
            if exam.stage == "before" or not exam.is_on_the_day_of(last):
                self.visits.append(Visit([]))
            self.visits[-1].every.append(exam)
        self.places = _places_of(self.exams)
        self.within_the_day = list(self._within_the_day())
        self.across_days = list(self._across_days())
        self.comparisons = self.within_the_day + self.across_days

    @property
    def shown(self) -> list[Visit]:
        """The visits on the first page: the first, and the last two."""
        return [*self.visits[:-2][:1], *self.visits[-2:]]

    @property
    def mapped(self) -> list[Study]:
        """Up to three exams: the very first, and the last two that are set against each other."""
        last_two = self.comparisons[0].exams[-2:] if self.comparisons else [self.newest]
        return list(dict.fromkeys([self.exams[0], *last_two]))

    def what_changed(self, short: bool = False) -> list[str]:
        """A sentence for the newest pair, and one for each comparison of days. If `short`, two at most:
        of the comparisons of days, it then tells one that has news.
        """
        sentences = [
            pair.sentence(short, f"from {pair.scope}, ")
            if pair.can_be_told
            else "The day's two exams can't be compared."
            for pair in self.within_the_day
        ]
        days = [comparison for comparison in self.across_days if comparison.can_be_told]
        if short:
            days = sorted(days, key=lambda comparison: comparison.has_news)[-1:]
        if days:
            sentences += [comparison.sentence(short, comparison.since) for comparison in days]
        elif self.across_days:
            sentences.append("The visits can't be compared.")
        elif len(self.visits) > 1:
            stage = self.visits[-1].stage_of(self.newest)
            sentences.append(
                f"No earlier exam is known to be from {stage} treatment, so none is compared."
            )
        return sentences

    def _within_the_day(self) -> Iterator[Comparison]:
        pair = self.visits[-1].exams
        if [exam.stage for exam in pair] == ["before", "after"]:
            yield Comparison(pair, self.places, "Before to after", "before to after treatment")
        elif len(pair) == 2:
            yield Comparison(pair, self.places, "That day", "the day's first exam to its last")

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
            if like[-1].stage and exam.stage:
                label, scope = f"{stage.capitalize()} with {stage}", f"both {stage} treatment"
            elif newest.is_pair or earlier[-1].is_pair:
                word = _IN_THE_DAY[stage]
                label, scope = f"{word.capitalize()} with {word}", f"each day's {word} exam"
            else:
                label, scope = "Change", ""
            yield Comparison([*like, exam], self.places, label, scope)


def _in_order(studies: list[Study]) -> list[Study]:
    """Oldest first."""
    ordered = []
    by_time = sorted(studies, key=_when_made)
    for _, of_the_day in groupby(by_time, lambda study: study.dated.earliest.date()):
        day = list(of_the_day)
        if any(later.precedes(study) for study, later in combinations(day, 2)):
            day.sort(key=lambda study: study.stage == "after")
        ordered += day
    return ordered


def _when_made(study: Study) -> tuple[datetime, str, str]:
    """Exams that a script made within one second have folders that are numbered in order."""
    exam = study.exam
    return study.dated.earliest, exam.started if exam else "", exam.folder.name if exam else ""


def _places_of(exams: list[Study]) -> list[Place]:
    """One zone is one place under any name, unless an exam tells two apart in it.

    A place that only earlier exams list, and that none of them examined, is left out.
    """
    tallies = [Counter(site.zone for site in exam.sites) for exam in exams]
    crowded = {zone for tally in tallies for zone in tally if tally[zone] > 1}
    places: dict[Zone | str, Place] = {}
    for exam in reversed(exams):
        for site in exam.sites:
            key = site.zone if site.zone and site.zone not in crowded else site.name
            places.setdefault(key, Place(site.name, site.zone, {})).sites[exam] = site
    return [
        place
        for place in places.values()
        if exams[-1] in place.sites or any(site.result for site in place.sites.values())
    ]
