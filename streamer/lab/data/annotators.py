"""The annotators who marked single crackles: what they agree on, and how well."""

import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from streamer.lab.data.labels import Span
from streamer.store.reviews.corrections import around, paired, reviewed_breaths
from streamer.store.reviews.review import Review
from streamer.words.tables import Table

_POINT_REACH = 0.008  # seconds to each side of a label that has no length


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
    checked = [
        (breath.start, breath.end)
        for breath in reviewed_breaths(review)
        if breath.usable or breath.checked
    ]
    proposed = review.proposed_marks()
    return Annotator(
        name=review.reviewer + (" (blind)" if review.blind else ""),
        marks=around([edit.event.time for edit in edits if not edit.rejected]),
        covered=_union(checked + around([edit.event.time for edit in edits])),
        undecided=around([proposed[key].time for key in proposed if key not in review.marks]),
    )


def _union(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return merged


def judged(annotators: Sequence[Annotator], times: Sequence[float]) -> list[float]:
    """The times at which anyone has said whether there is a crackle."""
    return [time for time in times if any(annotator.judged(time) for annotator in annotators)]


def _widened(marks: Sequence[Span]) -> list[Span]:
    return [
        (start - _POINT_REACH, end + _POINT_REACH) if start == end else (start, end)
        for start, end in marks
    ]


def majority(annotators: Sequence[Annotator], peak_of: Callable[[Span], float]) -> list[Span]:
    """Pinho et al.'s gold standard: marks agree when they hold the same largest peak, and a crackle
    needs more than half of the annotators who judged that place.
    """
    unused = [_widened(annotator.marks) for annotator in annotators]
    agreed = []
    for peak in sorted({peak_of(mark) for marks in unused for mark in marks}):
        votes = {}  # by annotator, the first mark that holds the peak
        for index, marks in enumerate(unused):
            if holding := [mark for mark in marks if mark[0] <= peak <= mark[1]]:
                votes[index] = holding[0]
        if votes and 2 * len(votes) > sum(annotator.judged(peak) for annotator in annotators):
            for index, mark in votes.items():
                unused[index].remove(mark)
            starts, ends = zip(*votes.values(), strict=True)
            agreed.append((min(starts), max(ends)))
    return agreed


def matches(marks: Sequence[Span], peaks: Iterable[float]) -> int:
    """How many marks hold a detected peak. Each peak serves one mark. A point label reaches 8 ms."""
    return paired(_widened(marks), peaks)


def agreement(recordings: Sequence[Sequence[Annotator]]) -> Table | None:
    """The F-score between each pair of annotators."""
    counts = defaultdict(list)
    for annotators in recordings:
        for one, other in combinations(sorted(annotators, key=attrgetter("name")), 2):
            counts[one.name, other.name].append(_shared_marks(one, other))
    rows = []
    for names, by_recording in sorted(counts.items()):
        of_one, of_other, shared = np.sum(by_recording, axis=0).tolist()
        f_score = 2 * shared / (of_one + of_other) if of_one + of_other else np.nan
        rows.append([*names, len(by_recording), of_one, of_other, shared, f_score])
    header = ["one", "other", "recordings", "marks of one", "marks of other", "shared", "F"]
    note = (
        "Only where both judged. Reviewers who saw the detector's marks agree more than blind ones."
    )
    return Table("Agreement between reviewers", header, rows, note) if rows else None


def _shared_marks(one: Annotator, other: Annotator) -> tuple[int, int, int]:
    """Where both judged: how many marks each made, and how many hold the middle of one of the other's."""

    def both_judged(mark: Span) -> bool:
        return one.judged(_middle(mark)) and other.judged(_middle(mark))

    first = list(filter(both_judged, one.marks))
    second = list(filter(both_judged, other.marks))
    shared = max(matches(first, map(_middle, second)), matches(second, map(_middle, first)))
    return len(first), len(second), shared


def _middle(mark: Span) -> float:
    return (mark[0] + mark[1]) / 2
