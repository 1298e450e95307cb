"""The `cracklescope` command."""

import io
import os
import sys
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from devices.errors import InputError, UsageError
from streamer.commands import analyze, bench, calibrate, exam, live, results
from streamer.commands.lab import fitting, papers, scoring
from streamer.live.shutdown import reader_is_gone
from streamer.live.terminal import ERRORS
from streamer.version import __version__
from streamer.words.text import say


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer has no option whose value may be left out, so `--hear` alone gets an empty one."""
        takes_path = any(parameter.param_type_name == "argument" for parameter in self.params)
        filled = []
        for word, following in pairwise([*args, "--"]):
            filled.append(word)
            is_path = takes_path and os.path.exists(following)
            if word == "--hear" and (following.startswith("-") or is_path):
                filled.append("")
        return super().parse_args(ctx, filled)

    def invoke(self, ctx: Any) -> Any:
        """The layers below don't import Typer, so they have an error of their own for wrong usage."""
        try:
            return super().invoke(ctx)
        except UsageError as error:
            raise typer.BadParameter(str(error), ctx, param_hint=error.option) from error


def _group(examples: dict[Callable[..., None], str], prefix: str = "") -> typer.Typer:
    """Each command comes with the arguments of the example that ends its help."""
    group = typer.Typer(
        epilog=f"For a command's options and an example: cracklescope {prefix}COMMAND --help",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for command, arguments in examples.items():
        # The \b keeps Typer from joining and wrapping the lines.
        example = f"\b\nExample:\n  cracklescope {prefix}{command.__name__} {arguments}"
        group.command(cls=_Command, short_help=command.__doc__, epilog=example)(command)
    return group


app = _group(
    {
        live.demo: "--patient fibrosis",
        live.listen: "--device USB --hear Headphones --save recordings",
        live.replay: "left-base.wav --speed 2",
        live.devices: "--seconds 10",
        live.doctor: "--device USB",
        calibrate.calibrate: "my-chests --out littmann.json",
        analyze.analyze: "ward --out results --format json,csv",
        exam.exam: '--device USB --name "Patient 17" --sites "left posterior,right posterior"',
        results.report: 'exams --name "Patient 17" --out patient-17.html',
        results.review: "left-base.wav --name AB --blind",
        bench.bench: "--only latency --blocks 512",
    }
)
lab = _group(
    {
        scoring.score: "data/icbhi --split test",
        papers.tune: "data/icbhi --limit 45",
        fitting.train: "ward --fine-tune --out ward.npz",
        papers.mendes: "data/icbhi --breaths 3",
        papers.zhang: "data/icbhi",
        papers.wu: "data/icbhi",
        papers.compare: "data/sprsound --no-wu",
        papers.features: "data/icbhi --method zhang --out zhang.csv",
        papers.explain: "left-base.wav --start 4 --seconds 2",
        papers.separate: "left-base.wav --out parts",
    },
    prefix="lab ",
)
app.add_typer(lab, name="lab", help="Score, tune, train, and run the papers' experiments.")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cracklescope {__version__}")
        raise typer.Exit


@app.callback()
def _options(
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
