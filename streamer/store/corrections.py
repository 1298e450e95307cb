"""A result as a reviewer left it."""

import bisect
from collections import Counter
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from dsp.breaths.timing import timing
from dsp.events import Breath, Crackle
from streamer.store.result import Result, collect, crackles_between
from streamer.store.review import (
    NOBODY,
    BreathEdit,
    Review,
    channel_of,
    read_review,
    review_paths,
    same_name,
    sound_digest,
)


def reviews_of(sound: Path, warnings: list[str]) -> list[Review]:
    """Those that have edits and are of this very sound, with the newest last."""
    reviews = []
    for path in review_paths(sound):
        review = read_review(path)
        if sound_digest(sound) not in (review.sound, ""):
            warnings.append(f"{path} is not used: the sound has changed since it was reviewed.")
        elif review.marks or review.breaths:
            reviews.append(review)
    return sorted(reviews, key=lambda review: datetime.fromisoformat(review.saved))


def with_corrections(sound: Path, result: Result, reviewer: str | None) -> Result:
    """By the named reviewer, or else by the latest. Without any, the result is as it was."""
    if reviewer is not None and same_name(reviewer, NOBODY):
        return result
    warnings: list[str] = []
    reviews = [each for each in reviews_of(sound, warnings) if each.channel == channel_of(result)]
    if chosen := [each for each in reviews if not reviewer or same_name(each.reviewer, reviewer)]:
        result = corrected(chosen[-1], [r.reviewer for r in reviews if r is not chosen[-1]])
    return replace(result, warnings=[*result.warnings, *warnings])


def reviewed_breaths(review: Review) -> list[BreathEdit]:
    """Those that were checked, or in which a mark was edited."""
    times = sorted(edit.crackle.time for edit in review.marks.values())
    return [
        breath
        for _, breath in review.standing_breaths()
        if breath.checked
        or bisect.bisect_left(times, breath.start) < bisect.bisect_left(times, breath.end)
    ]


def corrected(review: Review, others: list[str] | None = None) -> Result:
    """In a blind review, a breath that was not looked at has no count, and so is not usable."""
    proposed, reviewed = review.proposed_marks(), set(reviewed_breaths(review))
    kept = [crackle for id, crackle in proposed.items() if id not in review.marks]
    kept += [edit.crackle for edit in review.marks.values() if not edit.rejected]
    crackles = sorted((replace(c, breath=None, phase=None) for c in kept), key=lambda c: c.time)
    times = {crackle.time for crackle in crackles}
    clicks = [click for click in review.detected.clicks if click.time not in times]
    result = replace(review.detected, breaths=[], crackles=crackles, clicks=clicks)
    earlier, standing = review.proposed_breaths(), review.standing_breaths()
    for id, bounds in standing:
        usable = bounds.usable and (bounds in reviewed or not review.blind)
        # The verdict guesses what a listener would say, so it goes where one has listened.
        guess = (
            earlier[id].crackling if id in earlier and usable and bounds not in reviewed else None
        )
        collect(result, [_breath(replace(bounds, usable=usable), guess, result)])
    changes = Counter(
        _change(proposed.get(id), edit.crackle, edit.rejected) for id, edit in review.marks.items()
    )
    result.corrected = {
        "reviewer": review.reviewer,
        "blind": review.blind,
        "saved": review.saved,
        "breaths_checked": sum(bounds.checked for _, bounds in standing),
        **{name: changes[name] for name in ("accepted", "rejected", "added", "changed")},
        "other_reviewers": others or [],
    }
    return result


def _change(proposed: Crackle | None, crackle: Crackle, rejected: bool) -> str:
    if rejected or not proposed:
        return "rejected" if rejected else "added"
    return "accepted" if crackle == proposed else "changed"


def _breath(bounds: BreathEdit, crackling: float | None, result: Result) -> Breath:
    start, end, turn = bounds.start, bounds.end, bounds.inspiration_end
    own = [result.crackles[n] for n in crackles_between(result.crackles, start, end)]
    fine = sum(crackle.kind == "fine" for crackle in own)
    wheezes: int | None = sum(start < wheeze.end <= end for wheeze in result.wheezes)
    if result.detector_version < 2:
        wheezes = None
    counts = len(own), bounds.usable, fine, len(own) - fine
    return Breath(
        start, end, turn, *counts, timing(start, turn, own), bounds.partial, crackling, wheezes
    )
