"""Label files: breaths as ICBHI and SPRSound publish them, and single crackles."""

import json
import math
import re
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from streamer.lab.rows import Row, number, read_rows, read_text

_YES_NO = {"true": True, "yes": True, "false": False, "no": False}


class Cycle(NamedTuple):
    start: float
    end: float
    crackling: bool


def read_cycles(path: Path) -> list[Cycle]:
    """Rows of start and end in seconds, crackles (0 or 1) and, optionally, wheezes."""
    columns, rows = _data_rows(path, ("start", "end", "crackle"))
    cycles = []
    for line, fields in rows:
        if len(fields) > 4 and columns is None:
            raise InputError(
                f"{path}, line {line}: it has {len(fields)} fields, not 3 or 4. If commas are both "
                "the separator and the decimal mark, save it with tabs or semicolons."
            )
        start, end, flag = _pick(path, line, fields, columns or [0, 1, 2])
        crackling = _YES_NO[flag.lower()] if flag.lower() in _YES_NO else number(path, line, flag)
        if crackling not in (0, 1):
            raise InputError(f"{path}, line {line}: crackles must be 0 or 1, not {flag!r}.")
        cycles.append(Cycle(*_span(path, line, start, end), bool(crackling)))
    if not cycles:
        raise InputError(f"{path} lists no breaths.")
    return sorted(cycles)


def read_marks(path: Path) -> list[tuple[float, float]]:
    """One annotator's crackles: rows of start and end in seconds, as Audacity exports labels."""
    columns, rows = _data_rows(path, ("start", "end"))
    marks = []
    for line, fields in rows:
        if fields[0] == "\\":  # Audacity's line of frequencies
            continue
        if columns is None and len(fields) > 3 and all(field.isdigit() for field in fields[:4]):
            raise InputError(
                f"{path}, line {line}: commas seem to be both the separator and the decimal mark. "
                "Save it with tabs or semicolons."
            )
        marks.append(_span(path, line, *_pick(path, line, fields, columns or [0, 1])))
    return sorted(marks)


def read_sprsound(path: Path) -> tuple[list[Cycle], str]:
    """The events, and the label of the whole recording."""
    try:
        document = json.loads(read_text(path))
        cycles = [
            Cycle(
                _seconds(event["start"]), _seconds(event["end"]), "crackle" in event["type"].lower()
            )
            for event in document["event_annotation"]
        ]
        label = document.get("record_annotation", document.get("recording_annotation", ""))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from error
    except (
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(
            f"{path} is not an SPRSound label file: it needs an event_annotation list, each event "
            "with a start and end in ms and a type."
        ) from error
    if any(not 0 <= cycle.start < cycle.end < math.inf for cycle in cycles):
        raise InputError(f"{path} has an event that does not end after it starts.")
    return sorted(cycles), str(label).strip()


def _seconds(ms: str | float) -> float:
    return float(ms) / 1000


def _data_rows(path: Path, names: tuple[str, ...]) -> tuple[list[int] | None, list[Row]]:
    """The rows below any title and header, and where the header puts each of `names`."""
    rows, columns = read_rows(path), None
    while rows and _is_heading(rows[0][1]):
        line, fields = rows.pop(0)
        header = [field.lower() for field in fields if not field.startswith(("(", "["))]
        if any(
            re.search(r"(\b|_)(ms|milliseconds?|samples?)\b", field.lower()) for field in fields
        ):
            raise InputError(f"{path}, line {line}: times must be in seconds.")
        found = [[at for at, field in enumerate(header) if name in field] for name in names]
        if all(found):
            columns = [places[0] for places in found]
    if not rows and columns is None and read_rows(path):
        raise InputError(f"{path} has no rows of numbers.")
    return columns, rows


def _is_heading(fields: list[str]) -> bool:
    """A row with a number in a time's place is data, however damaged its other fields are."""
    return not any(re.fullmatch(r"[0-9.,]+", field) for field in fields[:2])


def _pick(path: Path, line: int, fields: list[str], columns: list[int]) -> list[str]:
    if len(fields) <= max(columns):
        raise InputError(
            f"{path}, line {line}: it has {len(fields)} field(s), not {max(columns) + 1}."
        )
    return [fields[column] for column in columns]


def _span(path: Path, line: int, start: str, end: str) -> tuple[float, float]:
    span = number(path, line, start), number(path, line, end)
    if not 0 <= span[0] <= span[1]:
        raise InputError(f"{path}, line {line}: {start} to {end} is not a span of time.")
    return span
