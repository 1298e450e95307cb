"""What `lab score` shows and writes. Each file names the method that made it, and none is ever lost."""

import contextlib
import itertools
import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from devices.errors import InputError
from dsp.events import DETECTOR_VERSION
from streamer.lab.scoring.agreement.screen import cautions, screen_tables
from streamer.lab.scoring.agreement.study import Study
from streamer.lab.scoring.agreement.tables import all_tables
from streamer.store.documents import write_json
from streamer.store.exports.formats import write_table
from streamer.store.method import Method
from streamer.version import __version__
from streamer.words.tables import Table, as_json, show
from streamer.words.text import printable, quoted, say

FORMAT = "cracklescope-agreement/1"


def show_scores(tables: list[Table], study: Study | None) -> None:
    show(*tables)
    if study:
        show(*screen_tables(study))
        for caution in cautions(study):
            print(printable(caution))


def save_study(study: Study, out: Path, recordings: Path) -> None:
    """Writes a folder with the study as JSON, and as a CSV file for each table that has rows."""
    words = ["agreement", *re.findall(r"[\w.]+", study.label), study.split]
    folder = out / "-".join(filter(None, words))
    about = _made_by(study.method) | {"complete": not study.problems}
    about["settings"] = json.dumps(about["settings"]) if about["settings"] else None
    tables = as_json(all_tables(study))
    with keeping_the_earlier(folder) as draft:
        draft.mkdir(0o700)
        write_json(draft / "agreement.json", _heading(study) | tables)
        for name, rows in tables.items():
            if rows:
                cells = ([*row.values(), *about.values()] for row in rows)
                write_table(draft / f"{name}.csv", [*rows[0], *about], cells)
    say(f"The tables are in {folder}.")
    if (disagreements := folder / "disagreements.csv").exists():
        command = f"cracklescope review {quoted(recordings)} --only {quoted(disagreements)}"
        say(f"To hear the disagreements, run: {command}")


def save_json(tables: list[Table], study: Study | None, method: Method, path: Path) -> None:
    document = _heading(study) | as_json(all_tables(study)) if study else _made_by(method)
    with keeping_the_earlier(path) as draft:
        write_json(draft, document | {"tables": as_json(tables)})


def save_plot(tables: list[Table], study: Study | None, path: Path) -> None:
    from streamer.lab.scoring.plots import plot_score, plot_study  # which need the `lab` extra

    with keeping_the_earlier(path) as draft:
        if study:
            plot_study(study, draft)
        else:
            plot_score(tables, draft)


def _made_by(method: Method) -> dict[str, Any]:
    return {
        "version": __version__,
        "detector": method.detector,
        "detector_version": DETECTOR_VERSION,
        "settings": method.settings(),
    }


def _heading(study: Study) -> dict[str, Any]:
    """The JSON's first fields. They hold no problem's message, since those name other folders."""
    about = {"format": FORMAT} | _made_by(study.method)
    about |= {"split": study.split, "problems": len(study.problems), "cautions": cautions(study)}
    return about


@contextlib.contextmanager
def keeping_the_earlier(path: Path) -> Iterator[Path]:
    """Where to write a file or a folder. An earlier one that differs gets a number, and is kept."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
            draft = Path(scratch) / path.name
            yield draft
            if _is_there_already(draft, path):
                return
            if path.exists():
                kept = path.rename(_free_name(path))
                say(f"The earlier {path.name} is kept as {kept}.")
            draft.rename(path)
    except OSError as error:
        raise InputError(f"{path} can't be written: {error.strerror or error}.") from error


def _is_there_already(draft: Path, path: Path) -> bool:
    if not path.exists():
        return False
    if draft.is_dir() and path.is_dir():
        return all(_is_there_already(file, path / file.name) for file in draft.iterdir())
    if draft.is_file() and path.is_file():
        return draft.read_bytes() == path.read_bytes()
    raise InputError(f"{path} is in the way, and is kept. Choose another name.")


def _free_name(path: Path) -> Path:
    stem, suffix = (path.name, "") if path.is_dir() else (path.stem, path.suffix)
    names = (path.with_name(f"{stem}.earlier-{number}{suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())
