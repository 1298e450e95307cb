"""What the lab's commands share: options, finding recordings, and reporting."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from devices.errors import InputError
from streamer.commands.options import needing_extras, one_of
from streamer.words.text import quoted, say

if TYPE_CHECKING:
    from streamer.lab.data.datasets import Recording
    from streamer.lab.executor import Executor
    from streamer.words.tables import Table

Folder = Annotated[
    Path, typer.Argument(metavar="FOLDER", help="Recordings with labels; see docs/lab.md.")
]
Split = Annotated[str | None, typer.Option(metavar="train|test", help="Use only this split.")]
Json = Annotated[
    Path | None, typer.Option("--json", metavar="FILE", help="Also write the figures here.")
]
Limit = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Use only this many recordings, evenly spread."),
]
Cache = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep features here.", show_default="~/.cache/cracklescope"),
]


@contextlib.contextmanager
def lab_session(jobs: int | None = None, cache: Path | None = None) -> Iterator["Executor"]:
    """Names a missing library, and the files that were skipped."""
    from streamer.lab.cache import default_folder
    from streamer.lab.executor import Executor

    executor = Executor(jobs, cache or default_folder())
    try:
        with needing_extras():
            yield executor
    finally:
        for problem in dict.fromkeys(executor.problems):
            say(problem)
    if executor.problems:
        raise typer.Exit(1)


def find(
    folder: Path, executor: "Executor", split: str | None = None, limit: int | None = None
) -> list["Recording"]:
    from streamer.lab.data.datasets import evenly, find_recordings

    split = split and one_of("--split", split, ("train", "test"))
    found = find_recordings(folder, split, executor.problems)
    if found:
        return evenly(found, limit)
    if executor.problems:
        raise typer.Exit(1)
    which = f" in the split {split!r}" if split else ""
    raise InputError(
        f"{folder} holds no labelled recordings{which}. This needs labels of breaths or crackles: "
        "see docs/lab.md for layouts. To score a detector against listeners' verdicts, run "
        f"`cracklescope lab score {quoted(folder)}`, which also takes --detector."
    )


def report(tables: list["Table"], json: Path | None, shown: int | None = None) -> None:
    from streamer.store.documents import write_json
    from streamer.words.tables import as_json, show

    show(*tables[:shown])
    if json:
        write_json(json, {"tables": as_json(tables)})
