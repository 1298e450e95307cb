"""Finds a folder's sheet of verdicts, and the recording and channel that each of its rows means."""

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from devices.errors import InputError
from streamer.store.names import Names
from streamer.store.recording import is_recording, open_sound
from streamer.store.reviews.sheet import Sheet, SheetRow
from streamer.words.text import some

# A folder's own sheet is the first of these. Of a workbook, the reader says how to save it as text.
_NAMES = [f"verdicts.{ending}" for ending in ("csv", "tsv", "txt", "xlsx", "xls", "ods")]


def own_sheet(folder: Path) -> Path | None:
    inside = {path.name.lower(): path for path in folder.glob("[Vv]*")}
    return next((inside[name] for name in _NAMES if name in inside), None)


def is_own_sheet(path: Path) -> bool:
    return path.name.lower() in _NAMES and path == own_sheet(path.parent)


def rows_by_sound(sheet: Sheet, sounds: list[Path], folder: Path) -> dict[Path, list[SheetRow]]:
    """The names are taken as from `folder`. Verdicts without a place are added to the sheet's problems."""
    names = Names(sounds, folder)
    rows = defaultdict(list)
    lost = []
    for row in sheet.rows:
        where = f"{sheet.path}, line {row.line}"
        meant = names.meant_by(row.file)
        if len(meant) == 1:
            try:
                rows[meant[0]].append(_with_its_channel(row, meant[0]))
            except InputError as error:
                sheet.problems.append(f"{where} is not used: {error}")
                rows[meant[0]].append(replace(row, verdicts={}))  # its patient and split still hold
        elif meant and row.verdicts:
            choices = some([Path(os.path.relpath(sound, folder)).as_posix() for sound in meant])
            sheet.problems.append(
                f"{where}: {row.file} could be any of {choices}. Write the one that is meant."
            )
        elif row.verdicts:
            lost.append(f"{row.file} (line {row.line})")
    if lost:
        sheet.problems.append(
            f"{sheet.path} has verdicts on files that are not in {folder}: {', '.join(lost)}."
        )
    return rows


def _with_its_channel(row: SheetRow, sound: Path) -> SheetRow:
    """A row that names none is of the channel that the monitor would take."""
    if is_recording(sound) or not row.verdicts:
        return replace(row, channel=None)
    file = open_sound(sound, row.channel)
    return replace(row, channel=file.channel if file.channels > 1 else None)
