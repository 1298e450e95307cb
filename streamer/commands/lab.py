"""`lab ...`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from devices.errors import InputError
from streamer.commands import options as shared
from streamer.commands.options import one_of, say
from streamer.text import printable

if TYPE_CHECKING:
    from streamer.lab.cache import Workshop
    from streamer.lab.datasets import Recording
    from streamer.tables import Table

app = typer.Typer(no_args_is_help=True, help="Score, tune, train, and run the papers' experiments.")

Folder = Annotated[Path, typer.Argument(help="Recordings with labels; see docs/lab.md.")]
File = Annotated[Path, typer.Argument(help="An audio file, or a saved recording's folder.")]
Split = Annotated[str | None, typer.Option(metavar="train|test", help="Use only this split.")]
Json = Annotated[
    Path | None, typer.Option("--json", metavar="FILE", help="Also write the figures here.")
]
Limit = Annotated[
    int | None, typer.Option(min=1, help="Use only this many recordings, evenly spread.")
]
Cache = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Keep features here.", show_default="~/.cache/cracklescope"),
]
_EXTRAS = dict.fromkeys(("sklearn", "PyEMD", "arch", "matplotlib"), "lab") | {"torch": "train"}


@contextlib.contextmanager
def _lab(jobs: int | None = None, cache: Path | None = None) -> Iterator["Workshop"]:
    """Names a missing library, and the files that were skipped."""
    from streamer.lab.cache import Workshop, default_folder

    workshop = Workshop(jobs, cache or default_folder())
    try:
        yield workshop
    except ImportError as error:
        if not (extra := _EXTRAS.get((error.name or "").split(".")[0])):
            raise
        raise InputError(
            f'This needs the {extra} extra. In the checkout, run: pip install ".[{extra}]"'
        ) from error
    finally:
        for problem in dict.fromkeys(workshop.problems):
            say(problem)
    if workshop.problems:
        raise typer.Exit(1)


def _find(
    folder: Path, workshop: "Workshop", split: str | None = None, limit: int | None = None
) -> list["Recording"]:
    from streamer.lab.datasets import find_recordings
    from streamer.lab.papers.common import evenly

    split = split and one_of("--split", split, ("train", "test"))
    found = find_recordings(folder, split, workshop.problems)
    if not found:
        raise typer.Exit(1)
    return evenly(found, limit or len(found))


def _report(tables: list["Table"], json: Path | None, shown: int | None = None) -> None:
    from streamer.saving.documents import write_json
    from streamer.tables import as_json, show

    show(*tables[:shown])
    if json:
        write_json(json, {"tables": as_json(tables)})


@app.command()
def score(
    folder: Folder,
    split: Split = None,
    detector: shared.Detector = None,
    parameters: shared.Parameters = None,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    json: Json = None,
) -> None:
    """Score a detector against breath labels, or against one or more annotators' crackles."""
    from streamer.lab import score as scoring

    method = shared.chosen_method(detector, parameters)
    with _lab(jobs) as workshop:
        if scored := scoring.score(
            _find(folder, workshop, split, limit), method, jobs, workshop.problems
        ):
            _report(
                [scoring.tabulate(f"{method.detector}, with 95% intervals over patients", scored)],
                json,
            )


@app.command()
def tune(
    folder: Folder,
    split: Split = None,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Search Pinho et al.'s 2187 settings. A test split is left out unless you name it."""
    from streamer.lab import tune as tuning

    with _lab(jobs, cache) as workshop:
        recordings = [
            each for each in _find(folder, workshop, split, limit) if split or each.split != "test"
        ]
        _report(tuning.tune(recordings, workshop), json)


@app.command()
def train(
    data: Annotated[
        Path, typer.Argument(help="A folder that holds the data sets; see docs/models.md.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write here.", show_default="over the shipped weights"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    effort: Annotated[
        float, typer.Option(callback=shared.positive, help="Share of the full data and steps.")
    ] = 1,
    files: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Another list of training files.")
    ] = None,
    validate: Annotated[
        str | None,
        typer.Option(
            metavar="patients|devices", help="Cross-validate instead, and write no weights."
        ),
    ] = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
) -> None:
    """Rebuild every shipped weight."""
    with _lab(jobs, cache) as workshop:
        from dsp.network import WEIGHTS_FOLDER
        from streamer.lab.training import train as training
        from streamer.lab.training.corpus import FILE_LIST, load_corpus

        validate = validate and one_of("--validate", validate, ("patients", "devices"))
        corpus = load_corpus(data, files or FILE_LIST)
        if validate:
            _report(training.cross_validate(corpus, validate, seed, effort, workshop), None)
        else:
            for path in training.train(corpus, out or WEIGHTS_FOLDER, seed, effort, workshop):
                print(f"{path}: {path.stat().st_size} bytes")


@app.command()
def mendes(
    folder: Folder,
    breaths: Annotated[int, typer.Option(min=1, help="Breaths to take from each recording.")] = 4,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Mendes et al.: logistic regression over all 127 subsets of seven features."""
    with _lab(jobs, cache) as workshop:
        import arch  # noqa: F401 - so that its absence shows now, and workers start with it
        import PyEMD  # noqa: F401

        from streamer.lab.papers.mendes import experiment

        _report(experiment(_find(folder, workshop, limit=limit), workshop, breaths), json, shown=2)


@app.command()
def zhang(
    folder: Folder,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Zhang et al.: fit and score the vote of nine spectrograms."""
    with _lab(jobs, cache) as workshop:
        from streamer.lab.papers.zhang import experiment

        _report(experiment(_find(folder, workshop, limit=limit), workshop), json)


@app.command()
def wu(
    folder: Folder,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Wu and Li: their Table II, split by breath, by patient, and with real phases."""
    with _lab(jobs, cache) as workshop:
        from streamer.lab.papers.wu import experiment

        _report(experiment(_find(folder, workshop, limit=limit), workshop), json)


@app.command()
def compare(
    folder: Folder,
    with_wu: Annotated[
        bool, typer.Option("--wu/--no-wu", help="Include Wu and Li, by far the slowest.")
    ] = True,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """All five methods and bedside, on the same breaths of the test patients."""
    with _lab(jobs, cache) as workshop:
        from streamer.lab.papers import compare as comparing

        _report(comparing.compare(_find(folder, workshop, limit=limit), workshop, with_wu), json)


@app.command()
def features(
    paths: Annotated[
        list[Path], typer.Argument(help="Audio files or folders, with labels or without.")
    ],
    method: Annotated[str, typer.Option(metavar="du|mendes|mendes-live|zhang|wu")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV table to write.")],
    jobs: shared.Jobs = None,
    cache: Cache = None,
) -> None:
    """Write a method's features to a table, a row for each segment or breath."""
    with _lab(jobs, cache) as workshop:
        from streamer.lab.features import COLUMNS, gather, write_features

        method = one_of("--method", method, COLUMNS)
        rows, failed = write_features(gather(paths, workshop.problems), method, out, workshop)
        say(f"{out}: {rows} rows. In {failed}, EMD or GARCH failed and left cells empty.")


@app.command()
def explain(
    file: File,
    method: Annotated[
        str, typer.Option("--method", "--detector", metavar="bedside|pinho|du|mendes|zhang|wu")
    ] = "bedside",
    start: Annotated[float, typer.Option(min=0, max=1e7, help="Seconds into the file.")] = 0,
    seconds: Annotated[
        float, typer.Option(min=0.1, max=10, callback=shared.positive, help="How much to draw.")
    ] = 3,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf.", show_default="NAME.METHOD.png"),
    ] = None,
) -> None:
    """Draw every stage of a method, to see why a crackle was or wasn't found."""
    with _lab():
        from streamer.lab import explain as explaining

        method = one_of("--method", method, explaining.METHODS)
        out = out or Path(f"{file.resolve().stem}.{method}.png")
        one_of("--out", out.suffix, (".png", ".svg", ".pdf"))
        explaining.explain(file, method, start, seconds, out)
        print(printable(str(out)))


@app.command()
def separate(file: File, out: Annotated[Path, typer.Option(metavar="DIR")] = Path()) -> None:
    """Du et al.: write the crackles and the breath sound as two files to listen to."""
    from streamer.lab import separate as separating

    for path in separating.separate(file, out):
        print(printable(str(path)))
