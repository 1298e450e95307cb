"""`calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.commands import options as shared


def calibrate(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER",
            readable=False,
            help="It holds the folders clear and, if you have any, crackling; or exams with your own "
            "verdicts. A subfolder is one person.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the calibration here.")
    ] = None,
    weights: shared.WeightsFile = None,
    channel: shared.Channel = None,
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
    jobs: shared.Jobs = None,
) -> None:
    """See how the monitor does on your own stethoscope, and suit it to that."""
    from streamer.calibration import run

    method = shared.chosen_method(None, weights=weights)
    layout = shared.chosen_layout(rate, encoding, channel_count)
    run.calibrate(folder, out, channel, jobs, layout, method)
