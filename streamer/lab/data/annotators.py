"""Those who marked single crackles: what they agree on, and how well."""

import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from streamer.lab.data.labels import Span
from streamer.store.reviews.corrections import reviewed_breaths
from streamer.store.reviews.review import Review
from streamer.store.reviews.reviewers import around, paired
from streamer.words.tables import Table

_POINT_REACH = 0.008


class Annotator(NamedTuple):
    """A label file speaks for the whole recording. A review speaks only for where it has been."""

    name: str
    marks: list[Span]
    covered: list[Span] | None = None  # in order, and not overlapping
    undecided: Sequence[Span] = ()  # the detector's marks that it neither accepted nor rejected

    def judged(self, time: float) -> bool:
        return self.covered is None or (
            _holds(self.covered, time) and not _holds(self.undecided, time)
        )


def _holds(spans: Sequence[Span], time: float) -> bool:
    after = bisect.bisect_right(spans, time, key=lambda span: span[0])
    return after > 0 and time <= spans[after - 1][1]


def from_review(review: Review) -> Annotator:
    edits = review.marks.values()
    breaths = [(b.start, b.end) for b in reviewed_breaths(review) if b.usable or b.checked]
    covered: list[Span] = []
    for start, end in sorted(breaths + around([edit.crackle.time for edit in edits])):
        if covered and start <= covered[-1][1]:
            start, end = covered[-1][0], max(end, covered.pop()[1])
        covered.append((start, end))
    return Annotator(
        review.reviewer + (" (blind)" if review.blind else ""),
        around([edit.crackle.time for edit in edits if not edit.rejected]),
        covered,
        around([c.time for id, c in review.proposed_marks().items() if id not in review.marks]),
    )


def judged(annotators: Sequence[Annotator], times: Sequence[float]) -> list[float]:
    """Those of the times at which anyone has said whether there is a crackle."""
    return [time for time in times if any(each.judged(time) for each in annotators)]


def _widened(marks: Sequence[Span]) -> list[Span]:
    return [(a - _POINT_REACH, b + _POINT_REACH) if a == b else (a, b) for a, b in marks]


def majority(annotators: Sequence[Annotator], peak_of: Callable[[Span], float]) -> list[Span]:
    """Pinho et al.'s gold standard: marks agree when they hold the same largest peak, and a crackle
    needs more than half of the annotators who judged that place.
    """
    free = [_widened(each.marks) for each in annotators]
    agreed = []
    for peak in sorted({peak_of(mark) for marks in free for mark in marks}):
        votes = [(marks, next((m for m in marks if m[0] <= peak <= m[1]), None)) for marks in free]
        cast = [(marks, mark) for marks, mark in votes if mark]
        if cast and 2 * len(cast) > sum(each.judged(peak) for each in annotators):
            for marks, mark in cast:
                marks.remove(mark)
            agreed.append((min(mark[0] for _, mark in cast), max(mark[1] for _, mark in cast)))
    return agreed


def matches(marks: Sequence[Span], peaks: Sequence[float]) -> int:
    """How many marks hold a detected peak. Each peak serves one mark. A point label reaches 8 ms."""
    return paired(_widened(marks), peaks)


def agreement(recordings: Sequence[Sequence[Annotator]]) -> Table | None:
    """For each pair, where both judged. Two marks agree when one holds the other's middle."""
    sums: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(4, int))
    for annotators in recordings:
        for pair in combinations(sorted(annotators, key=lambda each: each.name), 2):
            one, other = (
                [mark for mark in each.marks if all(by.judged(sum(mark) / 2) for by in pair)]
                for each in pair
            )
            both = max(matches(a, [sum(m) / 2 for m in b]) for a, b in ((one, other), (other, one)))
            sums[pair[0].name, pair[1].name] += 1, len(one), len(other), both
    rows = [
        [*names, *counts.tolist(), float(2 * counts[3] / (counts[1:3].sum() or np.nan))]
        for names, counts in sorted(sums.items())
    ]
    header = ["one", "other", "recordings", "marks of one", "marks of other", "shared", "F"]
    note = (
        "Only where both judged. Reviewers who saw the detector's marks agree more than blind ones."
    )
    return Table("Agreement between reviewers", header, rows, note) if rows else None
