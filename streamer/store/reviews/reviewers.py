"""Whose review of a recording counts, and how well two reviewers agree."""

import bisect
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from streamer.findings.summary import FEW_BREATHS
from streamer.store.result import Result, summarise
from streamer.store.reviews.corrections import corrected
from streamer.store.reviews.review import NOBODY, Review, of_the_same_sound, same_name
from streamer.store.reviews.safeguards import Sound, saved_reviews

Span = tuple[float, float]
_REACH = 0.004  # seconds around a reviewer's mark: crackles 8 ms apart are two


def reviews_of(sound: Path, warnings: list[str]) -> list[Review]:
    """Those that have edits and are of this very sound, with the one that counts last.

    A finished review beats one that was only begun, whatever their times. Of two that are alike in
    that, the later one counts.
    """
    reviews = [own for own in saved_reviews(Sound(sound), warnings, strict=True) if own.edited]
    return sorted(
        reviews, key=lambda review: (review.finished, datetime.fromisoformat(review.saved))
    )


def with_corrections(sound: Path, result: Result, reviewer: str | None) -> Result:
    """By the named reviewer, or else by the one who counts. Without any, the result is as it was."""
    if reviewer is not None and same_name(reviewer, NOBODY):
        return result
    warnings: list[str] = []
    reviews = [
        each for each in reviews_of(sound, warnings) if of_the_same_sound(each.detected, result)
    ]
    if reviewer:
        fit = [each for each in reviews if same_name(each.reviewer, reviewer)]
    else:
        fit = [each for each in reviews if _gives_a_figure(each)]
        warnings += [
            f"The blind review by {each.reviewer} has only begun, so it is not used."
            for each in ([] if fit else reviews)
        ]
    if fit:
        others = [each for each in reviews if each is not fit[-1]]
        result = corrected(fit[-1])
        assert result.corrected is not None
        result.corrected["other_reviewers"] = [each.reviewer for each in others]
        result.corrected["agreement"] = [
            _agreement(result, other) for other in others if other.finished and fit[-1].finished
        ]
    return replace(result, warnings=[*result.warnings, *warnings])


def _gives_a_figure(review: Review) -> bool:
    """In a blind review, the breaths that were not looked at have no count."""
    return review.finished or not review.blind or summarise(corrected(review)).whole >= FEW_BREATHS


def _agreement(result: Result, other: Review) -> dict[str, Any]:
    """In the breaths that both found usable."""
    theirs = corrected(other)
    own, others = (
        [c.time for c in each.crackles if _is_usable(result, c.time) and _is_usable(theirs, c.time)]
        for each in (result, theirs)
    )
    return {
        "reviewer": other.reviewer,
        "blind": other.blind,
        "median_crackles": summarise(theirs).median if len(theirs.spots) < 2 else None,
        "wheezing": bool(summarise(theirs).wheezing),
        "own_marks": len(own),
        "their_marks": len(others),
        "shared_marks": paired(around(own), others),
    }


def around(times: Iterable[float]) -> list[Span]:
    """For each of a reviewer's marks, where another must lie to be the same crackle."""
    return [(time - _REACH, time + _REACH) for time in sorted(times)]


def paired(spans: Iterable[Span], times: Iterable[float]) -> int:
    """How many spans hold one of the times. Each time serves one span."""
    ordered, used = sorted(times), set()
    for start, end in sorted(spans, key=lambda span: span[1]):
        inside = range(bisect.bisect_left(ordered, start), bisect.bisect_right(ordered, end))
        used.add(next((n for n in inside if n not in used), None))
    return len(used - {None})


def _is_usable(result: Result, time: float) -> bool:
    after = bisect.bisect_right(result.breaths, time, key=lambda breath: breath.start)
    return after > 0 and result.breaths[after - 1].usable and time < result.breaths[after - 1].end
