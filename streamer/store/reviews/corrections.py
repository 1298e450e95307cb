"""A result with its reviewers' corrections: whose count at each spot, and how well they agree."""

import bisect
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from dsp.breaths.timing import with_counts
from dsp.events import Breath, Crackle
from streamer.store.excerpt import Span, excerpt, joined, moved
from streamer.store.result import Result, add_events, crackles_of, summarise
from streamer.store.reviews.folder import saved_reviews
from streamer.store.reviews.review import (
    NOBODY,
    BreathEdit,
    Edit,
    Event,
    Review,
    by_id,
    of_the_same_sound,
    same_name,
)

_MARK_TALLIES = ("accepted", "rejected", "added", "changed")
_TALLIES = ("breaths_checked", *_MARK_TALLIES, "wheezes_added", "wheezes_removed")
_TOLERANCE_SECONDS = 0.004  # around a reviewer's mark: crackles 8 ms apart are two


def with_corrections(
    sound: Path, result: Result, reviewer: str | None, cuts: Sequence[float] = ()
) -> Result:
    """A result with the corrections of the named reviewer, or else of the one who counts, if any.

    Each spot is corrected on its own. `cuts` are the times at which other parts than the spots begin.
    """
    if reviewer is not None and same_name(reviewer, NOBODY):
        return result
    warnings: list[str] = []
    reviews = reviews_of(sound, warnings)
    reviews = [review for review in reviews if of_the_same_sound(review.detected, result)]
    if reviews and (cuts := cuts or [spot.start for spot in reviews[-1].detected.spots[1:]]):
        shown = _by_spot(reviews, cuts, reviewer, warnings)
    else:
        shown = _by_the_one_who_counts(reviews, reviewer, warnings)
    shown = shown or result
    return replace(shown, warnings=[*shown.warnings, *dict.fromkeys(warnings)])


def reviews_of(sound: Path, warnings: list[str]) -> list[Review]:
    """The reviews that have edits and are of this very sound, with the one that counts last."""
    return _ranked(saved_reviews(sound, warnings, strict=True))


def _ranked(reviews: Iterable[Review]) -> list[Review]:
    """A finished review beats one that was only begun. Otherwise the later one counts."""
    edited = (review for review in reviews if review.edited)
    return sorted(
        edited, key=lambda review: (review.finished, datetime.fromisoformat(review.saved))
    )


def _by_spot(
    reviews: list[Review], cuts: Sequence[float], reviewer: str | None, warnings: list[str]
) -> Result | None:
    detected = reviews[-1].detected
    parts = []
    spots = []  # how each corrected part was corrected
    for start, end in pairwise([0, *cuts, detected.duration]):
        of_spot = _ranked(part_of(review, start, end) for review in reviews)
        shown = _by_the_one_who_counts(of_spot, reviewer, warnings)
        parts.append(shown or excerpt(detected, start, end))
        if shown and shown.corrected:
            spots.append(shown.corrected | {"start": start, "end": end})
    if not spots:
        return None
    corrections = {name: value for name, value in spots[-1].items() if name not in ("start", "end")}
    corrections |= {name: sum(spot[name] for spot in spots) for name in _TALLIES}
    for name in ("finished", "wheezes_judged"):
        corrections[name] = sum(spot[name] for spot in spots) == len(parts)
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
    return corrected(eligible[-1], [review for review in reviews if review is not eligible[-1]])


def corrected(review: Review, others: Sequence[Review] = ()) -> Result:
    """The result as its reviewer left it, and how the `others` who finished agree with that."""
    marks, wheezes = review.proposed_marks(), review.proposed_wheezes()
    wheeze_edits = review.wheezes or {}
    crackles = [replace(mark, breath=None, phase=None) for mark in _standing(marks, review.marks)]
    times = {crackle.time for crackle in crackles}
    result = replace(
        review.detected,
        breaths=[],
        crackles=sorted(crackles, key=_time_of),
        clicks=[click for click in review.detected.clicks if click.time not in times],
        wheezes=sorted(_standing(wheezes, wheeze_edits), key=_time_of),
    )
    add_events(result, _breaths(review, result))
    changes = Counter(_change(marks.get(id), edit) for id, edit in review.marks.items())
    result.corrected = {
        "reviewer": review.reviewer,
        "blind": review.blind,
        "saved": review.saved,
        "breaths_checked": sum(breath.checked for _, breath in review.standing_breaths()),
        **{name: changes[name] for name in _MARK_TALLIES},
        "other_reviewers": [other.reviewer for other in others],
        "finished": review.finished,
        "wheezes_added": sum(id not in wheezes for id in wheeze_edits),
        "wheezes_removed": sum(edit.rejected for edit in wheeze_edits.values()),
        # Whether the wheezes that stand are a listener's word, and no longer the detector's.
        "wheezes_judged": review.wheezes is not None and (review.finished or review.blind),
        "agreement": [
            _agreement(result, other) for other in others if other.finished and review.finished
        ],
    }
    return result


def _standing(proposed: dict[str, Event], edits: dict[str, Edit[Event]]) -> list[Event]:
    untouched = [event for id, event in proposed.items() if id not in edits]
    return untouched + [edit.event for edit in edits.values() if not edit.rejected]


def _change(proposed: Crackle | None, edit: Edit[Crackle]) -> str:
    if edit.rejected:
        return "rejected"
    if not proposed:
        return "added"
    return "accepted" if edit.event == proposed else "changed"


def _breaths(review: Review, result: Result) -> list[Breath]:
    """The review's breaths, with the crackles and wheezes of the corrected `result` counted."""
    proposed, reviewed = by_id(review.detected.breaths), reviewed_breaths(review)
    has_wheezes = result.rules.seeks_wheezes or result.wheezes
    breaths = []
    for id, edit in review.standing_breaths():
        original = proposed.get(id)
        # In a blind review, a breath that was not checked has no count yet.
        usable = edit.usable and (edit.checked or not review.blind)
        wheezes = sum(edit.start < wheeze.end <= edit.end for wheeze in result.wheezes)
        breath = Breath(edit.start, edit.end, edit.inspiration_end, 0, usable, partial=edit.partial)
        breath = replace(breath, wheezes=wheezes if has_wheezes else None)
        if original and not usable:
            breath = replace(breath, interruption=original.interruption)
        breath = with_counts(breath, crackles_of(breath, result.crackles))
        # The verdict guesses what a listener would say, so it goes where one has listened.
        if original and usable and edit not in reviewed:
            breath = replace(breath, crackling=original.crackling, place=original.place)
            breath = replace(breath, muffled=original.muffled, faint=original.faint)
            if id not in review.breaths:  # its timing is then still by the rule of its own version
                breath = replace(breath, timing=original.timing)
        breaths.append(breath)
    return breaths


def reviewed_breaths(review: Review) -> set[BreathEdit]:
    """The breaths that were checked, or in which a mark was edited."""
    times = sorted(edit.event.time for edit in review.marks.values())
    return {
        breath
        for _, breath in review.standing_breaths()
        if breath.checked
        or bisect.bisect_left(times, breath.start) < bisect.bisect_left(times, breath.end)
    }


def part_of(review: Review, start: float, end: float) -> Review:
    """A review's corrections between two times, which then count from `start`. Verdicts are left out."""

    def within(edits: dict[str, Any], detected: list[Any]) -> dict[str, Any]:
        """An edit of the detector's event goes with that event, and is numbered anew."""
        events = edits | by_id(detected)
        inside = {id for id, event in events.items() if start <= _time_of(event) < end}
        kept = [id for id in by_id(detected) if id in inside]
        new_ids = {old: new for new, old in by_id(kept).items()}
        return {new_ids.get(id, id): shifted(edit) for id, edit in edits.items() if id in inside}

    def shifted(edit: Any) -> Any:
        if isinstance(edit, Edit):
            return replace(edit, event=moved(edit.event, -start))
        return moved(replace(edit, start=max(edit.start, start)), -start)

    detected = review.detected
    return replace(
        review,
        detected=excerpt(detected, start, end),
        marks=within(review.marks, detected.crackles),
        breaths=within(review.breaths, detected.breaths),
        wheezes=review.wheezes and within(review.wheezes, detected.wheezes),
        verdicts={},
    )


def _time_of(edit_or_event: Any) -> float:
    event = edit_or_event.event if isinstance(edit_or_event, Edit) else edit_or_event
    return event.time if isinstance(event, Crackle) else event.start


def _agreement(result: Result, other: Review) -> dict[str, Any]:
    """Compares two reviewers' marks, in the breaths that both found usable."""
    theirs = corrected(other)

    def comparable(crackles: list[Crackle]) -> list[float]:
        times = (crackle.time for crackle in crackles)
        return [time for time in times if _is_usable(result, time) and _is_usable(theirs, time)]

    our_times = comparable(result.crackles)
    their_times = comparable(theirs.crackles)
    summary = summarise(theirs)
    return {
        "reviewer": other.reviewer,
        "blind": other.blind,
        "median_crackles": summary.median if len(theirs.spots) < 2 else None,
        "wheezing": bool(summary.wheezing),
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
