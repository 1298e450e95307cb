"""`lab train`."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from devices.errors import InputError
from streamer.commands import options as shared
from streamer.commands.lab.options import Cache, Json, lab_session, report
from streamer.commands.options import one_of
from streamer.store.method.weights import SUFFIX
from streamer.words.text import quoted, say

if TYPE_CHECKING:
    from streamer.lab.executor import Executor
    from streamer.lab.training.train import Training

# The models, by the names that --only takes.
_PARTS = {
    "crackles": "verifier",
    "breaths": "breaths",
    "activity": "activity",
    "judge": "classifier",
}
_NOT_OVER_THE_SHIPPED = f"must not replace the shipped weights. Add --out mine{SUFFIX}."
_HOW_TO_USE = "To use these weights, give any command that analyses sound --weights"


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
        typer.Option(
            metavar="LIST", help=f"Fit any of {', '.join(_PARTS)}, papers.", show_default="all"
        ),
    ] = None,
    jobs: shared.Jobs = None,
    cache: Cache = None,
    json: Json = None,
) -> None:
    """Fine-tune the shipped weights on your own verdicts, or train all of them anew."""
    is_one_file = out is not None and out.suffix.lower() == SUFFIX
    if out and fine_tune and not is_one_file:
        raise typer.BadParameter(f"With --fine-tune, --out names a file, such as ward{SUFFIX}.")
    if out and is_one_file and out.exists():
        raise InputError(
            f"{out} exists, and results may have been counted with it. Choose another --out."
        )
    if fine_tune:
        if files or only or validate or effort != 1:
            raise typer.BadParameter(
                "--files, --only, --effort and --validate are not for --fine-tune, which fits one "
                "layer and always cross-validates it."
            )
        with lab_session(jobs, cache) as executor:
            _fine_tune(data, verdicts, out, json, executor)
        return
    if verdicts:
        raise typer.BadParameter(
            "--verdicts is for --fine-tune. For a whole training, save the sheet as verdicts.csv in "
            "the folder of its recordings."
        )
    if effort < 1 and not (out or validate):
        raise typer.BadParameter(f"A trial with --effort {_NOT_OVER_THE_SHIPPED}")

    # One file for --weights holds only the monitor's own parts.
    choices = _PARTS if is_one_file else _PARTS | {"papers": "papers"}
    chosen = choices if only is None else shared.some_of("--only", only, choices)
    parts = [choices[name] for name in chosen]
    validate = validate and one_of("--validate", validate, ("patients", "devices", "sets"))
    with lab_session(jobs, cache) as executor:
        from streamer.lab.training.train import Training, cached_corpus
        from streamer.lab.training.validate import cross_validate

        needs_speech = {"activity", "breaths", "classifier"} & set(parts)
        corpus = cached_corpus(data, files, speech if needs_speech else None, executor)
        for dataset, records in corpus.by_set.items():
            say(f"{dataset.name}: {len(records)} recordings, as {dataset.content}")
        training = Training(corpus, parts, seed, float(effort), executor)
        if validate:
            name = f"{datetime.now():%Y%m%d-%H%M%S}-{validate}.json"
            json = json or executor.folder / "figures" / name
            report(cross_validate(training, validate), json)
            say(f"The figures are in {json}.")
        elif out and is_one_file:
            _train_for_one_file(training, out)
        else:
            _train_like_the_shipped(training, out)


def _fine_tune(
    folder: Path, sheet: Path | None, out: Path | None, json: Path | None, executor: "Executor"
) -> None:
    from streamer.lab.training.fine_tune import comparison, fine_tune, training_spots
    from streamer.lab.training.weights import save_as_one_file

    tuned = fine_tune(training_spots(folder, sheet, executor), executor)
    report([comparison(tuned.before, tuned.after)], json)
    if out:
        spots = [reading.spot for reading in tuned.before]
        data = [(folder.resolve().name, spot.patient, spot.track.file) for spot in spots]
        save_as_one_file(out, {"classifier": tuned.classifier}, data)
        say(f"{_HOW_TO_USE} {quoted(out)}")
    else:
        say(f"No weights were written. To keep them, add --out mine{SUFFIX}.")


def _train_for_one_file(training: "Training", out: Path) -> None:
    from streamer.lab.training.weights import save_as_one_file

    data = [
        (record.dataset.name, record.recording.patient, record.recording.path)
        for record in training.corpus.records
    ]
    save_as_one_file(out, training.run(), data)
    say(f"{_HOW_TO_USE} {quoted(out)}")


def _train_like_the_shipped(training: "Training", folder: Path | None) -> None:
    from dsp.stages.network import WEIGHTS_FOLDER
    from streamer.lab.training.stamps import save_stamped

    if folder is None:
        if any(dataset.labels == "weak" for dataset in training.corpus.by_set):
            raise InputError(f"A training on your own verdicts {_NOT_OVER_THE_SHIPPED}")
        say(f"When it ends, this training replaces the shipped weights in {WEIGHTS_FOLDER}.")
    for path in save_stamped(folder or WEIGHTS_FOLDER, training.run(), training.effort):
        print(f"{path}: {path.stat().st_size} bytes")
