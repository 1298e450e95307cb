"""A review's corrections: applied to its result, or cut down to one spot."""

import bisect
from collections import Counter
from dataclasses import replace
from typing import TypeVar

from dsp.breaths.timing import with_counts
from dsp.events import Breath, Crackle, Interruption
from streamer.store.excerpt import excerpt, moved
from streamer.store.result import Result, add_events, crackles_of
from streamer.store.reviews.review import BreathEdit, Review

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
