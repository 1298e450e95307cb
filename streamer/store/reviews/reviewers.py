"""Whose review of a recording counts, and how well two reviewers agree."""

import bisect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from dsp.events import Crackle
from streamer.store.excerpt import Span, excerpt, joined
from streamer.store.result import Result, summarise
from streamer.store.reviews.corrections import TALLIES, corrected, part_of
from streamer.store.reviews.review import NOBODY, Review, of_the_same_sound, same_name
from streamer.store.reviews.safeguards import Sound, saved_reviews

_TOLERANCE_SECONDS = 0.004  # around a reviewer's mark: crackles 8 ms apart are two


def reviews_of(sound: Path, warnings: list[str]) -> list[Review]:
    """The reviews that have edits and are of this very sound, with the one that counts last."""
    return _ranked(saved_reviews(Sound(sound), warnings, strict=True))


def _ranked(reviews: Iterable[Review]) -> list[Review]:
    """A finished review beats one that was only begun, whatever their times. Of two that are alike in
    that, the later one counts.
    """
    edited = (review for review in reviews if review.edited)
    return sorted(
        edited, key=lambda review: (review.finished, datetime.fromisoformat(review.saved))
    )


def with_corrections(
    sound: Path, result: Result, reviewer: str | None, cuts: Sequence[float] | None = None
) -> Result:
    """A result with the corrections of the named reviewer, or else of the one who counts, if any.

    Each spot is corrected on its own. `cuts` are the times at which other parts than the spots begin.
    """
    if reviewer is not None and same_name(reviewer, NOBODY):
        return result
    warnings: list[str] = []
    reviews = [
        review
        for review in reviews_of(sound, warnings)
        if of_the_same_sound(review.detected, result)
    ]
    if reviews and cuts is None:
        cuts = [spot.start for spot in reviews[-1].detected.spots[1:]]
    if reviews and cuts:
        shown = _by_spot(reviews, [0, *cuts, reviews[-1].detected.duration], reviewer, warnings)
    else:
        shown = _by_the_one_who_counts(reviews, reviewer, warnings)
    shown = shown or result
    return replace(shown, warnings=[*shown.warnings, *dict.fromkeys(warnings)])


def _by_spot(
    reviews: list[Review], edges: list[float], reviewer: str | None, warnings: list[str]
) -> Result | None:
    detected = reviews[-1].detected
    parts = []
    spots = []  # how each corrected part was corrected
    for start, end in pairwise(edges):
        of_spot = _ranked(part_of(review, start, end) for review in reviews)
        shown = _by_the_one_who_counts(of_spot, reviewer, warnings)
        parts.append(shown or excerpt(detected, start, end))
        if shown and shown.corrected:
            spots.append(shown.corrected | {"start": start, "end": end})
    if not spots:
        return None
    throughout = len(spots) == len(parts)
    corrections = {name: value for name, value in spots[-1].items() if name not in ("start", "end")}
    corrections |= {name: sum(spot[name] for spot in spots) for name in TALLIES}
    corrections |= {
        name: throughout and all(spot[name] for spot in spots)
        for name in ("finished", "wheezes_judged")
    }
    whole = replace(joined(parts), spots=detected.spots, quality=detected.quality)
    return replace(
        whole, duration=detected.duration, corrected=corrections | {"agreement": [], "spots": spots}
    )


def _by_the_one_who_counts(
    reviews: list[Review], reviewer: str | None, warnings: list[str]
) -> Result | None:
    """Unless it is asked for by name, a blind review gives no count until it is finished."""
    if reviewer:
        eligible = [review for review in reviews if same_name(review.reviewer, reviewer)]
    else:
        eligible = [review for review in reviews if review.finished or not review.blind]
        if not eligible:
            warnings += [
                f"The blind review by {review.reviewer} is not used where it is not finished."
                for review in reviews
            ]
    if not eligible:
        return None
    chosen = eligible[-1]
    result = corrected(chosen)
    others = [review for review in reviews if review is not chosen]
    assert result.corrected is not None
    result.corrected["other_reviewers"] = [review.reviewer for review in others]
    result.corrected["agreement"] = [
        _agreement(result, other) for other in others if other.finished and chosen.finished
    ]
    return result


def _agreement(result: Result, other: Review) -> dict[str, Any]:
    """Compares two reviewers' marks, in the breaths that both found usable."""
    theirs = corrected(other)

    def comparable(crackles: list[Crackle]) -> list[float]:
        times = (crackle.time for crackle in crackles)
        return [time for time in times if _is_usable(result, time) and _is_usable(theirs, time)]

    our_times = comparable(result.crackles)
    their_times = comparable(theirs.crackles)
    return {
        "reviewer": other.reviewer,
        "blind": other.blind,
        "median_crackles": summarise(theirs).median if len(theirs.spots) < 2 else None,
        "wheezing": bool(summarise(theirs).wheezing),
        "own_marks": len(our_times),
        "their_marks": len(their_times),
        "shared_marks": paired(around(our_times), their_times),
    }


def around(times: Iterable[float]) -> list[Span]:
    """For each of a reviewer's marks, where another must lie to be the same crackle."""
    return [(time - _TOLERANCE_SECONDS, time + _TOLERANCE_SECONDS) for time in sorted(times)]


def paired(spans: Iterable[Span], times: Iterable[float]) -> int:
    """How many spans hold one of the times. Each time serves one span."""
    ordered = sorted(times)
    used: set[int] = set()
    for start, end in sorted(spans, key=lambda span: span[1]):
        inside = range(bisect.bisect_left(ordered, start), bisect.bisect_right(ordered, end))
        if unused := [n for n in inside if n not in used]:
            used.add(unused[0])
    return len(used)


def _is_usable(result: Result, time: float) -> bool:
    after = bisect.bisect_right(result.breaths, time, key=lambda breath: breath.start)
    return after > 0 and result.breaths[after - 1].usable and time < result.breaths[after - 1].end
