"""The tables of a whole cohort: a row for each file, each spot, each breath and each crackle."""

import contextlib
import csv
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from devices.errors import InputError
from devices.files.metadata import tagged_date
from streamer.chest.coughs import without_cough
from streamer.chest.people import shared_words
from streamer.chest.sites import site_in
from streamer.cohort.job import Outcome
from streamer.cohort.plan import Item
from streamer.store.dates import Heard
from streamer.store.exam import is_exam, open_exam
from streamer.store.exports.formats import write_table
from streamer.store.recording import SavedRecording, is_recording
from streamer.store.result import began_at

COLUMNS = (
    *("file", "status", "detector", "duration_s", "breaths", "usable_breaths", "breaths_per_min"),
    *("median_crackles", "least_crackles", "most_crackles", "fine", "coarse", "timing"),
    *("untrusted_s", "output", "message", "crackling", "channel", "wheezing_breaths", "wheeze_s"),
    *("corrected_by", "verdict", "wheezing", "simulated", "site"),
    *("median_inspiratory", "median_expiratory", "median_pitch_hz", "median_loudness_db"),
    *("patient", "date", "calibration", "spots", "kind", "coughs"),
)
# For each table, a column by which to tell that it is ours to replace.
_SIGNS = {"summary": "median_crackles", "breaths": "inspiration_end", "crackles": "two_cycle_ms"}
_SIGNS["spots"] = "verdict"
_KEYS = ("file", "channel", "output")  # they join the other tables to the summary
_SEVERAL_SPOTS = (
    "This row pools several spots. Read each on its own in spots.csv, which --format csv writes."
)


def _names(formats: tuple[str, ...]) -> list[str]:
    return list(_SIGNS) if "csv" in formats else ["summary"]


def prepare(out: Path, formats: tuple[str, ...]) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name in _names(formats):
            if (path := out / f"{name}.csv").exists():
                with path.open(encoding="utf-8-sig", errors="replace") as file:
                    header = file.readline()
                if not (_SIGNS[name] in header and "output" in header):
                    raise InputError(
                        f"{path} is not as cracklescope wrote it, so it is kept. Choose another --out."
                    )
    except OSError as error:
        raise InputError(f"Nothing can be written in {out}: {error.strerror}.") from error


def write_tables(out: Path, formats: tuple[str, ...], done: list[tuple[Item, Outcome]]) -> None:
    names = defaultdict(list)
    for item, _ in done:
        names[item.path.parent].append(item.path.stem)
    known = {folder: shared_words(own) for folder, own in names.items()}
    rows = [_summary_row(item, outcome, known[item.path.parent]) for item, outcome in done]
    write_table(out / "summary.csv", COLUMNS, ([row.get(name) for name in COLUMNS] for row in rows))
    analysed = [row for row in rows if row["output"]]
    for name in _names(formats)[1:] if analysed else ():
        paths = [out / f"{row['output']}.{name}.csv" for row in analysed]
        events = (
            [*(row.get(key) for key in _KEYS), *cells]
            for row, path in zip(analysed, paths, strict=True)
            for cells in list(_cells(path))[1:]
        )
        write_table(out / f"{name}.csv", [*_KEYS, *map(str, next(_cells(paths[0])))], events)


def _cells(path: Path) -> Iterator[list[object]]:
    """Of a file's own table, but for its first column. A number must not be escaped as text is."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.reader(file):
            yield [float(cell) if cell.startswith("-") else cell for cell in row[1:]]


def _summary_row(item: Item, outcome: Outcome, known: set[str]) -> dict[str, object]:
    heard = "ok" if outcome.figures.get("usable_breaths") else "not heard"
    row = outcome.figures | {
        "file": item.name.as_posix(),
        "status": "failed" if outcome.error else heard,
        "output": None if outcome.error else item.stem.as_posix(),
        "message": outcome.error or " ".join(outcome.warnings),
    }
    if outcome.figures.get("spots") not in (None, 0, 1):
        row["message"] = f"{_SEVERAL_SPOTS} {row['message']}".strip()
    with contextlib.suppress(InputError):
        origin = _origin(item, known)
        in_an_exam = "patient" in origin  # whose list has the last word on the site
        row |= {name: value for name, value in origin.items() if in_an_exam or not row.get(name)}
    return row


def site_in_exam(path: Path) -> str | None:
    """Of one of an exam's recordings, if all of it is surely of one site."""
    if not (is_recording(path) and is_exam(path.absolute().parent)):
        return None
    with contextlib.suppress(InputError):
        exam = open_exam(path.absolute().parent)
        sites = {exam.sure_site(own) for own in exam.parts_of(path.name)}
        return sites.pop() if len(sites) == 1 else None
    return None


def _origin(item: Item, known: set[str]) -> dict[str, object]:
    """The patient, the date and the site, as far as they are known beyond doubt."""
    path = item.path
    if is_recording(path) and is_exam(path.absolute().parent):
        exam = open_exam(path.absolute().parent)
        date = None if exam.dated.doubtful else exam.dated.first[:10]
        return {"patient": exam.name, "date": date, "site": site_in_exam(path)}
    if is_recording(path):
        began = began_at(SavedRecording(path).source)
        return {"date": began and began.date().isoformat()}
    date = tagged_date(path) if path.is_file() else None
    if date and Heard(date, date, "metadata").as_of(datetime.now().astimezone()).doubtful:
        date = None
    one_of_several = item.stem.name.endswith(f".ch{item.channel}")
    return {
        "date": date and date[:10],
        "site": None if one_of_several else site_in(without_cough(path.stem), known=known),
    }
