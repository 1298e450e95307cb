"""Writes a cohort's tables, which are of all the results in its folder."""

import contextlib
import csv
import itertools
import json
from collections.abc import Callable
from pathlib import Path

from devices.errors import InputError
from dsp.digest import digest
from streamer.cohort.rows import COLUMNS, lacks_events, rows_of
from streamer.store.documents import MISSHAPEN, read_json, write_atomically
from streamer.store.exports.formats import read_table, write_records
from streamer.store.exports.ledger import FOLDER, InTheWay, Note, Origin, set_aside
from streamer.store.reviews.listener import Opinion
from streamer.words.text import some

_OF_EVENTS = ("breaths", "crackles", "spots")
# For each table, a column by which to tell that it is one of ours.
_SIGNS = {
    "summary": "median_crackles",
    "breaths": "inspiration_end",
    "crackles": "two_cycle_ms",
    "spots": "verdict",
    "by_ear": "listener_verdict",
}
_DIGESTS = f"{FOLDER}/.tables"  # of the tables as they were written


def check_tables(out: Path, formats: tuple[str, ...]) -> None:
    """Before any work is done: raises InputError if somebody's file has the name of a table."""
    for name in ("summary", *_OF_EVENTS) if "csv" in formats else ("summary",):
        _check_ours(out, name)


def write_tables(out: Path, notes: list[Note], say: Callable[[str], None]) -> None:
    """The tables of events are written once `--format csv` was asked for in any run."""
    digests: dict[str, str] = {}
    with contextlib.suppress(InputError):
        digests = read_json(out / _DIGESTS)
    with_events = any("csv" in note.formats for note in notes) or any(
        _is_ours(out, name) for name in _OF_EVENTS
    )
    if with_events and (lacking := [note.stem for note in notes if lacks_events(note, out)]):
        say(
            f"Only summary.csv has rows for {some(lacking)}, whose JSON is gone or damaged. "
            "Analyse those recordings again."
        )
    for name in (name for name in COLUMNS if with_events or name not in _OF_EVENTS):
        path, rows = out / f"{name}.csv", rows_of(name, notes, out)
        first = next(rows, None)
        if first is None and not _is_ours(out, name):
            continue
        _check_ours(out, name)
        if path.exists() and _was_changed(path, digests.get(name), notes):
            kept = set_aside(path, path.name, out)
            say(f"{path} held changes that cracklescope did not make. It is kept as {kept}.")
        if first is None:
            path.unlink(missing_ok=True)
            continue
        write_records(path, COLUMNS[name], itertools.chain([first], rows))
        digests[name] = digest(path)
        write_atomically(out / _DIGESTS, [json.dumps(digests)])


def origins_in_tables(out: Path) -> dict[str, tuple[str, Origin]]:
    """What the tables say of each result's input and its origin, by stem, for results that have no note."""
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


def _is_ours(out: Path, name: str) -> bool:
    if not (path := out / f"{name}.csv").is_file():
        return False
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        header = file.readline()
    return _SIGNS[name] in header and "output" in header


def _check_ours(out: Path, name: str) -> None:
    if (path := out / f"{name}.csv").exists() and not _is_ours(out, name):
        raise InTheWay(path)


def _was_changed(path: Path, written: str | None, notes: list[Note]) -> bool:
    """An earlier release kept no digest. Its table was changed if it has columns or results that we lack."""
    if written:
        return written != digest(path)
    columns, stems = set(COLUMNS[path.stem]), {None, *(note.stem for note in notes)}
    try:
        return any(row.keys() - columns or row["output"] not in stems for row in read_table(path))
    except csv.Error:
        return True
