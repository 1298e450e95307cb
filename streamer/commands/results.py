"""`report` and `review`: looking at what was found."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from streamer.commands import options as shared
from streamer.words.text import printable, quoted, say


def report(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH",
            readable=False,
            help="Exams, saved recordings, results or audio files, or folders of them.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The HTML file to write, or a .txt file for a few lines to paste into the notes. "
            "With several patients, each one's name is added to it.",
            show_default="NAME.html, here",
        ),
    ] = None,
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    recount: Annotated[
        bool,
        typer.Option(
            "--recount",
            help="Count saved sound again with today's detector. Saved results stay as they are.",
        ),
    ] = False,
    reviewer: shared.Reviewer = None,
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Take only the exams of this patient.")
    ] = None,
    start: shared.Start = None,
    channel: shared.Channel = None,
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
) -> None:
    """Make an HTML page of a recording, or one for each patient's exams, with the change."""
    from streamer.report.loading import LoadOptions
    from streamer.report.writing import write_reports

    method = shared.method_if_named(detector, calibration, weights)
    layout = shared.chosen_layout(rate, encoding, channel_count)
    choice = LoadOptions(method, recount, reviewer, channel, layout, shared.start_time(start))
    written = write_reports(paths, out, choice, name)
    for caution in written.cautions:
        say(caution)
    for path in written.paths:
        print(printable(str(path)))
    raise typer.Exit(int(written.failed))


def review(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="PATH",
            readable=False,
            help="An audio file, a saved recording, a result, an exam, or a folder of them.",
        ),
    ],
    name: Annotated[
        str | None,
        typer.Option(
            "--name",
            "--reviewer",
            metavar="TEXT",
            help="Save the corrections under this name.",
            show_default="ask",
        ),
    ] = None,
    blind: Annotated[
        bool, typer.Option("--blind", help="Hide the detector's marks, to label without bias.")
    ] = False,
    only: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Open only the recordings in this table, such as disagreements.csv of `lab score`.",
        ),
    ] = None,
    channel: shared.Channels = None,
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=65535, help="Serve the page here.", show_default="a free one"
        ),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Hear, check and correct the marks in a browser. Nothing leaves this machine."""
    from streamer.review.server import serve
    from streamer.review.worklist import Worklist
    from streamer.store.reviews.folder import reviewer_name

    if only and channel:
        raise typer.BadParameter("The table of --only names the channels.", param_hint="--channel")
    if path.name.startswith("disagreements") and path.suffix == ".csv":
        raise typer.BadParameter(
            f"Name the recordings' folder, and then the list: review FOLDER --only {quoted(path)}"
        )
    if name is None:
        name = "reviewer"
        if sys.stdin.isatty() and path.exists():
            name = typer.prompt("Your name or initials, to save corrections under", name, err=True)
    try:
        name = reviewer_name(name)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--name") from error
    method = shared.method_if_named(detector, calibration, weights)
    worklist = Worklist(
        path,
        name,
        blind,
        shared.channel_list(channel),
        method,
        shared.chosen_layout(rate, encoding, channel_count),
        only,
    )
    serve(worklist, port, not no_browser)
