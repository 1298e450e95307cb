"""Makes a results folder's notes agree with the files that are in it.

Between two runs a user may delete, rename, edit or copy in results. Earlier releases wrote other notes.
"""

import contextlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from devices.errors import InputError
from dsp.digest import digest
from streamer.cohort.recognise import new_id
from streamer.cohort.superseded import SUPERSEDED
from streamer.cohort.tables import origins_in_tables
from streamer.cohort.wording import describe, without_folders
from streamer.store.documents import MISSHAPEN, NewerFormat, checked, read_json
from streamer.store.exports import whereabouts
from streamer.store.exports.formats import CORRECTED_SUFFIX, SUFFIXES
from streamer.store.exports.ledger import (
    DOCUMENTS,
    EVERY_SUFFIX,
    FOLDER,
    FORMAT,
    WRITING,
    Note,
    is_of_an_earlier_release,
    note_path,
)
from streamer.store.exports.tables import beside_the_monitor, method_word
from streamer.store.recording import MANIFEST_NAME
from streamer.store.reviews.review import sound_digest


class _Strays:
    """The files that no note names. Few are ever read, for they may be the recordings themselves."""

    def __init__(self, paths: list[Path]) -> None:
        self._paths = paths
        self._digest = cache(digest)

    def ending_in(self, suffix: str) -> list[Path]:
        return [path for path in self._paths if path.name.endswith(suffix)]

    def claim(self, suffix: str, wanted: str) -> Path | None:
        """One that has the `wanted` digest, and not a copy of it if there is a choice."""
        for path in sorted(self.ending_in(suffix), key=lambda path: len(path.name)):
            if self._digest(path) == wanted:
                self._paths.remove(path)
                return path
        return None


def survey(out: Path) -> list[Note]:
    """A note for each result and each failure in the folder, saved as it is returned."""
    notes, new = _saved_notes(out)
    owned = {note.path(out, suffix) for note in notes for suffix in note.outputs}
    strays = _Strays([path for path in _possible_outputs(out) if path not in owned])
    notes = [note for note in notes if _follow(note, strays, out)]
    copies = {note.outputs.get(".json") for note in notes}
    stems = {note.stem for note in notes}
    for path in strays.ending_in(".json"):
        note = _adopted(path, out)
        if note and note.stem not in stems and note.outputs[".json"] not in copies:
            notes.append(note)
            new.append(note)

    origins = origins_in_tables(out) if new else {}
    for note in (note for note in new if note in notes):
        note.file, note.origin = origins.get(note.stem, (note.file, note.origin))
        note.save(out)
    for note in notes:
        if _was_edited(note, out) and _reread(note, out):
            note.save(out)
    _remove_all_but(notes, out)
    return notes


def move(note: Note, stem: str, out: Path) -> None:
    """Gives a result's files another name. Any that are already there under that name stay as they are."""
    before = {suffix: note.path(out, suffix) for suffix in note.outputs}
    old_stem, note.stem = note.stem, stem
    for suffix, path in before.items():
        if path.exists() and not (target := note.path(out, suffix)).exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            path.rename(target)
    note_path(out, old_stem).unlink(missing_ok=True)
    note.save(out)
    for folder in Path(old_stem).parents[:-1]:  # an empty one may still name a patient
        for root in (out, out / FOLDER):
            with contextlib.suppress(OSError):
                (root / folder).rmdir()


def _saved_notes(out: Path) -> tuple[list[Note], list[Note]]:
    """All that can be read, and those of them that an earlier release wrote. A damaged one is as none."""
    notes, migrated = [], []
    for path in sorted((out / FOLDER).rglob("*.note")):
        stem = path.relative_to(out / FOLDER).as_posix().removesuffix(".note")
        try:
            if is_of_an_earlier_release(document := read_json(path)):
                note = _migrated(document, stem, out)
                migrated.append(note)
            else:
                note = checked(path, document | {"stem": stem}, FORMAT, Note)
        except NewerFormat:
            raise
        except (InputError, *MISSHAPEN):
            continue
        notes.append(note)
    return notes, migrated


def _migrated(document: dict[str, Any], stem: str, out: Path) -> Note:
    """Such a note holds its input's absolute path, and neither its sound's digest nor its settings."""
    source, outcome = Path(document["source"]), document.get("outcome") or {}
    figures = outcome.get("figures", {})
    calibration = {"calibration": figures["calibration"]} if "calibration" in figures else {}
    figures["counted_by"] = method_word(figures.get("detector", "unknown"), None, calibration)
    figures["status"] = "ok" if figures.get("usable_breaths") else "not heard"
    if figures.get("corrected_by"):
        figures |= {"corrected_verdict": figures.get("verdict"), "verdict": None, "crackling": None}
    own_name = PurePosixPath(stem).name
    outputs = {name.removeprefix(own_name): own for name, own in document["outputs"].items()}
    note = Note(
        stem=stem,
        recording=digest(str(source), os.path.realpath(out), _salt())[:32],
        file=PurePosixPath(stem).with_name(source.name).as_posix(),
        base=stem.removesuffix(f".ch{figures.get('channel')}"),
        channel=figures.get("channel"),
        figures=figures,
        formats=[name for name, suffixes in SUFFIXES.items() if outputs.keys() & suffixes],
        outputs=outputs,
        warnings=outcome.get("warnings", []),
    )
    if not (_reread(note, out) or outcome):
        raise InputError(f"The run that was writing {stem} was cut off.")
    note.warnings = [without_folders(warning, source) for warning in note.warnings]
    with contextlib.suppress(OSError):
        if source.stat().st_mtime <= note_path(out, stem).stat().st_mtime:
            note.sound = sound_digest(source)
    whereabouts.remember(note.recording, source, out)
    return note


@cache
def _salt() -> str:
    """The channels of one file get one id, from which its path can't be guessed."""
    return new_id()


def _possible_outputs(out: Path) -> Iterator[Path]:
    """Saved recordings and other results folders may lie inside, and keep what is theirs."""
    for name, folders, files in os.walk(out):
        parent = Path(name)
        if parent != out and (FOLDER in folders or parent == out / SUPERSEDED):
            folders.clear()
            continue
        folders[:] = sorted(own for own in folders if not own.startswith("."))
        if MANIFEST_NAME not in files:
            paths = (parent / file for file in sorted(files) if file.endswith(EVERY_SUFFIX))
            yield from (path for path in paths if not path.name.startswith(".") and path.is_file())


def _follow(note: Note, strays: _Strays, out: Path) -> bool:
    """Whether its result is still in the folder. If that was renamed, its other files follow."""
    visible = [suffix for suffix in note.outputs if not note.is_hidden(suffix)]
    if not visible:
        return not (note.failed and _input_was_deleted(note, out))
    first = visible[0]
    if note.path(out, first).exists():
        return True
    if renamed := strays.claim(first, note.outputs[first]):
        note.base = renamed.relative_to(out).as_posix().removesuffix(first)
        move(note, note.base, out)
        return True
    return any(note.path(out, suffix).exists() for suffix in visible)


def _input_was_deleted(note: Note, out: Path) -> bool:
    """Its folder is still there, so it is not just on a disk that is unplugged."""
    places = whereabouts.recall(note.recording, out)
    return any(own.parent.is_dir() for own in places) and not any(own.exists() for own in places)


def _adopted(path: Path, out: Path) -> Note | None:
    """For a result document that has no note, as one that a colleague sent."""
    if path.name.endswith(CORRECTED_SUFFIX):
        return None
    stem = path.relative_to(out).as_posix().removesuffix(".json")
    documents = {suffix: out / f"{stem}{suffix}" for suffix in DOCUMENTS}
    outputs = {suffix: digest(own) for suffix, own in documents.items() if own.is_file()}
    figures = {"counted_by": "", "corrected_by": CORRECTED_SUFFIX in outputs}
    note = Note(stem=stem, recording=new_id(), figures=figures, formats=["json"], outputs=outputs)
    if not _reread(note, out):
        return None
    name = Path(note.figures["file"]).name or "unnamed"
    note.file = PurePosixPath(stem).with_name(name).as_posix()
    note.base = stem.removesuffix(f".{note.counted_by}").removesuffix(f".ch{note.channel}")
    return note


def _was_edited(note: Note, out: Path) -> bool:
    return note.outputs.get(".json", WRITING) != WRITING and not note.is_untouched(out, ".json")


def _reread(note: Note, out: Path) -> bool:
    """Takes its figures from its documents. False if they can't be read."""
    if not (result := note.result(out)):
        return False
    shown = note.result(out, corrected=True) or result
    read = describe(result, beside_the_monitor(shown, result))
    note.figures = read.figures | {"date": note.figures.get("date")}
    note.channel, note.lines, note.fingerprint = read.channel, read.lines, ""
    note.warnings = [without_folders(warning) for warning in read.warnings]
    return True


def _remove_all_but(notes: list[Note], out: Path) -> None:
    """No name stays hidden in the folder once its result is gone."""
    kept = {note_path(out, note.stem) for note in notes}
    kept |= {note.path(out, suffix) for note in notes for suffix in note.outputs}
    for path in sorted((out / FOLDER).rglob("*"), reverse=True):
        if path.is_dir():
            with contextlib.suppress(OSError):  # it is not empty
                path.rmdir()
        elif path.suffix in (".note", ".json", ".part") and path not in kept:
            path.unlink()
