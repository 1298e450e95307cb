"""`exam`."""

import sys
import threading
from pathlib import Path
from typing import Annotated, Any

import typer

from devices.errors import InputError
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
            callback=shared.positive,
            max=600,
            help="Time at each site; up to three times as long for five breaths.",
        ),
    ] = USUAL_SECONDS,
    name: Annotated[
        str, typer.Option(help="Whose exam this is, for the report.", show_default=False)
    ] = "",
    note: Annotated[str, typer.Option(help="A note for the report.", show_default=False)] = "",
    demo: Annotated[bool, typer.Option("--demo", help="Examine the simulated patient.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Of the simulated patient.")] = 0,
    folder: Annotated[
        Path | None,
        typer.Option("--from", metavar="DIR", help="Use a file for each site, named after it."),
    ] = None,
    date: Annotated[
        str | None,
        typer.Option(
            metavar="YYYY-MM-DD",
            help="When the files were recorded. With --resume, it corrects an exam's date.",
            show_default="by their metadata, else their times",
        ),
    ] = None,
    speed: shared.Speed = 1,
    device: shared.Device = None,
    profile_name: shared.ProfileName = "generic",
    channel: shared.Channel = None,
    detector: shared.Detector = None,
    calibration: shared.CalibrationFile = None,
    hear: shared.Hear = None,
) -> None:
    """Walk the chest site by site, saving each."""
    from streamer.chest.tours import STANDARD
    from streamer.commands.wiring import open_hearing
    from streamer.exam.course import Course
    from streamer.exam.folder import SiteFolder
    from streamer.exam.run import run
    from streamer.exam.sources import opener
    from streamer.live.ending import quieten_c_libraries
    from streamer.live.terminal import has_screen
    from streamer.live.warmup import warm_up
    from streamer.store import dates
    from streamer.store.exam import open_exam, start_exam

    if sum(map(bool, (demo, folder, device))) > 1:
        raise typer.BadParameter("Choose one of --demo, --from and --device.")
    chosen = shared.chosen_sites(sites, tour)
    listed = SiteFolder(folder) if folder else None
    names = chosen or (listed.sites() if listed else STANDARD)
    if date is not None and not (folder or resume or demo):
        raise typer.BadParameter("Sound that is heard now has today's date.", param_hint="--date")
    try:
        heard = None if date is None else dates.given(date)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--date") from error
    method = shared.chosen_method(detector, calibration=calibration)
    profile = shared.profile_named(profile_name)
    source: dict[str, Any] = {"kind": "microphone", "device": device, "channel": channel}
    if demo:
        source = {"kind": "simulated", "seed": seed}
    elif folder:
        source = {"kind": "folder", "folder": str(folder.absolute()), "channel": channel}

    earlier = open_exam(resume) if resume else None
    if earlier:
        names, method = [site.name for site in earlier.sites], earlier.method
        if sites or tour or name or note or detector or calibration or seconds != USUAL_SECONDS:
            raise typer.BadParameter("An exam keeps its own settings.", param_hint="--resume")
        if demo or folder or device:
            if source["kind"] != earlier.source.get("kind"):
                raise typer.BadParameter(
                    "One exam can't mix kinds of source.", param_hint="--resume"
                )
            earlier.source = source
        source = earlier.source
        if heard:
            earlier.heard = heard
            earlier.save()
            if all(site.status != "pending" for site in earlier.sites):
                shared.say(f"{earlier.folder} is now dated {heard}.")
                return
        if earlier.together:
            raise InputError(f"The sites of {resume} were heard at once, so none can be redone.")
    files = {}
    if source.get("kind") == "folder":
        listed = listed or SiteFolder(Path(str(source.get("folder"))))
        files = listed.files(names)
        if not earlier:
            heard = heard or dates.of_files(list(files.values()))
            _tell_unused([path for path in listed.sounds if path not in files.values()])
    by_keys = has_screen(sys.stdin, sys.stdout)
    if source.get("kind") not in ("simulated", "folder"):
        if not by_keys:
            raise typer.BadParameter(
                "An exam with a stethoscope needs a terminal that can be drawn on, for its keys."
            )
        quieten_c_libraries()
    open_source, microphone = opener(source, files, speed)
    hearing = open_hearing(hear, microphone, 1 if microphone else speed)
    # While the first prompt is read. A site that starts sooner waits, and loses no sound.
    threading.Thread(target=warm_up, args=(method, lambda _: None), daemon=True).start()
    record = earlier or start_exam(save, names, seconds, method, source, name, note, heard)
    raise typer.Exit(run(Course(record, open_source, profile, hearing), by_keys))


def _tell_unused(paths: list[Path]) -> None:
    if paths:
        names = ", ".join(path.name for path in paths)
        shared.say(f"Left out, since no site of this exam is plainly in the name: {names}")
