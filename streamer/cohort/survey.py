"""Makes a results folder's notes agree with the files that are in it.

Between two runs a user may delete, rename, edit or copy in results. Earlier releases wrote other notes.
"""

import contextlib
import csv
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from devices.errors import InputError
from dsp.digest import digest
from streamer.cohort.job import describe, without_folders
from streamer.cohort.recognise import new_id
from streamer.store import ledger
from streamer.store.documents import MISSHAPEN, NewerFormat, checked, read_json
from streamer.store.exports.formats import CORRECTED_SUFFIX, SUFFIXES, read_table
from streamer.store.exports.tables import beside_the_monitor, method_word
from streamer.store.index import entry_by_name
from streamer.store.ledger import FOLDER, Note, Origin, note_path
from streamer.store.recording import MANIFEST_NAME
from streamer.store.reviews.listener import Opinion
from streamer.store.reviews.review import sound_digest


def survey(out: Path) -> list[Note]:
    """A note for each result and each failure in the folder, saved as it is returned."""
    notes, new = _saved_notes(out)
    owned = {path for note in notes for path in note.paths(out).values()}
    # The files that no note names. A copy has the longer name, and so comes after its original.
    strays = sorted(set(_possible_outputs(out)) - owned, key=lambda path: (len(path.name), path))
    digest_of = cache(digest)
    notes = [
        note
        for note in notes
        if _is_still_there(note, out) or _follow_renamed(note, strays, digest_of, out)
    ]
    stems = {note.stem for note in notes}
    documents = {note.outputs.get(".json") for note in notes}
    for path in strays:
        note = _adopted(path, out)
        if note and note.stem not in stems and note.outputs[".json"] not in documents:
            documents.add(note.outputs[".json"])
            notes.append(note)
            new.add(note.recording)

    in_tables = _origins_in_tables(out) if new else {}
    for note in notes:
        if note.recording in new:
            named = entry_by_name(note.file)
            by_name = Origin(named.patient, None if note.channel else named.site, named.device)
            note.file, note.origin = in_tables.get(note.stem, (note.file, by_name))
            note.save(out)
        elif not (note.findings and note.is_untouched(out, ".json")) and _reread(note, out):
            note.save(out)
    _remove_all_but(notes, out)
    return notes


def _saved_notes(out: Path) -> tuple[list[Note], set[str]]:
    """The notes that are not damaged, and the ids of the recordings whose notes had to be migrated."""
    notes = []
    ids: dict[Path, str] = defaultdict(new_id)  # so that the channels of one file share theirs
    for path in sorted((out / FOLDER).rglob("*.note")):
        stem = path.relative_to(out / FOLDER).as_posix().removesuffix(".note")
        try:
            document = read_json(path)
            if ledger.is_of_an_earlier_release(document):
                notes.append(_migrated(document, stem, ids, out))
            else:
                notes.append(checked(path, document | {"stem": stem}, ledger.FORMAT, Note))
        except NewerFormat:
            raise
        except (InputError, *MISSHAPEN):
            continue
    return notes, set(ids.values())


def _migrated(document: dict[str, Any], stem: str, ids: Mapping[Path, str], out: Path) -> Note:
    """An old note holds its input's absolute path, and neither its sound's digest nor its settings."""
    source, outcome = Path(document["source"]), document.get("outcome") or {}
    figures = outcome.get("figures", {})
    calibration = {"calibration": figures["calibration"]} if "calibration" in figures else {}
    figures["counted_by"] = method_word(figures.get("detector", "unknown"), None, calibration)
    figures["status"] = "ok" if figures.get("usable_breaths") else "not heard"
    if figures.get("corrected_by"):
        figures |= {"corrected_verdict": figures.get("verdict"), "verdict": None, "crackling": None}
    outputs = {
        name.removeprefix(PurePosixPath(stem).name): written
        for name, written in document["outputs"].items()
    }
    note = Note(
        stem=stem,
        recording=ids[source],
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
    ledger.remember_place(note.recording, source, out)
    return note


def _is_still_there(note: Note, out: Path) -> bool:
    """A result goes with the last of its visible files, and a failure goes with its input."""
    if note.failed:
        places = ledger.places_of(note.recording, out)
        is_unplugged = not any(place.parent.is_dir() for place in places)
        return is_unplugged or any(place.exists() for place in places)
    visible = [note.path(out, suffix) for suffix in note.outputs if not note.is_hidden(suffix)]
    return not visible or any(path.exists() for path in visible)


def _follow_renamed(
    note: Note, strays: list[Path], digest_of: Callable[[Path], str], out: Path
) -> bool:
    """Whether a stray is the first file of a result that is gone. The note then takes its name."""
    first = next((suffix for suffix in note.outputs if not note.is_hidden(suffix)), None)
    for path in strays:
        if first and path.name.endswith(first) and digest_of(path) == note.outputs[first]:
            strays.remove(path)
            note.base = path.relative_to(out).as_posix().removesuffix(first)
            note.rename(note.base, out)
            return True
    return False


def _possible_outputs(out: Path) -> Iterator[Path]:
    """Saved recordings and other results folders may lie inside, and keep what is theirs."""
    for name, folders, files in os.walk(out):
        parent = Path(name)
        if parent != out and (FOLDER in folders or parent == out / ledger.SUPERSEDED):
            folders.clear()
            continue
        folders[:] = [folder for folder in folders if not folder.startswith(".")]
        for path in [] if MANIFEST_NAME in files else parent.glob("[!.]*"):
            if path.name.endswith(ledger.EVERY_SUFFIX) and path.is_file():
                yield path


def _adopted(path: Path, out: Path) -> Note | None:
    """A note for a result document that has none, such as one that a colleague sent."""
    if path.suffix != ".json" or path.name.endswith(CORRECTED_SUFFIX):
        return None
    stem = path.relative_to(out).as_posix().removesuffix(".json")
    documents = {suffix: out / f"{stem}{suffix}" for suffix in ledger.DOCUMENTS}
    outputs = {suffix: digest(file) for suffix, file in documents.items() if file.is_file()}
    figures = {"counted_by": "", "corrected_by": CORRECTED_SUFFIX in outputs}
    note = Note(stem=stem, recording=new_id(), figures=figures, formats=["json"], outputs=outputs)
    if not _reread(note, out):
        return None
    name = Path(note.figures["file"]).name or "unnamed"
    note.file = PurePosixPath(stem).with_name(name).as_posix()
    note.base = stem.removesuffix(f".{note.counted_by}").removesuffix(f".ch{note.channel}")
    return note


def _reread(note: Note, out: Path) -> bool:
    """Takes a note's figures from its documents. Returns False if they can't be read."""
    if not (result := note.result(out)):
        return False
    shown = note.result(out, corrected=True) or result
    read = describe(result, beside_the_monitor(shown, result))
    note.figures = read.figures | {"date": note.figures.get("date")}
    note.channel, note.findings, note.lines = read.channel, read.findings, read.lines
    note.warnings = [without_folders(warning) for warning in read.warnings]
    note.fingerprint = ""
    return True


def _origins_in_tables(out: Path) -> dict[str, tuple[str, Origin]]:
    """What the tables say of each result's input and its origin, by stem."""
    found = {}
    with contextlib.suppress(OSError, csv.Error, *MISSHAPEN):
        for row in read_table(out / "summary.csv"):
            origin = Origin(row["patient"], row["site"], row.get("device"), row["date"])
            origin.after_cough = row.get("after_cough") == "True" or None
            found[row["output"]] = str(row["file"]), origin
        for row in read_table(out / "by_ear.csv"):
            span = (float(row["start"]), float(row["end"])) if row["spot"] else None
            heard = row["listener_verdict"] == "crackles"
            opinion = Opinion(row["listener"], heard, row["saved"] or "", None, span)
            found[row["output"]][1].opinions.append(opinion)
    return found


def _remove_all_but(notes: list[Note], out: Path) -> None:
    """No name stays hidden in the folder once its result is gone."""
    kept = {note_path(out, note.stem) for note in notes}
    kept |= {path for note in notes for path in note.paths(out).values()}
    for path in sorted((out / FOLDER).rglob("*"), reverse=True):
        if path.is_dir():
            with contextlib.suppress(OSError):  # it is not empty
                path.rmdir()
        elif path.suffix in (".note", ".json", ".part") and path not in kept:
            path.unlink()
