"""`lab score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from devices.errors import InputError
from streamer.commands import options as shared
from streamer.commands.lab.options import Cache, Json, Limit, Split, lab_session
from streamer.commands.options import one_of
from streamer.store.method import Method
from streamer.words.text import quoted, say

if TYPE_CHECKING:
    from streamer.lab.scoring.agreement.study import Selection, Study
    from streamer.lab.workshop import Workshop
    from streamer.words.tables import Table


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
    from streamer.lab.scoring.agreement.study import Selection

    method = shared.chosen_method(detector, parameters, calibration=calibration, weights=weights)
    against = against and one_of("--against", against, ("verdicts", "labels"))
    if against == "labels" and (verdicts or listener or out):
        raise typer.BadParameter("--verdicts, --listener and --out are not for --against labels.")
    split = split and one_of("--split", split, ("train", "test"))
    selection = Selection(split, listener or [], limit)
    with lab_session(jobs, cache) as workshop:
        if plot:
            one_of("--plot", plot.suffix, (".png", ".svg", ".pdf"))
            import matplotlib  # noqa: F401 - so that its absence shows before the work

        study = None
        if against != "labels":
            is_wanted = bool(against or verdicts or listener or out)
            study = _study(folder, verdicts, selection, method, workshop, is_wanted)
        tables = []
        if against != "verdicts":
            tables = _against_labels(folder, selection, method, workshop)
        if study or tables:
            _show(tables, study)
            _save(folder, method, tables, study, out, json, plot)
        elif not workshop.problems:
            raise InputError(
                _nothing_to_score(folder, selection, "verdicts or labelled recordings")
            )


def _study(
    folder: Path,
    sheet: Path | None,
    selection: "Selection",
    method: Method,
    workshop: "Workshop",
    is_wanted: bool,
) -> "Study | None":
    from streamer.lab.data.verdicts import find_verdicts
    from streamer.lab.scoring.agreement.study import run_study

    found = find_verdicts(folder, sheet, workshop.folder)
    study = run_study(found, selection, method, workshop)
    if study.readings or is_wanted:
        for note in found.notes:
            say(note)
    if is_wanted and not study.readings:
        raise InputError(_nothing_to_score(folder, selection, "verdicts that can be scored"))
    return study if study.readings else None


def _against_labels(
    folder: Path, selection: "Selection", method: Method, workshop: "Workshop"
) -> list["Table"]:
    from streamer.lab.data.datasets import evenly, find_recordings
    from streamer.lab.scoring.run import score_method

    found = find_recordings(folder, selection.split, workshop.problems)
    chosen = evenly(found, selection.limit)
    return score_method(chosen, method, workshop) if chosen else []


def _nothing_to_score(folder: Path, selection: "Selection", what: str) -> str:
    if selection.split:
        return (
            f"{folder} holds no {what} in the split {selection.split!r}. A column named split, in "
            "the sheet or in index.csv, says which recordings are in it."
        )
    return (
        f"{folder} holds no {what}. Give verdicts with `cracklescope review {quoted(folder)} "
        "--blind`, or in a sheet with --verdicts. See docs/lab.md for labels."
    )


def _show(tables: list["Table"], study: "Study | None") -> None:
    from streamer.lab.scoring.agreement.screen import cautions, screen_tables
    from streamer.words.tables import show
    from streamer.words.text import printable

    show(*tables)
    if study:
        show(*screen_tables(study))
        for caution in cautions(study):
            print(printable(caution))


def _save(
    folder: Path,
    method: Method,
    tables: list["Table"],
    study: "Study | None",
    out: Path | None,
    json: Path | None,
    plot: Path | None,
) -> None:
    from streamer.lab.scoring import files
    from streamer.store.documents import write_json
    from streamer.words.tables import as_json

    if out and study:
        written = out / files.folder_name(study)
        with files.keeping_the_earlier(written, say) as draft:
            files.write_folder(study, draft)
        say(f"The tables are in {written}.")
        if (disagreements := written / "disagreements.csv").exists():
            say(
                "To hear the disagreements, run: "
                f"cracklescope review {quoted(folder)} --only {quoted(disagreements)}"
            )
    if json:
        document: dict[str, Any] = files.document(study) if study else files.made_by(method)
        with files.keeping_the_earlier(json, say) as draft:
            write_json(draft, document | {"tables": as_json(tables)})
    if plot:
        from streamer.lab.scoring.plots import plot_score, plot_study

        with files.keeping_the_earlier(plot, say) as draft:
            if study:
                plot_study(study, draft)
            else:
                plot_score(tables, draft)
