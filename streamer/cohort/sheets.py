"""Takes the verdicts of a sheet into a cohort's tables, beside those of reviews and exams."""

import math
import os
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from devices.errors import InputError
from streamer.store.excerpt import Span, span_of
from streamer.store.ledger import Note, Origin
from streamer.store.result import Result
from streamer.store.reviews.listener import Opinion, on_part
from streamer.store.reviews.review import same_name
from streamer.store.reviews.sheet import SheetRow, own_sheet, read_sheet, rows_by_sound

Say = Callable[[str], None]


def sheet_rows(sounds: list[Path], given: list[Path], say: Say) -> dict[Path, list[SheetRow]]:
    """Each sound's rows in the sheets of the folders that hold it.

    A sheet above the given folders may well list other recordings, so its problems are not told.
    """
    inside = defaultdict(list)
    for sound in sounds:
        for folder in Path(os.path.abspath(sound)).parents:
            inside[folder].append(sound)
    rows: dict[Path, list[SheetRow]] = defaultdict(list)
    for path in filter(None, map(own_sheet, inside)):
        try:
            sheet = read_sheet(path)
        except InputError as error:
            say(f"{error} It is not used, so verdicts may be missing from the tables.")
            continue
        for sound, of_sound in rows_by_sound(sheet, inside[path.parent], path.parent).items():
            rows[sound] += of_sound
        if any(path.resolve().is_relative_to(folder.resolve()) for folder in given):
            for problem in sheet.problems:
                say(problem)
    return rows


def add_sheet_verdicts(
    origin: Origin, note: Note, rows: list[SheetRow], out: Path, say: Say
) -> None:
    """A listener whose verdicts on a recording contradict each other has none there."""
    contradicted = set()
    for row in (row for row in rows if row.channel == note.channel):
        spans = _spans(origin, note.result(out)) if row.spot else [None]
        if (row.spot or 1) > len(spans):
            say(f"Line {row.line} of the sheet is not used: {note.file} has no spot {row.spot}.")
            continue
        span = spans[(row.spot or 1) - 1]
        before = on_part(origin.opinions, span or (0, math.inf), is_all=not span)
        for listener, crackles in row.verdicts.items():
            said = {opinion.crackles for opinion in before if same_name(opinion.listener, listener)}
            if not said:
                origin.opinions.append(Opinion(listener, crackles, "", note.channel, span))
            elif said != {crackles}:
                contradicted.add(listener.casefold())
                say(
                    f"Line {row.line} of the sheet contradicts another verdict of {listener} on "
                    f"{note.file}, so neither is used. Keep one, or name their listeners."
                )
    origin.opinions = [
        opinion for opinion in origin.opinions if opinion.listener.casefold() not in contradicted
    ]


def _spans(origin: Origin, result: Result | None) -> list[Span | None]:
    """The spots that a sheet numbers. In an exam, they are the stretches that have a site."""
    if not result:
        return []
    sites = [span_of(stretch, result) for stretch in origin.stretches if stretch.site]
    spans = sites or [(spot.start, spot.end or result.duration) for spot in result.spots]
    return [*spans] if len(spans) > 1 else [None]
