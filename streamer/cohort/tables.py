"""A cohort's tables, which are of all the results in its folder.

`store/exports/tables.py` has the rows that each result gives by itself.
"""

import contextlib
import csv
import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from devices.errors import InputError
from dsp.digest import digest
from dsp.events import Spot
from dsp.spots import AFTER_COUGH
from streamer.store.documents import read_json, write_json
from streamer.store.excerpt import span_of
from streamer.store.exports import tables
from streamer.store.exports.formats import read_table, write_records
from streamer.store.exports.tables import METHOD_COLUMNS, Row
from streamer.store.ledger import FOLDER, InTheWay, Note, set_aside
from streamer.store.result import Result
from streamer.store.reviews.listener import Opinion, on_each_spot, on_the_whole
from streamer.words.text import say, some

_DIGESTS = f"{FOLDER}/.tables"  # of the tables as they were written
_OF_EVENTS = ("breaths", "crackles", "spots")
_KEYS = ("file", "channel", "output")  # they join the other tables to the summary
_ORIGIN = ("patient", "site", "after_cough")
_BY_EAR = ("listeners", "listener_verdict")

COLUMNS = {
    "summary": (
        *("file", "status", "detector", "duration_s", "breaths", "usable_breaths"),
        *("breaths_per_min", "median_crackles", "least_crackles", "most_crackles", "fine"),
        *("coarse", "timing", "untrusted_s", "output", "message", "crackling", "channel"),
        *("wheezing_breaths", "wheeze_s", "corrected_by", "verdict", "wheezing", "simulated"),
        *("site", "median_inspiratory", "median_expiratory", "median_pitch_hz"),
        *("median_loudness_db", "patient", "date", "calibration", "spots", "kind", "coughs"),
        *("after_cough", "device", *_BY_EAR, "corrected_verdict", "uncorrected_median_crackles"),
        *("counted_by", "detector_version", "version", "weights", "settings"),
    ),
    "breaths": (*_KEYS, *tables.COLUMNS["breaths"][1:]),
    "crackles": (*_KEYS, *tables.COLUMNS["crackles"][1:]),
    "spots": (*_KEYS, *tables.COLUMNS["spots"][1:], *_ORIGIN, *_BY_EAR),
    "by_ear": (
        *(*_KEYS, *_ORIGIN, "spot", "start", "end"),
        *("listener", "listener_verdict", "saved", "verdict", *METHOD_COLUMNS),
    ),
}

_SEVERAL_SPOTS = (
    "This row pools several spots. Read each on its own in spots.csv, which --format csv writes."
)


def check_tables(out: Path, formats: tuple[str, ...]) -> None:
    """Before any work is done: raises InputError if somebody's file has the name of a table."""
    for name in ("summary", *_OF_EVENTS) if "csv" in formats else ("summary",):
        _check_ours(out / f"{name}.csv")


def write_tables(out: Path, notes: list[Note]) -> None:
    """The tables of events are written once `--format csv` was asked for in any run."""
    digests: dict[str, str] = {}
    with contextlib.suppress(InputError):
        digests = read_json(out / _DIGESTS)
    with_events = any("csv" in note.formats for note in notes) or any(
        _is_ours(out / f"{name}.csv") for name in _OF_EVENTS
    )
    if with_events and (lacking := [note.stem for note in notes if _lacks_events(note, out)]):
        say(
            f"Only summary.csv has rows for {some(lacking)}, whose JSON is gone or damaged. "
            "Analyse those recordings again."
        )
    for name in (name for name in COLUMNS if with_events or name not in _OF_EVENTS):
        path, rows = out / f"{name}.csv", rows_of(name, notes, out)
        if _is_ours(path) and _was_changed(path, digests.get(name), notes):
            kept = set_aside(path, path.name, out)
            say(f"{path} held changes that cracklescope did not make. It is kept as {kept}.")
        if first := next(rows, None):
            _check_ours(path)
            write_records(path, COLUMNS[name], itertools.chain([first], rows))
            digests[name] = digest(path)
            write_json(out / _DIGESTS, digests)
        elif _is_ours(path):
            path.unlink()


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        header = file.readline()
    # The first releases' summary had no channel, and a user may have deleted that empty column.
    return "output" in header and ("channel" in header or "median_crackles" in header)


def _check_ours(path: Path) -> None:
    if path.exists() and not _is_ours(path):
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


def _lacks_events(note: Note, out: Path) -> bool:
    """Whether only a result's row in the summary is left, since its document is gone or damaged."""
    has_tables = "csv" in note.formats and all(
        note.is_untouched(out, suffix) for suffix in note.outputs if suffix.endswith(".csv")
    )
    return not (note.failed or has_tables or note.is_untouched(out, ".json") or note.result(out))


def rows_of(name: str, notes: list[Note], out: Path) -> Iterator[Row]:
    if name == "summary":
        remarks = _remarks(notes)
        yield from (_summary(note, remarks[note.stem], out) for note in notes)
        return
    for note in (note for note in notes if not note.failed):
        rows = _verdicts(note, out) if name == "by_ear" else _events(note, name, out)
        method = {column: note.figures.get(column) for column in METHOD_COLUMNS}
        yield from (method | row | _keys(note) for row in rows)


def _keys(note: Note) -> Row:
    output = None if note.failed else note.stem
    return {"file": note.file, "channel": note.figures.get("channel"), "output": output}


def _summary(note: Note, remarks: list[str], out: Path) -> Row:
    row = note.figures | _keys(note) | _origin(note)
    if (row.get("spots") or 0) > 1:
        remarks = [_SEVERAL_SPOTS, *remarks]
    row["message"] = " ".join([*remarks, *note.warnings])
    if note.origin.opinions:
        row |= _by_ear(on_the_whole(note.origin.opinions, note.result(out)))
    return row


def _origin(note: Note) -> Row:
    row = {column: getattr(note.origin, column) for column in (*_ORIGIN, "date", "device")}
    if not note.origin.stretches:  # an exam's list has the last word
        row["site"] = note.figures.get("site") or row["site"]
        row["date"] = note.figures.get("date") or row["date"]
        row["after_cough"] = row["after_cough"] or note.figures.get("after_cough")
    return row


def _remarks(notes: list[Note]) -> dict[str, list[str]]:
    """Warnings, by stem, of rows that would be taken for one recording, or for two, and are not."""
    by_sound, by_file, remarks = defaultdict(list), defaultdict(list), defaultdict(list)
    known = [note for note in notes if note.sound and not note.failed]
    for note in known:
        for key in _sound_keys(note):
            by_sound[key].append(note)
        by_file[note.file].append(note)
    for note in known:
        alike = (other for key in _sound_keys(note) for other in by_sound[key])
        copies = (other for other in alike if other.recording != note.recording)
        if copy := next(copies, None):
            remarks[note.stem].append(f"It is the same sound as {copy.file}.")
        namesakes = (other for other in by_file[note.file] if other.sound != note.sound)
        if other := next(namesakes, None):
            remarks[note.stem].append(f"{other.stem} is of other sound, from a file of this name.")
    return remarks


def _sound_keys(note: Note) -> list[str]:
    """A copy in another format has the same findings. So may any two in which little is found."""
    is_distinctive = note.figures.get("crackling") or note.figures.get("most_crackles")
    return [note.sound, note.findings] if is_distinctive and note.findings else [note.sound]


def _by_ear(opinions: list[Opinion]) -> Row:
    said = {opinion.words for opinion in opinions}
    return {
        "listeners": "; ".join(sorted(opinion.listener for opinion in opinions)),
        "listener_verdict": "disagree" if len(said) > 1 else next(iter(said), None),
    }


def _events(note: Note, name: str, out: Path) -> list[Row]:
    result = note.result(out, corrected=True)
    if not result:  # earlier releases kept no document unless JSON was asked for
        suffix = f".{name}.csv"
        return read_table(note.path(out, suffix)) if note.is_untouched(out, suffix) else []
    if name == "spots":
        return [row | _by_ear(opinions) for row, opinions in _spots(note, result)]
    return tables.table(result, name)


def _verdicts(note: Note, out: Path) -> list[Row]:
    """A row for each verdict: on a spot, or else on a whole recording that has none or several."""
    if not note.origin.opinions:
        return []
    result = note.result(out)
    parts = _spots(note, result) if result else []
    if len(parts) != 1:
        whole = _origin(note) | {"verdict": note.figures.get("verdict")}
        parts.insert(0, (whole, on_the_whole(note.origin.opinions, result)))
    return [
        row | {"listener": said.listener, "listener_verdict": said.words, "saved": said.saved}
        for row, opinions in parts
        for said in opinions
    ]


def _spots(note: Note, result: Result) -> list[tuple[Row, list[Opinion]]]:
    """Each spot's row, and what listeners said of it."""
    rows = [
        row | _spot_origin(note, result, spot)
        for spot, row in zip(result.spots, tables.table(result, "spots"), strict=True)
    ]
    return list(zip(rows, on_each_spot(note.origin.opinions, result), strict=True))


def _spot_origin(note: Note, result: Result, spot: Spot) -> Row:
    """The name of a file with several spots can't tell which of them is of its site."""
    whole = _origin(note)
    middle = (spot.start + (spot.end or result.duration)) / 2
    for stretch in note.origin.stretches:
        start, end = span_of(stretch, result)
        if start <= middle < end:
            return whole | {"site": stretch.site, "after_cough": stretch.after_cough}
    stays = sum(other.label != AFTER_COUGH for other in result.spots)
    site = whole["site"] if stays <= 1 and not note.origin.stretches else None
    return whole | {"site": site, "after_cough": spot.label == AFTER_COUGH}
