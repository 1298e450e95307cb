"""The spots of a recording, each of which gets its own verdict, and how far a reviewer has got."""

import contextlib
import math
from pathlib import Path
from typing import Literal, NamedTuple

from devices.errors import InputError
from dsp.spots import AFTER_COUGH
from streamer.chest.sites import spoken
from streamer.store.exam import Exam, Stretch, is_exam, open_exam
from streamer.store.excerpt import Span, span_of
from streamer.store.recording import is_recording
from streamer.store.result import Result
from streamer.store.reviews.listener import Opinion, on_part, on_the_whole
from streamer.store.reviews.review import Review
from streamer.words.recording import spot_name

Progress = Literal["", "begun", "finished", "unreadable"]


class NamedSpot(NamedTuple):
    name: str
    span: Span


def spots_of(path: Path, result: Result) -> list[NamedSpot]:
    """Empty if one verdict holds for all of it. In an exam they are the stretches that have a site."""
    spots = [
        NamedSpot(spot_name(n, spot), (spot.start, spot.end or result.duration))
        for n, spot in enumerate(result.spots, 1)
    ]
    if in_exam := _stretches(path, result):
        return [] if in_exam[0].span == (0, result.duration) else in_exam
    return spots if len(spots) > 1 else []


def stretch_name(exam: Exam, stretch: Stretch) -> str:
    name = spoken(stretch.site or "")
    name += f", {AFTER_COUGH}" if stretch.after_cough else ""
    return name if exam.sure_site(stretch) else f"{name} (site in doubt)"


def _stretches(path: Path, result: Result) -> list[NamedSpot]:
    """Sites that were heard at once have no moves between them, so each is one spot too."""
    path = path.absolute()
    with contextlib.suppress(InputError):
        if is_recording(path) and is_exam(path.parent):
            exam = open_exam(path.parent)
            named = (stretch for stretch in exam.parts_of(path.name) if stretch.site)
            return [NamedSpot(stretch_name(exam, part), span_of(part, result)) for part in named]
    return []


def progress_of(review: Review | None, spots: list[NamedSpot], given: list[Opinion]) -> Progress:
    """A recording is finished by a verdict on each of its spots, or by checking each of its breaths.

    The page goes by the same rule.
    """
    if spots:
        judged = [bool(on_part(given, spot.span)) for spot in spots]
    else:
        judged = [bool(on_part(given, (0, math.inf), is_all=True))]
    if all(judged) or on_the_whole(given) or (review and review.finished):
        return "finished"
    return "begun" if any(judged) or (review and review.edited) else ""
