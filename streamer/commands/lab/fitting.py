"""`lab tune` and `train`."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from devices.errors import InputError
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
from streamer.store.method.weights import SUFFIX
from streamer.words.text import quoted

if TYPE_CHECKING:
    from streamer.lab.training.train import Training
    from streamer.lab.workshop import Workshop

# By the names that --only takes.
PARTS = {
    "crackles": "crackles",
    "breaths": "breaths",
    "activity": "activity",
    "judge": "classifier",
    "papers": "papers",
}
_NOT_OVER_THE_SHIPPED = f"must not replace the shipped weights. Add --out mine{SUFFIX}."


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
        found = find(folder, workshop, split, limit)
        recordings = [recording for recording in found if split or recording.split != "test"]
        report(tuning.tune(recordings, workshop), json)


def train(
    data: Annotated[
        Path,
        typer.Argument(
            help="A folder that holds the data sets, or with --fine-tune your own recordings; see "
            "docs/models.md."
        ),
    ],
    fine_tune: Annotated[
        bool,
        typer.Option(
            "--fine-tune", help="Start from the shipped weights, and fit them to your verdicts."
        ),
    ] = False,
    verdicts: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="For --fine-tune, a sheet with the columns file and verdict.",
            show_default="verdicts.csv in the folder",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.npz|DIR",
            help="Write one file for --weights, or a folder of files like the shipped ones.",
            show_default="over the shipped weights; with --fine-tune, nowhere",
        ),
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
    """Fine-tune the shipped weights on your own verdicts, or train all of them anew."""
    if out and (fine_tune or _is_one_file(out)):
        _check_new_file(out)
    if fine_tune:
        if files or only or validate or effort != 1:
            raise typer.BadParameter(
                "--files, --only, --effort and --validate are not for --fine-tune, which fits one "
                "layer and always cross-validates it."
            )
        with lab_session(jobs, cache) as workshop:
            _fine_tune(data, verdicts, out, json, workshop)
        return
    if verdicts:
        raise typer.BadParameter(
            "--verdicts is for --fine-tune. For a whole training, save the sheet as verdicts.csv in "
            "the folder of its recordings."
        )
    if effort < 1 and not (out or validate):
        raise typer.BadParameter(f"A trial with --effort {_NOT_OVER_THE_SHIPPED}")

    parts = _parts(only, out)
    with lab_session(jobs, cache) as workshop:
        from streamer.lab.training.folds import WAYS
        from streamer.lab.training.train import prepare

        validate = validate and one_of("--validate", validate, WAYS)
        needs_speech = {"activity", "breaths", "classifier"} & set(parts)
        training = prepare(data, files, speech if needs_speech else None, seed, effort, workshop)
        for dataset, records in training.corpus.by_set.items():
            shared.say(f"{dataset.name}: {len(records)} recordings, as {dataset.content}")
        if validate:
            _cross_validate(training, validate, parts, json, workshop)
        else:
            _train(training, parts, out, workshop)


def _is_one_file(out: Path | None) -> bool:
    return out is not None and out.suffix.lower() == SUFFIX


def _check_new_file(out: Path) -> None:
    if not _is_one_file(out):
        raise typer.BadParameter(f"With --fine-tune, --out names a file, such as ward{SUFFIX}.")
    if out.exists():
        raise InputError(
            f"{out} exists, and results may have been counted with it. Choose another --out."
        )


def _parts(only: str | None, out: Path | None) -> Sequence[str]:
    """One file for --weights holds only the monitor's own parts."""
    choices = [part for part in PARTS if part != "papers" or not _is_one_file(out)]
    chosen = choices if only is None else shared.some_of("--only", only, choices)
    return [PARTS[name] for name in chosen]


def _fine_tune(
    folder: Path, sheet: Path | None, out: Path | None, json: Path | None, workshop: "Workshop"
) -> None:
    from streamer.lab.training.fine_tune import fine_tune, training_spots
    from streamer.lab.training.fine_tune_metrics import comparison
    from streamer.lab.training.saving import TrainedOn, save_as_one_file

    tuned = fine_tune(training_spots(folder, sheet, workshop, shared.say), workshop, shared.say)
    report([comparison(tuned.before, tuned.after)], json)
    if out:
        spots = [reading.spot for reading in tuned.before]
        name = folder.resolve().name
        data = [TrainedOn(name, spot.patient, spot.track.file) for spot in spots]
        save_as_one_file(out, tuned.parts, data)
        _say_how_to_use(out)
    else:
        shared.say(f"No weights were written. To keep them, add --out mine{SUFFIX}.")


def _cross_validate(
    training: "Training", by: str, parts: Sequence[str], json: Path | None, workshop: "Workshop"
) -> None:
    from streamer.lab.training.validate import cross_validate

    when = datetime.now().strftime("%Y%m%d-%H%M%S")
    json = json or workshop.folder / "figures" / f"{when}-{by}.json"
    report(cross_validate(training, by, parts, workshop), json)
    shared.say(f"The figures are in {json}.")


def _train(
    training: "Training", parts: Sequence[str], out: Path | None, workshop: "Workshop"
) -> None:
    from dsp.stages.network import WEIGHTS_FOLDER
    from streamer.lab.training import train as trainer
    from streamer.lab.training.saving import TrainedOn, save_as_one_file, save_as_shipped

    records = training.corpus.records
    if out is None:
        if any(record.is_weakly_labelled for record in records):
            raise InputError(f"A training on your own verdicts {_NOT_OVER_THE_SHIPPED}")
        shared.say(f"When it ends, this training replaces the shipped weights in {WEIGHTS_FOLDER}.")
    fitted = trainer.train(training, parts, workshop)
    if out and _is_one_file(out):
        data = [
            TrainedOn(record.dataset.name, record.recording.patient, record.recording.path)
            for record in records
        ]
        save_as_one_file(out, fitted, data)
        _say_how_to_use(out)
    else:
        for path in save_as_shipped(out or WEIGHTS_FOLDER, fitted, training.effort):
            print(f"{path}: {path.stat().st_size} bytes")


def _say_how_to_use(out: Path) -> None:
    shared.say(
        f"To use these weights, give any command that analyses sound --weights {quoted(out)}"
    )
