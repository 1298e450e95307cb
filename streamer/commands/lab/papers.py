"""`lab mendes`, `zhang`, `wu`, `compare` and `features`."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.commands import options as shared
from streamer.commands.lab.options import Cache, Folder, Json, Limit, find, lab_session, report
from streamer.commands.options import one_of, say


def mendes(
    folder: Folder,
    breaths: Annotated[
        int, typer.Option(metavar="N", min=1, help="Breaths to take from each recording.")
    ] = 4,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Mendes et al.: logistic regression over all 127 subsets of seven features."""
    with lab_session(jobs, cache) as workshop:
        import arch  # noqa: F401 - so that its absence shows now, and workers start with it
        import PyEMD  # noqa: F401

        from streamer.lab.papers.mendes import experiment

        report(experiment(find(folder, workshop, limit=limit), workshop, breaths), json, shown=2)


def zhang(
    folder: Folder,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Zhang et al.: fit and score the vote of nine spectrograms."""
    with lab_session(jobs, cache) as workshop:
        from streamer.lab.papers.zhang import experiment

        report(experiment(find(folder, workshop, limit=limit), workshop), json)


def wu(
    folder: Folder,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Wu and Li: their Table II, split by breath, by patient, and with real phases."""
    with lab_session(jobs, cache) as workshop:
        from streamer.lab.papers.wu import experiment

        report(experiment(find(folder, workshop, limit=limit), workshop), json)


def compare(
    folder: Folder,
    with_wu: Annotated[
        bool, typer.Option("--wu/--no-wu", help="Include Wu and Li, by far the slowest.")
    ] = True,
    detector: shared.Detector = None,
    parameters: shared.Parameters = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """All five methods, bedside and any of your own, on the same breaths of the test patients."""
    method = shared.chosen_method(detector, parameters, calibration=calibration, weights=weights)
    own = method if method.is_adjusted or method.parameters else None
    with lab_session(jobs, cache) as workshop:
        from streamer.lab.papers import compare as comparing

        recordings = find(folder, workshop, limit=limit)
        report(comparing.compare(recordings, workshop, with_wu, own), json)


def features(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH", help="Audio files or folders, with labels or without."),
    ],
    method: Annotated[
        str, typer.Option(metavar="du|mendes|mendes-live|zhang|wu", help="Whose features.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV table to write.")],
    jobs: shared.Jobs = None,
    cache: Cache = None,
) -> None:
    """Write a method's features to a table, a row for each segment or breath."""
    with lab_session(jobs, cache) as workshop:
        from streamer.lab.papers.features import COLUMNS, gather, write_features

        method = one_of("--method", method, COLUMNS)
        rows, failed = write_features(gather(paths, workshop.problems), method, out, workshop)
        say(f"{out}: {rows} rows. In {failed}, EMD or GARCH failed and left cells empty.")
