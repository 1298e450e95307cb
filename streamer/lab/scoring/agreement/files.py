"""A study as JSON and as CSV tables. Each names the method and the versions that made it."""

import json
import re
from pathlib import Path
from typing import Any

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
