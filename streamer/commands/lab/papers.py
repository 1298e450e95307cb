"""The commands that run the papers' methods, compare them, and show how they work."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.commands import options as shared
from streamer.commands.lab.options import (
    Cache,
    Folder,
    Json,
    Limit,
    Split,
    find,
    lab_session,
    report,
)
from streamer.commands.options import one_of
from streamer.words.text import printable, say

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="An audio file, or a saved recording's folder.")
]


def tune(
    folder: Folder,
    split: Split = None,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Search Pinho et al.'s 2187 settings. A test split is left out unless you name it."""
    from streamer.lab.papers import pinho

    with lab_session(jobs, cache) as executor:
        found = find(folder, executor, split, limit)
        recordings = [recording for recording in found if split or recording.split != "test"]
        report(pinho.tune(recordings, executor), json)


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
    with lab_session(jobs, cache) as executor:
        import arch  # noqa: F401 - so that its absence shows now, and workers start with it
        import PyEMD  # noqa: F401

        from streamer.lab.papers.mendes import experiment

        report(experiment(find(folder, executor, limit=limit), executor, breaths), json, shown=2)


def zhang(
    folder: Folder,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Zhang et al.: fit and score the vote of nine spectrograms."""
    with lab_session(jobs, cache) as executor:
        from streamer.lab.papers.zhang import experiment

        report(experiment(find(folder, executor, limit=limit), executor), json)


def wu(
    folder: Folder,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Wu and Li: their Table II, split by breath, by patient, and with real phases."""
    with lab_session(jobs, cache) as executor:
        from streamer.lab.papers.wu import experiment

        report(experiment(find(folder, executor, limit=limit), executor), json)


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
    own_method = method if method.is_adjusted or method.parameters else None
    with lab_session(jobs, cache) as executor:
        from streamer.lab.papers import compare as comparing

        recordings = find(folder, executor, limit=limit)
        report(comparing.compare(recordings, executor, with_wu, own_method), json)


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
    with lab_session(jobs, cache) as executor:
        from streamer.lab.papers.features import COLUMNS, gather, write_features

        method = one_of("--method", method, COLUMNS)
        rows, failed = write_features(gather(paths, executor.problems), method, out, executor)
        say(f"{out}: {rows} rows. In {failed}, EMD or GARCH failed and left cells empty.")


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
        from streamer.lab import explain as explaining
        from streamer.store.recording import open_sound

        method = one_of("--method", method, explaining.METHODS)
        out = out or Path(f"{file.resolve().stem}.{method}.png")
        one_of("--out", out.suffix, (".png", ".svg", ".pdf"))
        sound = open_sound(file, None, shared.chosen_layout(rate, encoding, channel_count))
        counting = shared.chosen_method(None, calibration=calibration, weights=weights)
        explaining.explain(sound, method, start, seconds, out, counting)
        print(printable(str(out)))


def separate(
    file: File,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write here.")] = Path(),
    rate: shared.Rate = None,
    encoding: shared.Encoding = None,
    channel_count: shared.ChannelCount = None,
) -> None:
    """Du et al.: write the crackles and the breath sound as two files to listen to."""
    from streamer.lab.papers import du

    for path in du.separate(file, out, shared.chosen_layout(rate, encoding, channel_count)):
        print(printable(str(path)))
