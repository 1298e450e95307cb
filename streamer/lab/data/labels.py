"""Label files: breaths as ICBHI and SPRSound publish them, and single crackles."""

import json
import math
import re
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.tables import Row, number, read_rows, read_text
from streamer.store.documents import MISSHAPEN

# What a header may call each column, as the start of a word.
_NAMES = {
    "start": r"start|begin|onset|from\b|t_?min|t_?0\b|d[ée]but|anfang|ini[cz]io|开始",
    "end": r"end|stop|offset|finish|to\b|t_?max|t_?1\b|fin\b|结束",
    "crackles": r"crackl|cr[ée]pit|rassel|knister|湿啰音",
    "wheezes": r"wheez|sibil|giemen|哮鸣音",
}
_NO_TIME = r"freq|hz|date|clock|file|inspiration"  # as in Raven's tables, and our own
_OTHER_UNIT = r"(\b|_)(ms|milliseconds?|samples?)\b"
_OWN_ROW = re.compile(
    r"breath \d+: .*|(wheeze|rhonchus) at \d+ Hz|crackling \(\w+\)|corrected by .*"
    r"|no signal|no breathing|clipping|noise|gap|\d+ Hz,? [+-][\d.]+ dB|(inspiratory|expiratory): \d+"
)
_YES_NO = {"true": True, "yes": True, "false": False, "no": False}


Span = tuple[float, float]


class Cycle(NamedTuple):
    start: float
    end: float
    crackling: bool


def read_cycles(path: Path) -> list[Cycle]:
    """Rows of start and end in seconds, crackles (0 or 1) and, optionally, wheezes."""
    columns, rows = _data_rows(path, ("start", "end", "crackles"))
    for line, fields in rows:
        if len(fields) > 4 and columns is None:
            raise InputError(
                f"{path}, line {line}: it has {len(fields)} fields, not 3 or 4. If commas are both "
                "the separator and the decimal mark, save it with tabs or semicolons."
            )
    if not rows:
        raise InputError(f"{path} lists no breaths.")
    return sorted(Cycle(*_flagged(path, row, columns or [0, 1, 2], "crackles")) for row in rows)


def read_wheezing(path: Path) -> list[Span] | None:
    """The breaths that are marked as wheezing. None if the file has no such column."""
    try:
        columns, rows = _data_rows(path, ("start", "end", "wheezes"))
    except InputError:
        return None
    columns = columns or [0, 1, 3]
    rows = [
        (line, cells) for line, cells in rows if len(cells) > max(columns) and cells[columns[2]]
    ]
    marked = [_flagged(path, row, columns, "wheezes") for row in rows]
    return [(start, end) for start, end, wheezing in marked if wheezing] if rows else None


def _flagged(path: Path, row: Row, columns: list[int], name: str) -> tuple[float, float, bool]:
    line, fields = row
    start, end, flag = _pick(path, line, fields, columns)
    marked = _YES_NO[flag.lower()] if flag.lower() in _YES_NO else number(path, line, flag)
    if marked not in (0, 1):
        raise InputError(f"{path}, line {line}: {name} must be 0 or 1, not {flag!r}.")
    return *_span(path, line, start, end), bool(marked)


def read_marks(path: Path) -> list[Span]:
    """One annotator's crackles: rows of start and end in seconds, as Audacity and Raven save them.

    In one of our own exports, corrected and saved as labels, the rows of breaths and spans are left out.
    """
    columns, rows = _data_rows(path, ("start", "end"))
    marks = set()  # Raven has a row for each view of a selection
    for line, fields in rows:
        if fields[0] == "\\" or _is_own_span(fields):  # the first is Audacity's line of frequencies
            continue
        if columns is None and len(fields) > 3 and all(field.isdigit() for field in fields[:4]):
            raise InputError(
                f"{path}, line {line}: commas seem to be both the separator and the decimal mark. "
                "Save it with tabs or semicolons."
            )
        marks.add(_span(path, line, *_pick(path, line, fields, columns or [0, 1])))
    return sorted(marks)


def _is_own_span(fields: list[str]) -> bool:
    """Split at spaces, a row's label is spread over its last fields."""
    return any(_OWN_ROW.fullmatch(" ".join(fields[at:]).strip()) for at in range(2, len(fields)))


def is_own_export(path: Path) -> bool:
    """Whether `analyze` wrote it under this name. What the detector said is never the truth."""
    if not path.name.endswith((".json", ".crackles.csv")):
        return False
    try:
        with path.open("rb") as file:
            head = file.read(400).replace(b"\0", b"")
    except OSError:
        return False
    return bool(re.search(rb'"format":\s*"cracklescope|file\W+crackle\W+time\W+start\W', head))


def read_sprsound(path: Path) -> tuple[list[Cycle], list[Span], str]:
    """The events, those of them with wheezes, rhonchi or stridor, and the whole recording's label."""
    cycles, wheezing = [], []
    try:
        document = json.loads(read_text(path))
        for event in document["event_annotation"]:
            start, end = float(event["start"]) / 1000, float(event["end"]) / 1000
            kind = event["type"].lower()
            cycles.append(Cycle(start, end, "crackle" in kind))
            if re.search("wheeze|rhonchi|stridor", kind):
                wheezing.append((start, end))
        label = document.get("record_annotation", document.get("recording_annotation", ""))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from error
    except MISSHAPEN as error:
        raise InputError(
            f"{path} is not an SPRSound label file: it needs an event_annotation list, each event "
            "with a start and end in ms and a type."
        ) from error
    if any(not 0 <= cycle.start < cycle.end < math.inf for cycle in cycles):
        raise InputError(f"{path} has an event that does not end after it starts.")
    return sorted(cycles), wheezing, str(label).strip()


def _data_rows(path: Path, names: tuple[str, ...]) -> tuple[list[int] | None, list[Row]]:
    """The rows below any title and header, and where the header puts each of `names`."""
    rows = read_rows(path)
    if not rows:
        return None, []
    columns = None
    unknown_header = None
    while rows and _is_heading(rows[0][1], columns):
        line, fields = rows.pop(0)
        units = [field.lower() for field in fields if field.startswith(("(", "["))]
        header = [field.lower() for field in fields if not field.startswith(("(", "["))]
        found = [_column(header, name) for name in names]
        times = [header[at] for at in found[:2] if at is not None]
        if any(re.search(_OTHER_UNIT, field) for field in times + units):
            raise InputError(f"{path}, line {line}: times must be in seconds.")
        known = [at for at in found if at is not None]
        if len(known) == len(names):
            columns = known
        elif rows and (known or len(header) == len(rows[0][1])):  # so it is no mere title
            unknown_header = f"line {line}: the header {', '.join(fields)[:80]!r} is unknown"
    if columns is None and unknown_header:
        raise InputError(f"{path}, {unknown_header}. Name the columns {', '.join(names)}.")
    if columns is None and not rows:
        raise InputError(f"{path} has no rows of numbers.")
    return columns, rows


def _column(header: list[str], name: str) -> int | None:
    for at, field in enumerate(header):
        is_no_time = name in ("start", "end") and re.search(_NO_TIME, field)
        if re.search(rf"(\b|_)({_NAMES[name]})", field) and not is_no_time:
            return at
    return None


def _is_heading(fields: list[str], columns: list[int] | None) -> bool:
    """A row with a number in a time's place is data, however damaged its other fields are."""
    times = [field for at, field in enumerate(fields) if at in (columns or (0, 1))[:2]]
    return not any(re.fullmatch(r"[0-9.,]+", field) for field in times)


def _pick(path: Path, line: int, fields: list[str], columns: list[int]) -> list[str]:
    if len(fields) <= max(columns):
        raise InputError(
            f"{path}, line {line}: it has {len(fields)} field(s), not {max(columns) + 1}."
        )
    return [fields[column] for column in columns]


def _span(path: Path, line: int, start: str, end: str) -> Span:
    span = number(path, line, start), number(path, line, end)
    if not 0 <= span[0] <= span[1]:
        raise InputError(f"{path}, line {line}: {start} to {end} is not a span of time.")
    return span
