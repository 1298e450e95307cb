"""The files that `lab score` writes. Each names the method that made it, and none is ever lost."""

import contextlib
import itertools
import json
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from devices.errors import InputError
from dsp.events import DETECTOR_VERSION
from streamer.lab.scoring.agreement.screen import cautions
from streamer.lab.scoring.agreement.study import Study
from streamer.lab.scoring.agreement.tables import all_tables
from streamer.store.documents import write_json
from streamer.store.exports.formats import write_table
from streamer.store.method import Method
from streamer.version import __version__
from streamer.words.tables import as_json

FORMAT = "cracklescope-agreement/1"


def made_by(method: Method) -> dict[str, Any]:
    return {
        "version": __version__,
        "detector": method.detector,
        "detector_version": DETECTOR_VERSION,
        "settings": method.settings(),
    }


def document(study: Study) -> dict[str, Any]:
    """The study as JSON. It holds no message of a problem, since those name folders outside the study."""
    about = {"format": FORMAT} | made_by(study.method)
    about |= {"split": study.split, "problems": len(study.problems), "cautions": cautions(study)}
    return about | as_json(all_tables(study))


def folder_name(study: Study) -> str:
    words = ["agreement", *re.findall(r"[\w.]+", study.label), study.split]
    return "-".join(filter(None, words))


def write_folder(study: Study, folder: Path) -> None:
    """A table that has no rows is not written."""
    folder.mkdir(0o700)
    write_json(folder / "agreement.json", document(study))
    about = made_by(study.method) | {"complete": not study.problems}
    about["settings"] = json.dumps(about["settings"]) if about["settings"] else None
    for name, rows in as_json(all_tables(study)).items():
        if rows:
            cells = ([*row.values(), *about.values()] for row in rows)
            write_table(folder / f"{name}.csv", [*rows[0], *about], cells)


@contextlib.contextmanager
def keeping_the_earlier(path: Path, say: Callable[[str], None]) -> Iterator[Path]:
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
