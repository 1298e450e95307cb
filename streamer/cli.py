"""The `cracklescope` command."""

import io
import os
import sys
from typing import Annotated

import typer

from devices.errors import InputError
from streamer.commands import analyze, bench, exam, live
from streamer.commands.lab import fitting, looking, papers
from streamer.commands.options import say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (live.demo, live.listen, live.replay, live.devices):
    app.command()(command)
for offline in (analyze.analyze, exam.exam, exam.report, bench.bench):
    app.command()(offline)
lab = typer.Typer(no_args_is_help=True, help="Score, tune, train, and run the papers' experiments.")
for experiment in (
    *(fitting.score, fitting.tune, fitting.train),
    *(papers.mendes, papers.zhang, papers.wu, papers.compare, papers.features),
    *(looking.explain, looking.separate),
):
    lab.command()(experiment)
app.add_typer(lab, name="lab")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"cracklescope {version('cracklescope')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Counts crackles in lung sound, breath by breath. For research and teaching, not diagnosis."""


def main() -> None:
    # Work is shared out by process, so BLAS threads would only compete with each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="cracklescope")
        finally:
            sys.stdout.flush()
    except InputError as error:
        say(str(error))
        sys.exit(1)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            say(f"{error.filename or 'The output'} can't be used: {error.strerror or error}.")
        os._exit(1)  # Python would try to flush again
