"""One patient's exams: the visits that they make, and which exam is compared with which."""

from collections.abc import Iterator

from streamer.report.cautions import Caution, cautions_of
from streamer.report.comparison import Comparison
from streamer.report.places import places_of
from streamer.report.study import Study
from streamer.report.visits import Visit, in_order, noted_stage, visits_of

_IN_THE_DAY = {"before": "first", "after": "last"}


class History:
    """A single recording, or an exam without a name, is a history of its own."""

    def __init__(self, studies: list[Study]) -> None:
        self.studies = in_order(studies) if len(studies) > 1 else studies
        self.newest = [self.studies[0], *(own for own in self.studies if own.has_readings)][-1]
        earlier = self.studies[: self.studies.index(self.newest)]
        self.exams = [*(own for own in earlier if own.finished and own.has_readings), self.newest]
        self.visits = list(visits_of(self.exams))
        self.places = places_of(self.exams)
        self.of_the_pair = self._of_the_pair()
        self.across_days = list(self._across_days())
        rows = [row for own in self.comparisons for row in own.rows]
        self.cautions = list(cautions_of(self.exams, rows)) if self.compared else []
        self.cautions += self._passed_over()

    @property
    def compared(self) -> bool:
        return len(self.exams) > 1

    @property
    def comparisons(self) -> list[Comparison]:
        return [self.of_the_pair, *self.across_days] if self.of_the_pair else self.across_days

    @property
    def shown(self) -> list[Visit]:
        """On the first page: the first visit, and the last two."""
        return [*self.visits[:-2][:1], *self.visits[-2:]]

    @property
    def mapped(self) -> list[Study]:
        """Up to three exams: the very first, and the last two that are set against each other."""
        last_two = self.comparisons[0].exams[-2:] if self.comparisons else [self.newest]
        return list(dict.fromkeys([self.exams[0], *last_two]))

    def _of_the_pair(self) -> Comparison | None:
        if not self.visits[-1].is_pair:
            return None
        pair = self.visits[-1].exams
        if [noted_stage(own.exam) for own in pair] == ["before", "after"]:
            return Comparison(pair, self.places, "Before to after", "before to after treatment")
        return Comparison(pair, self.places, "That day", "the day's first exam to its last")

    def _across_days(self) -> Iterator[Comparison]:
        """Like with like: before with before, and after with after."""
        *earlier, newest = self.visits
        for stage, exam in {newest.stage_of(own): own for own in newest.exams}.items():
            like = [own for each in earlier for own in each.exams if each.stage_of(own) == stage]
            if not like:
                continue
            if all(noted_stage(own.exam) for own in (like[-1], exam)):
                word, scope = str(stage), f"both {stage} treatment"
            else:
                word, scope = _IN_THE_DAY[stage], f"each day's {_IN_THE_DAY[stage]} exam"
            if scope.startswith("both") or newest.is_pair or earlier[-1].is_pair:
                label = f"{word.capitalize()} with {word}"
                yield Comparison([*like, exam], self.places, label, scope)
            else:
                yield Comparison([*like, exam], self.places, "Change", "")

    def _passed_over(self) -> Iterator[Caution]:
        """Only those that could be taken for the previous visit, or for the newest."""
        since = self.studies.index(self.exams[-2]) if self.compared else 0
        for own in self.studies[since:]:
            if own not in self.exams:
                why = "has no reading" if own.finished else "is unfinished"
                yield Caution(f"The exam of {own.date} {why}, so it is not compared.")
