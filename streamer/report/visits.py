"""The order of a patient's exams, and which of them are a pair from before and after treatment."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import combinations, groupby, pairwise
from typing import Literal, NamedTuple

from streamer.report.study import Study
from streamer.store.exam import Exam

Stage = Literal["before", "after"]
# "Day 2 after surgery" and "post-op" tell of the stay, and not of that day's treatment.
_STAGE = re.compile(
    r"\b(?:(before|pre)|after|post)\b(?!\W*(?:op\b|operati|surg|admi|discharge))", re.IGNORECASE
)


class Visit(NamedTuple):
    """One exam, or those of one day around a treatment."""

    every: list[Study]

    @property
    def exams(self) -> list[Study]:
        """Of more than two, the first and the last are the pair."""
        return self.every if len(self.every) < 3 else [self.every[0], self.every[-1]]

    @property
    def is_pair(self) -> bool:
        return len(self.every) > 1

    def stage_of(self, study: Study) -> Stage:
        """By its note, and else by its place in the day."""
        return noted_stage(study.exam) or ("before" if study is self.every[0] else "after")


def noted_stage(exam: Exam | None) -> Stage | None:
    found = _STAGE.search(exam.note) if exam else None
    if not found:
        return None
    return "before" if found[1] else "after"


def precedes(one: Exam | None, other: Exam | None) -> bool:
    """False also where that can't be told. Notes tell it of two exams that have a day and no time."""
    if not (one and other) or other.dated.is_before(one.dated):
        return False
    by_notes = (noted_stage(one), noted_stage(other)) == ("before", "after")
    return one.dated.is_before(other.dated) or (by_notes and _of_one_day(one, other))


def _when_made(study: Study) -> tuple[datetime, str, str]:
    """Exams that a script made within one second have folders that are numbered in order."""
    exam = study.exam
    return study.dated.earliest, exam.started if exam else "", exam.folder.name if exam else ""


def in_order(studies: list[Study]) -> list[Study]:
    """Oldest first."""
    by_time = sorted(studies, key=_when_made)
    ordered = []
    for _, of_the_day in groupby(by_time, lambda study: study.dated.earliest.date()):
        day = list(of_the_day)
        if any(precedes(later.exam, study.exam) for study, later in combinations(day, 2)):
            day.sort(key=lambda study: noted_stage(study.exam) == "after")
        ordered += day
    return ordered


def visits_of(ordered: list[Study]) -> Iterator[Visit]:
    """A new day begins a visit, and so does an exam that is noted as before treatment."""
    every = ordered[:1]
    for last, study in pairwise(ordered):
        if not _of_one_day(last.exam, study.exam) or noted_stage(study.exam) == "before":
            yield Visit(every)
            every = []
        every.append(study)
    yield Visit(every)


def _of_one_day(one: Exam | None, other: Exam | None) -> bool:
    if not (one and other) or one.dated.doubtful or other.dated.doubtful:
        return False
    return one.dated.earliest.date() == other.dated.earliest.date()
