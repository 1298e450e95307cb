"""A result with its reviewers' corrections: whose count at each spot, and how well they agree."""

import bisect
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

from dsp.breaths.timing import with_counts
from dsp.events import Breath, Crackle, Interruption
from streamer.store.excerpt import Span, excerpt, joined, moved
from streamer.store.result import Result, add_events, crackles_of, summarise
from streamer.store.reviews.folder import Sound, saved_reviews
from streamer.store.reviews.review import NOBODY, BreathEdit, Review, of_the_same_sound, same_name

TALLIES = (
    "breaths_checked",
    "accepted",
    "rejected",
    "added",
    "changed",
    "wheezes_added",
    "wheezes_removed",
)

Edit = TypeVar("Edit")


def reviewed_breaths(review: Review) -> list[BreathEdit]:
    """The breaths that were checked, or in which a mark was edited."""
    times = sorted(edit.crackle.time for edit in review.marks.values())
    return [
        breath
        for _, breath in review.standing_breaths()
        if breath.checked
        or bisect.bisect_left(times, breath.start) < bisect.bisect_left(times, breath.end)
    ]


def corrected(review: Review) -> Result:
    """The result as its reviewer left it.

    In a blind review, a breath that was not checked has no count yet, and so is not usable.
    """
    proposed_marks = review.proposed_marks()
    reviewed = set(reviewed_breaths(review))
    kept = [crackle for id, crackle in proposed_marks.items() if id not in review.marks]
    kept += [edit.crackle for edit in review.marks.values() if not edit.rejected]
    crackles = [replace(crackle, breath=None, phase=None) for crackle in kept]
    crackles.sort(key=lambda crackle: crackle.time)
    times = {crackle.time for crackle in crackles}
    clicks = [click for click in review.detected.clicks if click.time not in times]
    wheeze_edits = review.wheezes or {}
    proposed_wheezes = review.proposed_wheezes()
    wheezes = [wheeze for id, wheeze in proposed_wheezes.items() if id not in wheeze_edits]
    wheezes += [edit.wheeze for edit in wheeze_edits.values() if not edit.rejected]
    wheezes.sort(key=lambda wheeze: wheeze.start)
    result = replace(review.detected, breaths=[], crackles=crackles, clicks=clicks, wheezes=wheezes)
    proposed_breaths = review.proposed_breaths()
    standing = review.standing_breaths()
    for id, bounds in standing:
        usable = bounds.usable and (bounds.checked or not review.blind)
        # The verdict guesses what a listener would say, so it goes where one has listened.
        interruption = (
            proposed_breaths[id].interruption if id in proposed_breaths and not usable else None
        )
        breath = _breath(replace(bounds, usable=usable), interruption, result)
        if id in proposed_breaths and usable and bounds not in reviewed:
            original = proposed_breaths[id]
            breath = replace(breath, crackling=original.crackling, place=original.place)
            breath = replace(breath, muffled=original.muffled, faint=original.faint)
            if id not in review.breaths:  # its timing is then still by the rule of its own version
                breath = replace(breath, timing=original.timing)
        add_events(result, [breath])
    changes = Counter(
        _change(proposed_marks.get(id), edit.crackle, edit.rejected)
        for id, edit in review.marks.items()
    )
    result.corrected = {
        "reviewer": review.reviewer,
        "blind": review.blind,
        "saved": review.saved,
        "breaths_checked": sum(bounds.checked for _, bounds in standing),
        **{name: changes[name] for name in ("accepted", "rejected", "added", "changed")},
        "other_reviewers": [],
        "finished": review.finished,
        "wheezes_added": sum(id not in proposed_wheezes for id in wheeze_edits),
        "wheezes_removed": sum(edit.rejected for edit in wheeze_edits.values()),
        # Whether the wheezes that stand are a listener's word, and no longer the detector's.
        "wheezes_judged": review.wheezes is not None and (review.finished or review.blind),
    }
    return result


def _change(proposed: Crackle | None, crackle: Crackle, rejected: bool) -> str:
    if rejected:
        return "rejected"
    if not proposed:
        return "added"
    return "accepted" if crackle == proposed else "changed"


def _breath(bounds: BreathEdit, interruption: Interruption | None, result: Result) -> Breath:
    start, end, turn = bounds.start, bounds.end, bounds.inspiration_end
    wheezes: int | None = sum(start < wheeze.end <= end for wheeze in result.wheezes)
    if not (result.rules.seeks_wheezes or result.wheezes):
        wheezes = None
    breath = Breath(start, end, turn, 0, bounds.usable, partial=bounds.partial, wheezes=wheezes)
    breath = replace(breath, interruption=interruption)
    return with_counts(breath, crackles_of(breath, result.crackles))


def part_of(review: Review, start: float, end: float) -> Review:
    """A review's corrections between two times, which then count from `start`. Verdicts are left out."""
    detected = review.detected

    def kept(
        edits: dict[str, Edit], times: dict[str, float], proposed: list[float]
    ) -> dict[str, Edit]:
        """An edit of the detector's event goes with that event, and is numbered anew."""
        inside = [n for n, time in enumerate(proposed) if start <= time < end]
        ids = {id: id for id, time in times.items() if start <= time < end}
        ids |= {f"d{n}": "" for n in range(len(proposed))}
        ids |= {f"d{n}": f"d{new}" for new, n in enumerate(inside)}
        return {ids[id]: edit for id, edit in edits.items() if ids.get(id)}

    marks = kept(
        {
            id: replace(edit, crackle=moved(edit.crackle, -start))
            for id, edit in review.marks.items()
        },
        {id: edit.crackle.time for id, edit in review.marks.items()},
        [crackle.time for crackle in detected.crackles],
    )
    breaths = kept(
        {
            id: moved(replace(edit, start=max(edit.start, start)), -start)
            for id, edit in review.breaths.items()
        },
        {id: edit.start for id, edit in review.breaths.items()},
        [breath.start for breath in detected.breaths],
    )
    wheezes = review.wheezes and kept(
        {
            id: replace(edit, wheeze=moved(edit.wheeze, -start))
            for id, edit in review.wheezes.items()
        },
        {id: edit.wheeze.start for id, edit in review.wheezes.items()},
        [wheeze.start for wheeze in detected.wheezes],
    )
    part = excerpt(detected, start, end)
    return replace(
        review, detected=part, marks=marks, breaths=breaths, wheezes=wheezes, verdicts={}
    )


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
