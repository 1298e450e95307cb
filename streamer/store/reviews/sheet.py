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
_OTHER_FINDINGS = r"wheez|rhonch|smok|cough|quality|\b(sex|gender|id|age)\b"
_VERDICT_OF = re.compile(
    r"(?:verdict|crackles)[\W_]+(.*?)\W*|(.*?)[\W_]+(?:verdict|crackles)", re.I
)

# A spreadsheet writes TRUE and FALSE in its own language.
_YES = {"yes", "y", "true", "ja", "oui", "si", "sí", "sì", "sim"}
_YES |= {"wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"}
_NO = {"no", "n", "false", "nein", "non", "não", "nee"}
_NO |= {"falsch", "faux", "falso", "onwaar"}
_CRACKLES = {"crackles", "crackle", "crackling", "fine crackles", "coarse crackles"}
_CRACKLES |= {"fine", "coarse", "creps", "crepitations", "rales", "present", "positive", "pos"}
_CLEAR = {"clear", "no crackles", "none", "normal", "absent", "negative", "neg"}
_SIGNS = {"+": "yes", "-": "no", "\u2013": "no"}
_SUMS = {"total", "totals", "sum"}  # a row of them below the table
_UNDECIDED = {"", "?", "na", "n/a", "#n/a", "unsure", "can't hear", "poor quality"}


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


def read_sheet(path: Path) -> Sheet:
    """Raises InputError if it is no sheet of verdicts at all."""
    header, rows = _header_and_rows(path)
    columns = _named_columns(path, header)
    rows = [(line, cells) for line, cells in rows if cells[0].casefold() not in _SUMS]
    _spell_out_signs(rows)
    listeners = _listeners_columns(header, rows, columns)
    if not listeners:
        raise InputError(
            f"{path} has no column of verdicts. Name it verdict, and write yes or no in each row."
        )
    sheet = Sheet(path)
    undecided = []
    for line, cells in rows:
        named = {name: _cell(cells, at) for name, at in columns.items()}
        words = {
            listener or named.get("listener", UNNAMED): _cell(cells, at)
            for at, listener in listeners.items()
        }
        if all(_plain(word) in _UNDECIDED for word in words.values()) and named["file"]:
            undecided.append(str(line))
        try:
            if len(cells) > len(header):
                raise ValueError("it has more cells than the header. Give each column a name")
            if row := _row(sheet, line, named, words):
                sheet.rows.append(row)
        except ValueError as error:
            sheet.problems.append(f"{path}, line {line}: {error}.")
    if undecided:
        rows_without = counted(len(undecided), "row")
        sheet.notes.append(f"{path} gives no verdict in {rows_without}: line {some(undecided)}.")
    used = {*columns.values(), *listeners}
    if unread := [name for at, name in enumerate(header) if name and at not in used]:
        sheet.notes.append(f"These columns of {path} are not read: {', '.join(unread)}.")
    return sheet


def _header_and_rows(path: Path) -> tuple[list[str], list[Row]]:
    """A title may stand above the header. A bare list of file and verdict needs neither."""
    rows = read_rows(path, of_names=True)
    for at, (_, cells) in enumerate(rows):
        is_a_caption = cells[0].endswith(":") and _column_called(cells[-1]) is None  # File: a.xlsx
        if len(cells) > 1 and "file" in map(_column_called, cells) and not is_a_caption:
            return cells, [row for row in rows[at + 1 :] if row[1] != cells]
    if rows and len(first := rows[0][1]) == 2 and _verdict(first[1]) is not None:
        return ["file", "verdict"], rows
    raise InputError(f"{path} has no header with the columns file and verdict. Add one.")


def _spell_out_signs(rows: list[Row]) -> None:
    """A dash is no verdict, except in a column that has a plus too."""
    signed = {at for _, cells in rows for at, cell in enumerate(cells) if _plain(cell) == "+"}
    for _, cells in rows:
        for at in signed.intersection(range(len(cells))):
            cells[at] = _SIGNS.get(_plain(cells[at]), cells[at])


def _column_called(name: str) -> str | None:
    """A remark in brackets, as in "Crackles? (1/0)", is no part of the name."""
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*[/=,].*[)\]]", "", name).casefold()))
    return next((column for column in _COLUMNS if re.fullmatch(_COLUMNS[column], words)), None)


def _named_columns(path: Path, header: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at, name in enumerate(header):
        column = _column_called(name)
        twins = [other for other in header[:at] if name and other.casefold() == name.casefold()]
        if column in columns:
            twins.append(header[columns[column]])
        if twins:
            raise InputError(
                f"{path} has two columns that mean the same: {twins[0]} and {name}. Rename one."
            )
        if column:
            columns[column] = at
    return columns


def _listeners_columns(
    header: list[str], rows: list[Row], columns: dict[str, int]
) -> dict[int, str | None]:
    """Each column of verdicts, with its listener. None if each row names its own."""
    if "verdict" in columns:
        return {columns["verdict"]: None}
    judged = {
        at: name
        for at, name in enumerate(header)
        if name and at not in columns.values() and _holds_verdicts(rows, at)
    }
    headed = {at: found for at, name in judged.items() if (found := _VERDICT_OF.fullmatch(name))}
    if headed:
        return {at: found[1] or found[2] for at, found in headed.items()}
    listeners: dict[int, str | None] = {
        at: name for at, name in judged.items() if not re.search(_OTHER_FINDINGS, name.casefold())
    }
    if "listener" in columns:
        return dict.fromkeys(listeners) if len(listeners) == 1 else {}
    return listeners


def _holds_verdicts(rows: list[Row], column: int) -> bool:
    words = [_cell(cells, column) for _, cells in rows]
    known = [_verdict(word) is not None for word in words if _plain(word) not in _UNDECIDED]
    return any(known) and 2 * sum(known) >= len(known)


def _row(sheet: Sheet, line: int, named: dict[str, str], words: dict[str, str]) -> SheetRow | None:
    """Raises ValueError if none of the row can be used. An unknown word costs only its own verdict."""
    verdicts = {}
    for listener, word in words.items():
        if (crackles := _verdict(word)) is not None:
            verdicts[" ".join(listener.split())] = crackles
        elif _plain(word) not in _UNDECIDED:
            sheet.problems.append(
                f"{sheet.path}, line {line}: {word[:30]!r} is not a verdict. "
                "Write yes or no, or leave the cell empty."
            )
    if not named["file"]:
        if verdicts:
            raise ValueError("it has a verdict, but names no file")
        return None
    if "" in verdicts:
        raise ValueError("it has a verdict, but names no listener")
    blind = _yes_or_no(named.get("blind", ""))
    if blind is None and _plain(named.get("blind", "")) not in _UNDECIDED:
        raise ValueError(f"blind must be yes or no, and not {named['blind'][:30]!r}")
    return SheetRow(
        line,
        named["file"],
        verdicts,
        patient=named.get("patient") or None,
        split=named.get("split", "").lower() or None,
        spot=_counted_from_one("spot", named),
        channel=_counted_from_one("channel", named),
        blind=blind,
    )


def _verdict(word: str) -> bool | None:
    if _plain(word) in _CRACKLES | _CLEAR:
        return _plain(word) in _CRACKLES
    return _yes_or_no(word)


def _yes_or_no(word: str) -> bool | None:
    if _plain(word) in _YES or _whole_number(word) == 1:
        return True
    if _plain(word) in _NO or _whole_number(word) == 0:
        return False
    return None


def _counted_from_one(column: str, named: dict[str, str]) -> int | None:
    if not (text := named.get(column)):
        return None
    if (number := _whole_number(text)) is None or number < 1:
        raise ValueError(f"the {column} must be a number from 1, and not {text[:30]!r}")
    return number


def _whole_number(text: str) -> int | None:
    """A spreadsheet may write 1 as 1.00 or as 1,00."""
    digits = _plain(text)
    if is_number(digits) and (number := float(digits.replace(",", "."))).is_integer():
        return int(number)
    return None


def _plain(word: str) -> str:
    return " ".join(word.casefold().replace("\u2019", "'").split()).removeprefix("'").rstrip(".")


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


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
