"""The part of a review that concerns one spot."""

from dataclasses import replace
from typing import TypeVar

from streamer.store.excerpt import excerpt, moved
from streamer.store.reviews.review import Review

Edit = TypeVar("Edit")


def part_of(review: Review, start: float, end: float) -> Review:
    """Its corrections between two times, which then count from `start`. It has no verdicts."""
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
        {id: replace(own, crackle=moved(own.crackle, -start)) for id, own in review.marks.items()},
        {id: own.crackle.time for id, own in review.marks.items()},
        [own.time for own in detected.crackles],
    )
    breaths = kept(
        {
            id: moved(replace(own, start=max(own.start, start)), -start)
            for id, own in review.breaths.items()
        },
        {id: own.start for id, own in review.breaths.items()},
        [own.start for own in detected.breaths],
    )
    wheezes = review.wheezes and kept(
        {id: replace(own, wheeze=moved(own.wheeze, -start)) for id, own in review.wheezes.items()},
        {id: own.wheeze.start for id, own in review.wheezes.items()},
        [own.start for own in detected.wheezes],
    )
    part = excerpt(detected, start, end)
    return replace(
        review, detected=part, marks=marks, breaths=breaths, wheezes=wheezes, verdicts={}
    )
