"""The spots of a recording, on each of which a reviewer gives a verdict of its own."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from dsp.spots import AFTER_COUGH
from streamer.chest.sites import spoken
from streamer.store.exam import Exam, Stretch, is_exam, open_exam
from streamer.store.excerpt import Span, span_of
from streamer.store.recording import is_recording
from streamer.store.result import Result
from streamer.words.spots import spot_name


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
            own = (stretch for stretch in exam.parts_of(path.name) if stretch.site)
            return [NamedSpot(stretch_name(exam, each), span_of(each, result)) for each in own]
    return []
