"""`exam`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from streamer.commands import options as shared
from streamer.store.exam import USUAL_SECONDS


def exam(
    save: Annotated[
        Path, typer.Option("--save", "--out", metavar="DIR", help="Make the exam's folder in DIR.")
    ] = Path(),
    resume: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Go on with this exam, as it was set up.")
    ] = None,
    sites: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Sites to visit, such as 'left base,RLL,right upper back'.",
            show_default="the standard seven, or those that the files name",
        ),
    ] = None,
    tour: shared.Tour = None,
    seconds: Annotated[
        float,
        typer.Option(
            "--seconds",
            metavar="SECONDS",
            callback=shared.positive,
            max=600,
            help="The longest time at each site; up to three times as long for five breaths.",
        ),
    ] = USUAL_SECONDS,
    name: Annotated[
        str,
        typer.Option(
            metavar="TEXT",
            help="Whose exam this is. Only exams of one name are compared.",
            show_default=False,
        ),
    ] = "",
    note: Annotated[
        str,
        typer.Option(
            metavar="TEXT",
            help="A note for the report, such as 'before physio'.",
            show_default=False,
        ),
    ] = "",
    demo: Annotated[bool, typer.Option("--demo", help="Examine the simulated patient.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Of the simulated patient.")] = 0,
    folder: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="DIR|FILE",
            help="Use a folder with a file for each site, named after it, or one recording of a walk.",
        ),
    ] = None,
    site: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE=SITE",
            help="Give a file of that folder its site, as in 'rec1.wav=left base'. May be repeated.",
        ),
    ] = None,
    spots: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Which spots of that recording each site gets, as in 1,2+3,5.",
            show_default="each in turn",
        ),
    ] = None,
    date: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM-DD",
            help="When the files were recorded. With --resume, it corrects an exam's date.",
            show_default="by their metadata, else their times",
        ),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            callback=shared.positive,
            help="Times as fast as real time.",
            show_default="1, and full speed for files that aren't heard",
        ),
    ] = None,
    device: shared.Device = None,
    profile_name: shared.ProfileName = "generic",
    channel: shared.Channel = None,
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    hear: shared.Hear = None,
) -> None:
    """Walk the chest site by site, hands-free, saving each."""
    from streamer.exam.run import ExamOptions, run
    from streamer.exam.sources import of_a_path
    from streamer.store import dates

    if sum(map(bool, (demo, folder, device))) > 1:
        raise typer.BadParameter("Choose one of --demo, --from and --device.")
    if date is not None and not (folder or resume or demo):
        raise typer.BadParameter("Sound that is heard now has today's date.", param_hint="--date")
    try:
        heard = None if date is None else dates.given(date)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--date") from error
    layout = shared.chosen_layout(rate, encoding, channel_count)
    source: dict[str, Any] = {"kind": "microphone", "device": device, "channel": channel}
    if demo:
        source = {"kind": "simulated", "seed": seed}
    elif folder:
        source = of_a_path(folder, channel, _sites_of_files(site or []), layout)
    if site and source["kind"] != "folder":
        raise typer.BadParameter(
            "It goes with --from and a folder. For a list, use --sites.", param_hint="--site"
        )
    if spots is not None and (resume or source["kind"] != "walk"):
        raise typer.BadParameter("It goes with --from and one recording.", param_hint="--spots")
    options = ExamOptions(
        parent=save,
        source=source,
        names_source=bool(demo or folder or device),
        sites=shared.chosen_sites(sites, tour),
        spots=spots,
        seconds=seconds,
        method=shared.chosen_method(detector, calibration=calibration, weights=weights),
        names_detector=bool(detector),
        name=name,
        note=note,
        date=heard,
        speed=speed,
        profile=shared.profile_named(profile_name),
        hear=hear,
    )
    raise typer.Exit(run(options, resume))


def _sites_of_files(pairs: list[str]) -> dict[str, str]:
    given = {}
    for file, _, site in (pair.rpartition("=") for pair in pairs):
        if not file or len(names := shared.chosen_sites(site, None)) != 1:
            raise typer.BadParameter(
                "Give a file and one site, as in 'rec1.wav=left base'.", param_hint="--site"
            )
        given[Path(file.strip()).name] = names[0]
    return given
