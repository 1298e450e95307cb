"""`lab train --fine-tune`: fits the classifier's last layer to listeners' verdicts, and cross-validates."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from devices.errors import InputError
from dsp.stages.network import Weights
from streamer.lab.data.datasets import find_recordings
from streamer.lab.data.verdicts import JudgedSpot, find_verdicts
from streamer.lab.scoring.agreement.study import Reading, reading_of
from streamer.lab.training.examples.head_examples import HeadExample, analysed_with, head_examples
from streamer.lab.training.fits.fit_head import fit_head
from streamer.lab.training.fitted import models_of
from streamer.lab.training.sources.verdicts import (
    by_track,
    verdicts_from_labels,
    without_test_patients,
)
from streamer.lab.workshop import Workshop
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.words.text import counted

Item = TypeVar("Item")

FOLDS = 5
MIN_PATIENTS = FOLDS  # of each class, so that every fold has both


class FineTuning(NamedTuple):
    parts: dict[str, Weights]  # fitted on all the spots
    before: list[Reading]  # of each spot, by the shipped weights
    after: list[Reading]  # of the same spots, each by weights that were fitted without its patient


def training_spots(
    folder: Path, sheet: Path | None, workshop: Workshop, say: Callable[[str], None]
) -> list[JudgedSpot]:
    """A folder without verdicts is taken by its breath labels."""
    found = find_verdicts(folder, sheet, workshop.folder)
    workshop.problems += found.problems
    if found.spots or sheet:
        for note in found.notes:
            say(note)
    else:
        labelled = find_recordings(folder, None, workshop.problems)
        found = verdicts_from_labels(labelled)
    if not found.spots:
        raise InputError(
            f"{folder} holds no verdicts to train on. Give them with `cracklescope review --blind`, "
            "or in a sheet with --verdicts."
        )
    free = without_test_patients(found)
    decided = [spot for spot in free if spot.crackles is not None]
    if tests := len(found.spots) - len(free):
        say(f"Left out: {counted(tests, 'spot')} of patients in the test split.")
    if undecided := len(free) - len(decided):
        say(f"Left out: {counted(undecided, 'spot')} whose verdicts or labels go both ways.")
    return decided


def fine_tune(
    spots: list[JudgedSpot], workshop: Workshop, say: Callable[[str], None]
) -> FineTuning:
    warm_up(Method())
    heard = _for_each_track("Analysing", head_examples, spots, workshop)
    if simulated := sum(reading.simulated for reading, _ in heard):
        say(f"Left out: {counted(simulated, 'spot')} of the simulated patient.")
    heard = [(reading, example) for reading, example in heard if not reading.simulated]
    before = [reading for reading, _ in heard]
    examples = [example for _, example in heard if example]
    _check_enough(examples)

    folds = stratified_folds(examples)
    classifiers = [
        fit_head([example for example in examples if folds[example.patient] != fold])
        for fold in range(FOLDS)
    ]
    # A patient who gave no example is new to every one of them.
    read = [reading.spot for reading in before]
    by_patient = {spot.patient: classifiers[folds.get(spot.patient, 0)] for spot in read}
    after = _for_each_track("Cross-validating", partial(_readings, by_patient), read, workshop)
    return FineTuning({"classifier": fit_head(examples)}, before, after)


def stratified_folds(examples: Sequence[HeadExample]) -> dict[str, int]:
    """Each patient's fold. Those with crackles are dealt out first, so that each fold has its share."""
    crackling = {example.patient for example in examples if example.crackles}
    clear = {example.patient for example in examples if not example.crackles}
    groups = crackling - clear, crackling & clear, clear - crackling
    patients = [patient for group in groups for patient in sorted(group)]
    return {patient: n % FOLDS for n, patient in enumerate(patients)}


def _check_enough(examples: Sequence[HeadExample]) -> None:
    crackling = len({example.patient for example in examples if example.crackles})
    clear = len({example.patient for example in examples if not example.crackles})
    if min(crackling, clear) < MIN_PATIENTS:
        raise InputError(
            f"Fine-tuning needs usable breaths of {MIN_PATIENTS} patients with crackles and of "
            f"{MIN_PATIENTS} with a clear spot, and there are {crackling} and {clear}. Test patients "
            "and the simulated patient don't count. Add verdicts, or use `cracklescope calibrate`, "
            "which needs only clear chests."
        )


def _readings(classifiers: dict[str, Weights], spots: list[JudgedSpot]) -> list[Reading]:
    result = analysed_with(models_of({"classifier": classifiers[spots[0].patient]}), spots[0].track)
    return [reading_of(spot, result) for spot in spots]


def _for_each_track(
    title: str,
    work: Callable[[list[JudgedSpot]], list[Item]],
    spots: list[JudgedSpot],
    workshop: Workshop,
) -> list[Item]:
    """A recording that can't be read is named among the problems, and left out."""
    done = workshop.attempt(title, work, list(by_track(spots).values()))
    return [item for _, items in done for item in items]
