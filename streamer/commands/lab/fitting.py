"""`lab tune` and `train`."""

from datetime import datetime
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

PARTS = ("crackles", "breaths", "activity", "judge", "papers")


def tune(
    folder: Folder,
    split: Split = None,
    limit: Limit = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Search Pinho et al.'s 2187 settings. A test split is left out unless you name it."""
    from streamer.lab.papers import tune as tuning

    with lab_session(jobs, cache) as workshop:
        recordings = [
            each for each in find(folder, workshop, split, limit) if split or each.split != "test"
        ]
        report(tuning.tune(recordings, workshop), json)


def train(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA", help="A folder that holds the data sets; see docs/models.md."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write here.", show_default="over the shipped weights"),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", min=0, help="The same seed gives the same weights.")
    ] = 0,
    effort: Annotated[
        float,
        typer.Option(
            metavar="SHARE", callback=shared.positive, help="Share of the full data and steps."
        ),
    ] = 1,
    files: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Train on the files of this list alone.")
    ] = None,
    validate: Annotated[
        str | None,
        typer.Option(
            metavar="patients|devices|sets", help="Cross-validate instead, and write no weights."
        ),
    ] = None,
    speech: Annotated[
        Path,
        typer.Option(metavar="DIR", help="Spoken words, which the networks learn to pass over."),
    ] = Path("/usr/share/asterisk/sounds"),
    only: Annotated[
        str | None,
        typer.Option(metavar="LIST", help=f"Fit any of {', '.join(PARTS)}.", show_default="all"),
    ] = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Rebuild every shipped weight."""
    with lab_session(jobs, cache) as workshop:
        from dsp.stages.network import WEIGHTS_FOLDER
        from streamer.lab.training import train as trainer
        from streamer.lab.training.folds import WAYS
        from streamer.lab.training.validate import cross_validate

        validate = validate and one_of("--validate", validate, WAYS)
        parts = PARTS if only is None else shared.some_of("--only", only, PARTS)
        needs_speech = {"activity", "breaths", "judge"} & set(parts)
        training = trainer.prepare(
            data, files, speech if needs_speech else None, seed, effort, workshop
        )
        for dataset, records in training.corpus.by_set.items():
            shared.say(f"{dataset.name}: {len(records)} recordings, as {dataset.content}")
        if validate:
            when = datetime.now().strftime("%Y%m%d-%H%M%S")
            json = json or workshop.folder / "figures" / f"{when}-{validate}.json"
            report(cross_validate(training, validate, parts, workshop), json)
            shared.say(f"The figures are in {json}.")
        else:
            for path in trainer.train(training, parts, out or WEIGHTS_FOLDER, workshop):
                print(f"{path}: {path.stat().st_size} bytes")
