"""Whose each recording is, of which site, and what listeners said of it.

All of that can change after it was counted, so every run reads it again wherever the recording is found.
"""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import msgspec

from devices.errors import InputError
from streamer.chest.file_names import is_after_cough, shared_words, without_cough
from streamer.chest.sites import site_in
from streamer.cohort.sheets import add_sheet_verdicts, sheet_rows
from streamer.store.exports.ledger import Note, Origin
from streamer.store.index import Entry, entries, indexes_above
from streamer.store.recording import exam_of
from streamer.store.reviews.listener import Opinion, opinions_of
from streamer.store.reviews.review import sound_digest


def renew_origins(
    notes: list[Note],
    places: Mapping[str, Path],
    out: Path,
    given: list[Path],
    say: Callable[[str], None],
) -> None:
    """`places` are by each recording's id, and `given` are the paths that this run was given."""
    paths = list(dict.fromkeys(places.values()))
    index = entries(paths, _usable_indexes(paths, given, say))
    rows = sheet_rows(paths, given, say)
    names = defaultdict(list)
    for path in paths:
        names[path.resolve().parent].append(path.stem)
    common_words = {folder: shared_words(stems) for folder, stems in names.items()}

    for note in (note for note in notes if note.recording in places):
        path = places[note.recording]
        with contextlib.suppress(InputError, OSError):
            origin = _origin(note, path, index[path], common_words[path.resolve().parent])
            add_sheet_verdicts(origin, note, rows[path], out, say)
            changed = msgspec.to_builtins(origin) != msgspec.to_builtins(note.origin)
            if changed and note.sound == sound_digest(path):
                note.origin = origin
                note.save(out)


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


def _usable_indexes(paths: list[Path], given: list[Path], say: Callable[[str], None]) -> list[Path]:
    """An index above the given folders may well list other recordings, so its problems are not told."""
    usable = []
    for index in indexes_above(paths):
        problems: list[str] = []
        try:
            entries(paths, [index], problems)
        except InputError as error:
            say(f"{error} It is not used, so patients may be missing from the tables.")
            continue
        usable.append(index)
        if any(index.resolve().is_relative_to(folder.resolve()) for folder in given):
            for problem in problems:
                say(problem)
    return usable


def _origin(note: Note, path: Path, entry: Entry, common_words: set[str]) -> Origin:
    origin = exam_origin(path) or Origin(patient=entry.patient, site=entry.site)
    if path.is_file():
        origin.site = origin.site or site_in(without_cough(path.stem), known=common_words)
        origin.after_cough = is_after_cough(path.stem) or None
    if note.stem.startswith(f"{note.base}.ch{note.channel}"):
        origin.site = None  # a file's name can't speak for each of its channels
    origin.device = entry.device
    origin.opinions = _opinions(path, note.channel)
    return origin


def _opinions(path: Path, channel: int | None) -> list[Opinion]:
    """A listener who took every verdict back is in no table, and so in no note."""
    opinions = [opinion for opinion in opinions_of(path, []) if opinion.channel == channel]
    listeners = {opinion.listener for opinion in opinions if opinion.crackles is not None}
    return [opinion for opinion in opinions if opinion.listener in listeners]
