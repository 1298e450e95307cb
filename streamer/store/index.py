"""Whose recording a file is, and of which site: by an `index.csv`, or by a public data set's names."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from devices.tables import read_records
from streamer.chest.sites import site_in
from streamer.store.names import Names, name_key
from streamer.words.text import counted, some

INDEX_NAME = "index.csv"

_ICBHI = re.compile(r"(?P<patient>\d+)_\d\w\d+_(?P<site>[A-Za-z]{2})_[sm]c_(?P<device>\w+)")
_SPRSOUND = re.compile(r"(?P<patient>\d+)_\d+(\.\d+)?_[01]_(?P<site>p\d)_\d+")
_SPRSOUND_SITES = {
    "p1": "posterior-left",
    "p2": "lateral-left",
    "p3": "posterior-right",
    "p4": "lateral-right",
}

Row = dict[str, str]


@dataclass(frozen=True)
class Entry:
    """What is known of a recording without hearing it. None is unknown."""

    patient: str | None = None
    site: str | None = None
    device: str | None = None
    split: str | None = None
    diagnosis: str | None = None
    row: Row = field(default_factory=dict)  # all of its row in an index, by lower-case column


def is_index(path: Path) -> bool:
    return path.name.lower() == INDEX_NAME


def indexes_in(folder: Path) -> list[Path]:
    return [path for path in folder.glob("[Ii]*") if is_index(path) and path.is_file()]


def indexes_above(sounds: Iterable[Path]) -> list[Path]:
    """The indexes in the sounds' own folders, and in the folders that hold them."""
    folders = {folder for sound in sounds for folder in Path(os.path.abspath(sound)).parents}
    return sorted(index for folder in folders for index in indexes_in(folder))


def entries(
    sounds: Sequence[Path], indexes: Iterable[Path], problems: list[str] | None = None
) -> dict[Path, Entry]:
    """An entry for every sound. An index overrules a name, and a deeper index one further up.

    Rows that fit no sound are told of in `problems`. An index that is no table raises InputError.
    """
    rows: dict[Path, Row] = {}
    for index in sorted(indexes, key=lambda path: len(path.absolute().parts)):
        rows |= _rows_by_sound(index, sounds, [] if problems is None else problems)
    return {sound: _entry(sound, rows.get(sound, {})) for sound in sounds}


def _entry(sound: Path, row: Row) -> Entry:
    named = entry_by_name(sound.name)
    site = row.get("site", "")
    return Entry(
        patient=row.get("patient") or named.patient,
        site=site_in(site) or site or named.site,
        device=row.get("device") or named.device,
        split=row.get("split", "").lower() or None,
        diagnosis=row.get("diagnosis") or None,
        row=row,
    )


def entry_by_name(file: str) -> Entry:
    name = name_key(file)
    if found := _ICBHI.fullmatch(name):
        return Entry(found["patient"], site_in(found["site"]), found["device"])
    if found := _SPRSOUND.fullmatch(name):
        return Entry(found["patient"], _SPRSOUND_SITES.get(found["site"]), "SPRSound")
    return Entry()


def _rows_by_sound(index: Path, sounds: Sequence[Path], problems: list[str]) -> dict[Path, Row]:
    names = Names(sounds, index.parent)
    claims: dict[Path, list[Row]] = defaultdict(list)
    lost, unclear = [], []
    for row in read_records(index, ("file",)):
        if not row["file"]:
            continue
        meant = names.meant_by(row["file"])
        if not meant:
            lost.append(row["file"])
        elif len({sound.parent for sound in meant}) > 1:
            unclear.append(row["file"])
        else:
            for sound in meant:
                claims[sound].append(row)

    agreed = {sound: rows[-1] for sound, rows in claims.items() if _of_one_patient(rows)}
    unclear += [rows[0]["file"] for sound, rows in claims.items() if sound not in agreed]
    if lost:
        cure = "" if "".join(lost).isascii() else " If those names look wrong, save it as UTF-8."
        files = counted(len(lost), "file")
        problems.append(f"{index} lists {files} that can't be found: {some(lost)}.{cure}")
    if unclear:
        problems.append(
            f"{index} does not say whose recording is whose for {some(unclear)}. "
            "Give each recording one row, with its folder before its name."
        )
    return agreed


def _of_one_patient(rows: list[Row]) -> bool:
    return len({row.get("patient") for row in rows}) == 1
