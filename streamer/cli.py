"""The `cracklescope` command."""

import io
import os
import sys
from typing import Annotated

import typer

from devices.errors import InputError
from streamer.commands import analyze, bench, calibrate, exam, live, results
from streamer.commands.help import PlainCommand, PlainGroup
from streamer.commands.lab import fitting, looking, papers, scoring
from streamer.commands.options import say
from streamer.live.console.terminal import ERRORS
from streamer.live.ending import reader_is_gone
from streamer.version import __version__

app = typer.Typer(
    cls=PlainGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
lab = typer.Typer(
    cls=PlainGroup,
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Score, tune, train, and run the papers' experiments.",
)
app.add_typer(lab, name="lab")
for command in (
    *(live.demo, live.listen, live.replay, live.devices, live.doctor, calibrate.calibrate),
    *(analyze.analyze, exam.exam, results.report, results.review, bench.bench),
):
    app.command(cls=PlainCommand)(command)
for experiment in (
    *(scoring.score, fitting.tune, fitting.train),
    *(papers.mendes, papers.zhang, papers.wu, papers.compare, papers.features),
    *(looking.explain, looking.separate),
):
    lab.command(cls=PlainCommand)(experiment)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cracklescope {__version__}")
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
            stream.reconfigure(errors=ERRORS)
    try:
        try:
            app(prog_name="cracklescope")
        finally:
            sys.stdout.flush()
    except InputError as error:
        say(str(error))
        sys.exit(1)
    except OSError as error:
        if not (gone := reader_is_gone(error)):
            say(f"{error.filename or 'The output'} can't be used: {error.strerror or error}.")
        os._exit(0 if gone else 1)  # Python would try to flush again
