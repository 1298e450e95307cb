"""`lab score`."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.commands import options as shared
from streamer.commands.lab.options import Folder, Json, Limit, Split, find, lab_session, report
from streamer.commands.options import one_of


def score(
    folder: Folder,
    split: Split = None,
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    parameters: shared.Parameters = None,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    json: Json = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw linearity and calibration in this .png or .svg."),
    ] = None,
) -> None:
    """Score a detector against breath labels, or against one or more annotators' crackles."""
    from streamer.lab.scoring.run import score_method

    method = shared.chosen_method(detector, parameters, calibration=calibration)
    with lab_session(jobs) as workshop:
        if plot:
            one_of("--plot", plot.suffix, (".png", ".svg", ".pdf"))
            from streamer.lab.scoring.plot import plot_score
        if tables := score_method(find(folder, workshop, split, limit), method, workshop):
            report(tables, json)
            if plot:
                plot_score(tables, plot)
