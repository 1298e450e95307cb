"""The spots of a recording that each get a verdict, and the place of a sheet's verdicts on them."""

import contextlib
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from dsp.spots import AFTER_COUGH
from streamer.chest.sites import spoken
from streamer.store.exam import Exam, Stretch
from streamer.store.excerpt import Span, span_of
from streamer.store.recording import exam_of
from streamer.store.result import Result
from streamer.store.reviews.listener import Opinion, on_part
from streamer.store.reviews.review import same_name
from streamer.store.reviews.sheet import SheetRow
from streamer.words.recording import spot_name
from streamer.words.text import counted


class NamedSpot(NamedTuple):
    name: str = ""
    span: Span | None = None  # None if it is all of its recording
    site: str | None = None  # if an exam is sure of it


def spots_of(path: Path, result: Result | None) -> list[NamedSpot]:
    """One spot or more, as a sheet numbers them. In an exam they are the stretches that have a site."""
    if not result:
        return [NamedSpot()]
    spots = []
    with contextlib.suppress(InputError):  # whoever opens the exam names its fault
        if exam := exam_of(path):
            for stretch in (stretch for stretch in exam.parts_of(path.name) if stretch.site):
                span = span_of(stretch, result)
                part = None if span == (0, result.duration) else span
                spots.append(NamedSpot(stretch_name(exam, stretch), part, exam.sure_site(stretch)))
    if not spots and len(result.spots) > 1:
        spots = [
            NamedSpot(spot_name(number, spot), (spot.start, spot.end or result.duration))
            for number, spot in enumerate(result.spots, 1)
        ]
    return spots or [NamedSpot()]


def stretch_name(exam: Exam, stretch: Stretch) -> str:
    name = spoken(stretch.site or "")
    name += f", {AFTER_COUGH}" if stretch.after_cough else ""
    return name if exam.sure_site(stretch) else f"{name} (site in doubt)"


def with_sheet(
    opinions: list[Opinion],
    rows: list[SheetRow],
    spots: list[NamedSpot],
    recording: str,
    problems: list[str],
) -> list[Opinion]:
    """Adds a sheet's rows to the other verdicts on one channel. What can't be used goes to `problems`."""
    claims: dict[tuple[str, Span | None], dict[int, Opinion]] = defaultdict(dict)  # then by line
    for row in rows:
        if (row.spot or 0) > len(spots):
            problems.append(
                f"Line {row.line} of the sheet is not used: it names spot {row.spot}, and "
                f"{recording} has {counted(len(spots), 'spot')}."
            )
            continue
        span = spots[row.spot - 1].span if row.spot and len(spots) > 1 else None
        for listener, crackles in row.verdicts.items():
            claims[listener.casefold(), span][row.line] = Opinion(
                listener, crackles, "", row.channel, span, blind=row.blind, source="sheet"
            )
    added, left_out = [], []
    for (listener, span), by_line in claims.items():
        there = [
            opinion
            for opinion in opinions
            if same_name(opinion.listener, listener)
            and (opinion.lies_in(*span) if span else opinion.has_no_place or len(spots) == 1)
        ]
        said = {f"the {opinion.source}": opinion for opinion in on_part(there, None)}
        said |= {f"line {line} of the sheet": opinion for line, opinion in by_line.items()}
        first, *others = said.values()
        if any(other.crackles != first.crackles for other in others):
            left_out += there
            problems.append(
                f"The verdicts on {recording} in {' and in '.join(said)} contradict each other, so "
                "neither is used. Keep one, or name their listeners."
            )
        elif first.source == "sheet":
            added.append(first)
    return [opinion for opinion in opinions if opinion not in left_out] + added
