"""`analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.commands import options as shared


def analyze(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH",
            readable=False,
            help="Audio files, folders of them, or saved recordings.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write results and summary.csv here.")
    ] = None,
    formats: Annotated[
        str,
        typer.Option(
            "--format", metavar="LIST", help="Any of json, csv, audacity, raven, textgrid, edf."
        ),
    ] = "json",
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    parameters: shared.Parameters = None,
    segments: shared.Segments = "",
    channel: shared.Channels = None,
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
    start: shared.Start = None,
    reviewer: shared.Reviewer = None,
    jobs: shared.Jobs = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Run on this Dask cluster, which shares your storage."
        ),
    ] = None,
) -> None:
    """Analyse files or folders at full speed."""
    from streamer.cohort.run import run_cohort
    from streamer.store.exports.formats import SUFFIXES

    wanted = shared.some_of("--format", formats, SUFFIXES) or ("json",)
    if wanted != ("json",) and out is None:
        raise typer.BadParameter("Say where to write with --out.", param_hint="--format")
    method = shared.method_if_named(detector, calibration, weights, parameters, segments)
    raise typer.Exit(
        run_cohort(
            paths,
            method,
            shared.channel_list(channel),
            out,
            wanted,
            jobs,
            scheduler,
            reviewer,
            shared.chosen_layout(rate, encoding, channel_count),
            shared.start_time(start),
        )
    )
