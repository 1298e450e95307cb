"""A sheet of verdicts, as a person keeps it in a spreadsheet. docs/study.md describes it."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from devices.errors import InputError
from devices.tables import Row, is_number, read_rows
from streamer.store.names import Names
from streamer.store.recording import is_recording, open_sound
from streamer.words.text import counted, some

UNNAMED = "sheet"  # stands for the listener, if the sheet names none

# A folder's own sheet is the first of these. Of a workbook, the reader says how to save it as text.
_NAMES = [f"verdicts.{ending}" for ending in ("csv", "tsv", "txt", "xlsx", "xls", "ods")]

# What a header may call each column. Any other column that holds verdicts is one listener's.
_COLUMNS = {
    "file": r"((audio|sound|wav) ?)?(file|recording|datei|fichier|archivo)s?( ?(name|id))?|path",
    "patient": r"(patient|subject|participant|paciente)( ?(id|no|number|name|code))?",
    "listener": r"(listener|reviewer|rater|observer|annotator|examiner)( ?(id|name))?",
    "verdict": r"verdict|label|finding|result|heard|crackling|(has )?crackles?( heard| present)?",
    "spot": r"spot( ?(no|number))?",
    "channel": r"channel( ?(no|number))?",
    "blind": r"blind(ed)?",
    "split": r"split",
}
_OTHER_FINDINGS = re.compile(r"wheez|rhonch|smok|cough|quality|\b(sex|gender|id|age)\b", re.I)
_VERDICT_OF = re.compile(
    r"(?:verdict|crackles)[\W_]+(.*?)\W*|(.*?)[\W_]+(?:verdict|crackles)", re.I
)

# A spreadsheet writes TRUE and FALSE in its own language.
_YES = {"1", "+", "yes", "y", "true", "ja", "oui", "si", "sí", "sì", "sim"}
_YES |= {"wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"}
_NO = {"0", "no", "n", "false", "nein", "non", "não", "nee", "falsch", "faux", "falso", "onwaar"}
_CRACKLES = _YES | {"crackles", "crackle", "crackling", "fine crackles", "coarse crackles"}
_CRACKLES |= {"fine", "coarse", "creps", "crepitations", "rales", "present", "positive", "pos"}
_CLEAR = _NO | {"clear", "no crackles", "none", "normal", "absent", "negative", "neg"}
_VERDICTS = _CRACKLES | _CLEAR
_UNDECIDED = {"", "?", "na", "n/a", "#n/a", "unsure", "can't hear", "poor quality"}
_DASHES = {"-", "\u2013"}
_SUMS = {"total", "totals", "sum"}  # a row of them below the table


@dataclass(frozen=True)
class SheetRow:
    line: int
    file: str
    verdicts: dict[str, bool]  # by listener
    patient: str | None = None
    split: str | None = None
    spot: int | None = None
    channel: int | None = None
    blind: bool | None = None  # None if the sheet doesn't say


@dataclass
class Sheet:
    path: Path
    rows: list[SheetRow] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # verdicts that can't be used
    notes: list[str] = field(default_factory=list)  # what else was passed over


def own_sheet(folder: Path) -> Path | None:
    inside = {path.name.lower(): path for path in folder.glob("[Vv]*")}
    return next((inside[name] for name in _NAMES if name in inside), None)


def is_own_sheet(path: Path) -> bool:
    return path.name.lower() in _NAMES and path == own_sheet(path.parent)


def read_sheet(path: Path) -> Sheet:
    """Raises InputError if it is no sheet of verdicts at all."""
    header, rows = _header_and_rows(path)
    columns = _named_columns(path, header)
    listeners = _listeners_columns(header, rows, columns)
    if not listeners:
        raise InputError(
            f"{path} has no column of verdicts. Name it verdict, and write yes or no in each row."
        )
    sheet = Sheet(path)
    undecided = []
    for line, cells in rows:
        named = dict.fromkeys(_COLUMNS, "") | {name: cells[at] for name, at in columns.items()}
        rows_listener = named["listener"] if "listener" in columns else UNNAMED
        words = {
            " ".join((listener or rows_listener).split()): _plain(cells[at])
            for at, listener in listeners.items()
        }
        # An unknown word costs only its own verdict.
        sheet.problems += [
            f"{path}, line {line}: {word[:30]!r} is not a verdict. "
            "Write yes or no, or leave the cell empty."
            for word in words.values()
            if word not in _VERDICTS and word not in _UNDECIDED
        ]
        verdicts = {name: word in _CRACKLES for name, word in words.items() if word in _VERDICTS}
        if named["file"] and _UNDECIDED.issuperset(words.values()):
            undecided.append(str(line))
        try:
            if len(cells) > len(header):
                raise ValueError("it has more cells than the header. Give each column a name")
            if named["file"] or verdicts:
                sheet.rows.append(_row(line, named, verdicts))
        except ValueError as error:
            sheet.problems.append(f"{path}, line {line}: {error}.")
    if undecided:
        rows_without = counted(len(undecided), "row")
        sheet.notes.append(f"{path} gives no verdict in {rows_without}: line {some(undecided)}.")
    used = {*columns.values(), *listeners}
    if unread := [name for at, name in enumerate(header) if name and at not in used]:
        sheet.notes.append(f"These columns of {path} are not read: {', '.join(unread)}.")
    return sheet


def rows_by_sound(sheet: Sheet, sounds: list[Path], folder: Path) -> dict[Path, list[SheetRow]]:
    """The names are taken as from `folder`. Verdicts without a place are added to the sheet's problems.

    A row that names no channel gets the one that the monitor would take.
    """
    names = Names(sounds, folder)
    rows = defaultdict(list)
    lost = []
    for row in sheet.rows:
        where = f"{sheet.path}, line {row.line}"
        meant = names.meant_by(row.file)
        if len(meant) == 1:
            try:
                rows[meant[0]].append(replace(row, channel=_channel(row, meant[0])))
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


def _channel(row: SheetRow, sound: Path) -> int | None:
    if is_recording(sound) or not row.verdicts:
        return None
    file = open_sound(sound, row.channel)
    return file.channel if file.channels > 1 else None


def _header_and_rows(path: Path) -> tuple[list[str], list[Row]]:
    """Each row has a cell for each column. A bare list of file and verdict needs no header."""
    rows = read_rows(path, of_names=True)
    if headers := [at for at, (_, cells) in enumerate(rows) if _is_header(cells)]:
        header = rows[headers[0]][1]
        rows = rows[headers[0] + 1 :]  # what stands above it is a title
    elif rows and len(first := rows[0][1]) == 2 and _plain(first[1]) in _VERDICTS:
        header = ["file", "verdict"]
    else:
        raise InputError(f"{path} has no header with the columns file and verdict. Add one.")
    rows = [
        (line, cells + [""] * (len(header) - len(cells)))
        for line, cells in rows
        if cells != header and cells[0].casefold() not in _SUMS
    ]
    # A dash is no verdict, except in a column that has a plus too.
    signed = {at for _, cells in rows for at, cell in enumerate(cells) if _plain(cell) == "+"}
    for _, cells in rows:
        for at, cell in enumerate(cells):
            if at in signed and _plain(cell) in _DASHES:
                cells[at] = "no"
    return header, rows


def _is_header(cells: list[str]) -> bool:
    is_a_caption = cells[0].endswith(":") and _column_called(cells[-1]) is None  # File: a.xlsx
    return len(cells) > 1 and "file" in map(_column_called, cells) and not is_a_caption


def _column_called(name: str) -> str | None:
    """A remark in brackets, as in "Crackles? (1/0)", is no part of the name."""
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*[/=,].*[)\]]", "", name).casefold()))
    return next((column for column in _COLUMNS if re.fullmatch(_COLUMNS[column], words)), None)


def _named_columns(path: Path, header: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at, name in enumerate(header):
        if (
            name
            and (first := columns.setdefault(_column_called(name) or name.casefold(), at)) != at
        ):
            raise InputError(
                f"{path} has two columns that mean the same: {header[first]} and {name}. Rename one."
            )
    return {column: at for column, at in columns.items() if column in _COLUMNS}


def _listeners_columns(
    header: list[str], rows: list[Row], columns: dict[str, int]
) -> dict[int, str]:
    """Each column of verdicts, with its listener. That is empty if each row names its own."""
    if "verdict" in columns:
        return {columns["verdict"]: ""}
    judged = {
        at: name
        for at, name in enumerate(header)
        if name and at not in columns.values() and _holds_verdicts(rows, at)
    }
    headed = {at: found for at, name in judged.items() if (found := _VERDICT_OF.fullmatch(name))}
    if headed:
        return {at: found[1] or found[2] for at, found in headed.items()}
    listeners = {at: name for at, name in judged.items() if not _OTHER_FINDINGS.search(name)}
    if "listener" in columns:
        return dict.fromkeys(listeners, "") if len(listeners) == 1 else {}
    return listeners


def _holds_verdicts(rows: list[Row], column: int) -> bool:
    words = [_plain(cells[column]) for _, cells in rows]
    known = [word in _VERDICTS for word in words if word not in _UNDECIDED]
    return any(known) and 2 * sum(known) >= len(known)


def _row(line: int, named: dict[str, str], verdicts: dict[str, bool]) -> SheetRow:
    """Raises ValueError if none of the row can be used."""
    if not named["file"] or "" in verdicts:
        raise ValueError(
            f"it has a verdict, but names no {'listener' if named['file'] else 'file'}"
        )
    if (blind := _plain(named["blind"])) not in _YES | _NO | _UNDECIDED:
        raise ValueError(f"blind must be yes or no, and not {blind[:30]!r}")
    return SheetRow(
        line,
        named["file"],
        verdicts,
        patient=named["patient"] or None,
        split=named["split"].lower() or None,
        spot=counted_from_one("spot", named["spot"]),
        channel=counted_from_one("channel", named["channel"]),
        blind=None if blind in _UNDECIDED else blind in _YES,
    )


def counted_from_one(column: str, cell: str) -> int | None:
    """None for an empty cell. Raises ValueError."""
    if cell and not re.fullmatch(r"[1-9][0-9]{0,7}", _plain(cell)):
        raise ValueError(f"the {column} must be a number from 1, and not {cell[:30]!r}")
    return int(_plain(cell)) if cell else None


def _plain(word: str) -> str:
    """A spreadsheet may write 1 as 1.00, 1,00, 1E+00 or '1."""
    plain = " ".join(word.casefold().replace("\u2019", "'").split()).removeprefix("'").rstrip(".")
    if is_number(plain) and (number := float(plain.replace(",", "."))).is_integer():
        return str(int(number))
    return plain
