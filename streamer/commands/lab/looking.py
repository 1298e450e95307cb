"""`lab explain` and `separate`: a close look at one file."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.commands import options as shared
from streamer.commands.lab.options import File, lab_session
from streamer.commands.options import one_of
from streamer.words.text import printable


def explain(
    file: File,
    method: Annotated[
        str,
        typer.Option(
            "--method",
            "--detector",
            metavar="NAME",
            help="bedside, pinho, du, mendes, zhang or wu.",
        ),
    ] = "bedside",
    start: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, max=1e7, help="Seconds into the file.")
    ] = 0,
    seconds: Annotated[
        float,
        typer.Option(
            "--seconds",
            metavar="SECONDS",
            min=0.1,
            max=10,
            callback=shared.positive,
            help="How much to draw.",
        ),
    ] = 3,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf.", show_default="NAME.METHOD.png"),
    ] = None,
    calibration: shared.CalibrationFile = None,
    weights: shared.WeightsFile = None,
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
) -> None:
    """Draw every stage of a method, to see why a crackle was or wasn't found."""
    with lab_session():
        from streamer.lab.explain import picture as explaining
        from streamer.store.recording import open_sound

        method = one_of("--method", method, explaining.METHODS)
        out = out or Path(f"{file.resolve().stem}.{method}.png")
        one_of("--out", out.suffix, (".png", ".svg", ".pdf"))
        explaining.explain(
            open_sound(file, None, shared.chosen_layout(rate, encoding, channel_count)),
            method,
            start,
            seconds,
            out,
            shared.chosen_method(None, calibration=calibration, weights=weights),
        )
        print(printable(str(out)))


def separate(
    file: File,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write here.")] = Path(),
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
) -> None:
    """Du et al.: write the crackles and the breath sound as two files to listen to."""
    from streamer.lab.papers import separate as separating

    for path in separating.separate(file, out, shared.chosen_layout(rate, encoding, channel_count)):
        print(printable(str(path)))
