"""How far a reviewer has got with one recording. The page goes by the same rule."""

import math
from typing import Literal

from streamer.review.spots import NamedSpot
from streamer.store.reviews.listener import Opinion, on_part, on_the_whole
from streamer.store.reviews.review import Review

Progress = Literal["", "begun", "finished", "unreadable"]


def progress_of(review: Review | None, spots: list[NamedSpot], given: list[Opinion]) -> Progress:
    """A recording is finished by a verdict on each of its spots, or by checking each of its breaths."""
    if spots:
        judged = [bool(on_part(given, spot.span)) for spot in spots]
    else:
        judged = [bool(on_part(given, (0, math.inf), is_all=True))]
    if all(judged) or on_the_whole(given) or (review and review.finished):
        return "finished"
    return "begun" if any(judged) or (review and review.edited) else ""
