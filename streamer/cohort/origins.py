"""Whose each recording is, of which site, and what listeners said of it.

All of that can change after it was counted, so every run reads it again wherever the recording is found.
"""

import os
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import msgspec

from devices.errors import InputError
from streamer.chest.file_names import is_after_cough, shared_words, without_cough
from streamer.chest.sites import site_in
from streamer.store.index import entries, indexes_in
from streamer.store.ledger import Note, Origin
from streamer.store.recording import exam_of
from streamer.store.reviews.listener import Opinion, opinions_of
from streamer.store.reviews.sheet import SheetRow, own_sheet, read_sheet, rows_by_sound
from streamer.store.reviews.spots import spots_of, with_sheet
from streamer.words.text import say


class Origins:
    """The indexes, sheets and names of some recordings. `given` are the paths on the command line."""

    def __init__(self, sounds: list[Path], given: list[Path], out: Path) -> None:
        self._out = out
        self._say_once = cache(say)
        self._entries = entries(sounds, [])
        self._sheet_rows: dict[Path, list[SheetRow]] = defaultdict(list)
        names, inside = defaultdict(list), defaultdict(list)
        for sound in sounds:
            names[sound.resolve().parent].append(sound.stem)
            # From the root down, since a deeper index overrules.
            for folder in reversed(Path(os.path.abspath(sound)).parents):
                inside[folder].append(sound)
        self._common_words = {folder: shared_words(stems) for folder, stems in names.items()}
        for folder, its_sounds in inside.items():
            # A table above the given folders may well list other recordings, so its problems are not told.
            is_given = any(folder.resolve().is_relative_to(path.resolve()) for path in given)
            for read, what in ((self._read_index, "patients"), (self._read_sheet, "verdicts")):
                try:
                    problems = read(folder, its_sounds)
                except InputError as error:
                    say(f"{error} It is not used, so {what} may be missing from the tables.")
                    continue
                for problem in problems if is_given else []:
                    say(problem)

    def _read_index(self, folder: Path, sounds: list[Path]) -> list[str]:
        problems: list[str] = []
        if indexes := indexes_in(folder):
            found = entries(sounds, indexes, problems)
            self._entries |= {sound: entry for sound, entry in found.items() if entry.row}
        return problems

    def _read_sheet(self, folder: Path, sounds: list[Path]) -> list[str]:
        if not (path := own_sheet(folder)):
            return []
        sheet = read_sheet(path)
        for sound, rows in rows_by_sound(sheet, sounds, folder).items():
            self._sheet_rows[sound] += rows
        return sheet.problems

    def renew(self, note: Note, path: Path, digest_of: Callable[[Path], str]) -> bool:
        """Returns whether the note has changed. It stays as it is if `path` now holds other sound."""
        if path not in self._entries:  # it came only after the run had begun
            return False
        try:
            origin = self._read(note, path)
        except (InputError, OSError):
            return False
        is_same = msgspec.to_builtins(origin) == msgspec.to_builtins(note.origin)
        if is_same or note.sound != digest_of(path):
            return False
        note.origin = origin
        return True

    def _read(self, note: Note, path: Path) -> Origin:
        entry = self._entries[path]
        origin = exam_origin(path) or Origin(patient=entry.patient, site=entry.site)
        if path.is_file():
            common_words = self._common_words[path.resolve().parent]
            origin.site = origin.site or site_in(without_cough(path.stem), known=common_words)
            origin.after_cough = is_after_cough(path.stem) or None
        if note.stem.startswith(f"{note.base}.ch{note.channel}"):
            origin.site = None  # a file's name can't speak for each of its channels
        origin.device = entry.device
        origin.opinions = _opinions(path, note.channel)
        if rows := [row for row in self._sheet_rows[path] if row.channel == note.channel]:
            problems: list[str] = []
            spots = spots_of(path, note.result(self._out))
            origin.opinions = with_sheet(origin.opinions, rows, spots, note.file, problems)
            for problem in problems:
                self._say_once(problem)
        return origin


def exam_origin(path: Path) -> Origin | None:
    """The origin of an exam's recording. It has a site only if all of the recording is surely of that one."""
    if not (exam := exam_of(path)):
        return None
    stretches = [replace(part, site=exam.sure_site(part)) for part in exam.parts_of(path.name)]
    sites = {stretch.site for stretch in stretches}
    after_cough = {stretch.after_cough for stretch in stretches}
    return Origin(
        patient=exam.name or None,
        site=sites.pop() if len(sites) == 1 else None,
        date=None if exam.dated.doubtful else exam.dated.first[:10],
        after_cough=after_cough.pop() if len(after_cough) == 1 else None,
        stretches=stretches,
    )


def _opinions(path: Path, channel: int | None) -> list[Opinion]:
    """A listener who took every verdict back is in no table, and so in no note."""
    opinions = [opinion for opinion in opinions_of(path, []) if opinion.channel == channel]
    listeners = {opinion.listener for opinion in opinions if opinion.crackles is not None}
    return [opinion for opinion in opinions if opinion.listener in listeners]
