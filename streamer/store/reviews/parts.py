"""The part of a review that concerns one spot."""

from dataclasses import replace
from typing import TypeVar

from streamer.store.excerpt import excerpt, moved
from streamer.store.reviews.review import Review

Edit = TypeVar("Edit")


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
