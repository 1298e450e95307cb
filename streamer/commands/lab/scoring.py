"""`lab score`."""

from pathlib import Path
from typing import Annotated

import typer

from devices.errors import InputError
from streamer.commands import options as shared
from streamer.commands.lab.options import Cache, Json, Limit, Split, lab_session
from streamer.commands.options import one_of
from streamer.words.text import quoted, say


def score(
    folder: Annotated[
        Path,
        typer.Argument(help="Recordings or exams, with verdicts or labels; see docs/study.md."),
    ],
    verdicts: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A sheet with the columns file and verdict.",
            show_default="verdicts.csv in the folder",
        ),
    ] = None,
    listener: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Use only this listener's verdicts. It may be repeated."),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="verdicts|labels",
            help="Use only listeners' verdicts, or only labels of breaths and crackles.",
            show_default="both",
        ),
    ] = None,
    split: Split = None,
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    parameters: shared.Parameters = None,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write the agreement with verdicts here, as CSV and JSON."
        ),
    ] = None,
    json: Json = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Draw the agreement in this .png, .svg or .pdf. With labels alone, draw linearity "
            "and calibration.",
        ),
    ] = None,
) -> None:
    """Say how a detector agrees with listeners' verdicts, or with labels of breaths or crackles."""
    from streamer.lab.data.datasets import evenly, find_recordings
    from streamer.lab.data.verdicts import find_verdicts
    from streamer.lab.scoring import output
    from streamer.lab.scoring.agreement.study import Selection, run_study
    from streamer.lab.scoring.run import score_method

    method = shared.chosen_method(detector, parameters, calibration=calibration, weights=weights)
    against = against and one_of("--against", against, ("verdicts", "labels"))
    if against == "labels" and (verdicts or listener or out):
        raise typer.BadParameter("--verdicts, --listener and --out are not for --against labels.")
    split = split and one_of("--split", split, ("train", "test"))
    with lab_session(jobs, cache) as executor:
        if plot:
            one_of("--plot", plot.suffix, (".png", ".svg", ".pdf"))
            import matplotlib  # noqa: F401 - so that its absence shows before the work

        study = None
        if against != "labels":
            found = find_verdicts(folder, verdicts, executor.folder)
            attempt = run_study(found, Selection(split, listener or [], limit), method, executor)
            study = attempt if attempt.readings else None
            if study or against or verdicts or listener or out:
                for note in found.notes:
                    say(note)
                if not study:
                    raise _nothing_to_score(folder, split, "verdicts that can be scored")
        tables = []
        if against != "verdicts":
            recordings = evenly(find_recordings(folder, split, executor.problems), limit)
            tables = score_method(recordings, method, executor) if recordings else []
        if study or tables:
            output.show_scores(tables, study)
            if out and study:
                output.save_study(study, out, folder)
            if json:
                output.save_json(tables, study, method, json)
            if plot:
                output.save_plot(tables, study, plot)
        elif not executor.problems:
            raise _nothing_to_score(folder, split, "verdicts or labelled recordings")


def _nothing_to_score(folder: Path, split: str | None, what: str) -> InputError:
    if split:
        return InputError(
            f"{folder} holds no {what} in the split {split!r}. A column named split, in the sheet or "
            "in index.csv, says which recordings are in it."
        )
    return InputError(
        f"{folder} holds no {what}. Give verdicts with `cracklescope review {quoted(folder)} "
        "--blind`, or in a sheet with --verdicts. See docs/lab.md for labels."
    )
