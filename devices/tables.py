"""Text tables as people, Windows and spreadsheets save them."""

import csv
import re
import unicodedata
from pathlib import Path

from devices.errors import InputError

LARGEST_BYTES = 10_000_000
_SNIFFED_LINES, _SNIFFED_LETTERS = 100, 1000  # of each
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_SPACED_NUMBERS = re.compile(r" *[0-9][0-9.,]*(?<!,) +[0-9][^\t;]*$")
_NAME_WITH_A_HASH = re.compile(r'\s*"?#(?! ).*[,;|\t]')
_COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|sep=)')
_QUOTED = re.compile(r'(?<![^,;|\t\r\n])"(?:[^"]|""){0,2000}+"(?![^,;|\t\r\n])')  # a whole cell
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]{1,2})?")

Row = tuple[int, list[str]]  # line number and fields


def read_text(path: Path) -> str:
    if path.suffix.lower() in _WORKBOOKS:
        raise InputError(f"{path} is a workbook. In its spreadsheet program, save it as CSV.")
    try:
        if path.stat().st_size > LARGEST_BYTES:
            raise InputError(f"{path} is larger than the limit of {LARGEST_BYTES // 10**6} MB.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} can't be read: {error.strerror}.") from error
    import chardet  # here, since most commands read no table

    found = chardet.detect(
        data, encoding_era=chardet.EncodingEra.MODERN_WEB, max_bytes=LARGEST_BYTES
    )
    text = data.decode(found["encoding"] or "utf-8", "replace")
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def read_rows(path: Path, of_names: bool = False) -> list[Row]:
    """Rows that hold something, split at tabs, semicolons, bars, commas or spaces.

    In a table `of_names`, a row such as `#12.wav,yes` is no comment.
    """
    every = _lines(_QUOTED.sub(_on_one_line, read_text(path)))
    lines = [
        (number, line)
        for number, line in enumerate(every, 1)
        if _holds_something(line) or (of_names and _NAME_WITH_A_HASH.match(line))
    ]
    sample = [line for _, line in lines[:_SNIFFED_LINES]]
    separator = _delimiter_of_names(sample) if of_names else _delimiter_of_numbers(sample)
    rows = []
    for number, line in lines:
        if not (fields := _split_line(line, separator)):
            raise InputError(f"{path}, line {number}: it is not a row of a table.")
        rows.append((number, fields))
    return rows


def _delimiter_of_numbers(lines: list[str]) -> str:
    spaced = [line for line in lines if _SPACED_NUMBERS.match(line)]
    if 2 * len(spaced) >= len(lines):  # so any comma is a decimal mark
        return " "
    return _sniffed(lines, "\t;|, ") or " "


def _delimiter_of_names(lines: list[str]) -> str:
    """Names hold spaces, so those part the columns only if nothing else does, and the header has some."""
    has_spaced_header = bool(lines) and len(lines[0].split()) > 1
    return _sniffed(lines, "\t;|,") or (" " if has_spaced_header else "\t")


def _sniffed(lines: list[str], delimiters: str) -> str:
    """Empty if none of the delimiters makes a table of the lines."""
    import clevercsv  # here, since it takes 0.2 s to load and most commands read no table

    sample = "\n".join(line[:_SNIFFED_LETTERS] for line in lines).replace("\0", "")
    dialect = clevercsv.Sniffer().sniff(sample, delimiters=list(delimiters))
    return dialect.delimiter if dialect and dialect.delimiter else ""


def _on_one_line(cell: re.Match[str]) -> str:
    """A spreadsheet quotes a cell that holds a line break."""
    return re.sub(r"[\r\n]+", " ", cell[0])


def _lines(text: str) -> list[str]:
    """Full-width digits, no-break spaces and typeset minus signs become plain ones."""
    plain = unicodedata.normalize("NFKC", text.replace("\u2212", "-"))
    return re.split(r"\r\n|\r|\n", plain)


def _holds_something(line: str) -> bool:
    return bool(line.strip(' \t,;|"\x1a\0')) and not _COMMENT.match(line)


def _split_line(line: str, separator: str) -> list[str]:
    """Empty if it is no row of a table."""
    try:
        reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
        fields = line.split() if separator == " " else next(reader)
    except csv.Error:
        return []
    fields = [field.strip().strip('"').strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field))


def number(path: Path, line: int, field: str) -> float:
    """A number with a decimal point or comma."""
    if not is_number(field):
        raise InputError(f"{path}, line {line}: {field[:30]!r} is not a number.")
    return float(field.replace(",", "."))


def read_records(path: Path, needed: tuple[str, ...]) -> list[dict[str, str]]:
    """The rows under the first one that names every `needed` column."""
    rows = read_rows(path, of_names=True)
    for at, (_, fields) in enumerate(rows):
        names = [field.lower() for field in fields]
        if set(needed) <= set(names):
            for line, row in rows[at + 1 :]:
                if len(row) > len(names):
                    raise InputError(f"{path}, line {line}: it has more fields than the header.")
            padding = [""] * len(names)
            return [dict(zip(names, row + padding, strict=False)) for _, row in rows[at + 1 :]]
    raise InputError(f"{path} has no header with the column(s) {', '.join(needed)}.")
