"""`lab train --fine-tune`: fits the classifier's last layer to listeners' verdicts, and cross-validates it.

One output of that layer is averaged over a breath, and a spot's log-odds are nearly the mean of its breaths'.
So a change in that output's weights moves a spot's log-odds linearly. Fitting the change is then a logistic
regression with the shipped log-odds as an offset, which has one optimum and needs no PyTorch.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from devices.errors import InputError
from dsp.breaths.timing import breath_weight
from dsp.classifier.network import CRACKLES_THROUGHOUT, forward
from dsp.models import Models, load_models
from dsp.pipeline import Pipeline
from dsp.samples import Array, Samples
from dsp.stages.network import Weights, shipped
from streamer.analysis.files import analyze_file
from streamer.lab.data.analyses import Track
from streamer.lab.data.datasets import find_recordings
from streamer.lab.data.verdicts import JudgedSpot, find_verdicts
from streamer.lab.executor import Executor
from streamer.lab.scoring.agreement import statistics
from streamer.lab.scoring.agreement.study import Reading, reading_of
from streamer.lab.scoring.figures import auc
from streamer.lab.training.recipes import HeadRecipe
from streamer.lab.training.sources.verdicts import (
    by_track,
    is_in,
    verdicts_from_labels,
    without_test_patients,
)
from streamer.lab.training.weights import models_of
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.store.recording import open_sound
from streamer.store.result import Result
from streamer.words.tables import Table, interval
from streamer.words.text import counted, say

FOLDS = 5  # each needs a patient of each class
_SIGNIFICANCE = 0.05
_EPSILON = 5e-4  # probabilities come rounded to three places


class Example(NamedTuple):
    patient: str
    crackles: bool
    probability: float  # of crackles, by the shipped weights
    embedding: Array  # the mean, over a spot's breaths, of what the last layer is given


class FineTuning(NamedTuple):
    classifier: Weights  # fitted on all the spots
    before: list[Reading]  # of each spot, by the shipped weights
    after: list[Reading]  # of the same spots, each by weights that were fitted without its patient


def training_spots(folder: Path, sheet: Path | None, executor: Executor) -> list[JudgedSpot]:
    """A folder without verdicts is taken by its breath labels."""
    found = find_verdicts(folder, sheet, executor.folder)
    executor.problems += found.problems
    if found.spots or sheet:
        for note in found.notes:
            say(note)
    else:
        labelled = find_recordings(folder, None, executor.problems)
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


def fine_tune(spots: list[JudgedSpot], executor: Executor) -> FineTuning:
    warm_up(Method())
    done = executor.attempt("Analysing", examples_of, list(by_track(spots).values()))
    heard = [pair for _, pairs in done for pair in pairs]
    before = [reading for reading, _ in heard if not reading.simulated]
    examples = [example for reading, example in heard if example and not reading.simulated]
    if simulated := len(heard) - len(before):
        say(f"Left out: {counted(simulated, 'spot')} of the simulated patient.")

    folds = stratified_folds(examples)
    classifiers = [
        fit_head([example for example in examples if folds[example.patient] != fold], HeadRecipe())
        for fold in range(FOLDS)
    ]
    # A patient who gave no example is new to every one of them.
    spots = [reading.spot for reading in before]
    by_patient = {spot.patient: classifiers[folds.get(spot.patient, 0)] for spot in spots}
    tracks = list(by_track(spots).values())
    read = executor.map("Cross-validating", partial(_readings, by_patient), tracks)
    after = [reading for readings in read for reading in readings]
    return FineTuning(fit_head(examples, HeadRecipe()), before, after)


def examples_of(spots: list[JudgedSpot]) -> list[tuple[Reading, Example | None]]:
    """Each spot of one track gives a reading by the shipped weights and, if it is audible, an example."""
    head = shipped("classifier")["head"]  # a row for each input, and one for the bias
    backbone = shipped("classifier") | {"head": np.eye(len(head), len(head) - 1, dtype=np.float32)}
    embeddings = []

    def classifier(spectrogram: Samples) -> Samples:
        by_frame = forward(backbone, spectrogram)
        embeddings.append(by_frame.mean(axis=0))
        return by_frame @ head[:-1] + head[-1]

    result = analysed_with(load_models()._replace(classifier=classifier), spots[0].track)
    usable = [breath for breath in result.breaths if breath.usable]
    pairs = []
    for spot in spots:
        reading = reading_of(spot, result)
        example = None
        if reading.crackling is not None:
            weights = [breath_weight(breath) if is_in(breath, spot) else 0 for breath in usable]
            embedding = np.average(embeddings, axis=0, weights=weights)
            example = Example(spot.patient, bool(spot.crackles), reading.crackling, embedding)
        pairs.append((reading, example))
    return pairs


def analysed_with(models: Models, track: Track) -> Result:
    file = open_sound(track.path, track.channel, track.layout)
    return analyze_file(file, Method(), Pipeline(file.rate, models))


def _readings(classifiers: dict[str, Weights], spots: list[JudgedSpot]) -> list[Reading]:
    result = analysed_with(models_of({"classifier": classifiers[spots[0].patient]}), spots[0].track)
    return [reading_of(spot, result) for spot in spots]


def stratified_folds(examples: Sequence[Example]) -> dict[str, int]:
    """Each patient's fold. Those with crackles are dealt out first, so that each fold has its share."""
    crackling = {example.patient for example in examples if example.crackles}
    clear = {example.patient for example in examples if not example.crackles}
    if min(len(crackling), len(clear)) < FOLDS:
        raise InputError(
            f"Fine-tuning needs usable breaths of {FOLDS} patients with crackles and of {FOLDS} with a "
            f"clear spot, and there are {len(crackling)} and {len(clear)}. Test patients and the "
            "simulated patient don't count. Add verdicts, or use `cracklescope calibrate`, which needs "
            "only clear chests."
        )
    groups = crackling - clear, crackling & clear, clear - crackling
    patients = [patient for group in groups for patient in sorted(group)]
    return {patient: n % FOLDS for n, patient in enumerate(patients)}


def fit_head(examples: Sequence[Example], recipe: HeadRecipe) -> Weights:
    """All of the classifier's weights, with the most probable change to its head.

    scikit-learn's logistic regression takes no offsets.
    """
    patients, labels, probabilities, embeddings = map(np.array, zip(*examples, strict=True))
    offsets = special.logit(probabilities.clip(_EPSILON, 1 - _EPSILON))
    weights = _sample_weights(list(zip(patients, labels, strict=True)))
    centre = np.average(embeddings, 0, weights)
    platt_slope = shipped("platt_scaling")["scale"][0]
    features = np.column_stack([platt_slope * (embeddings - centre), np.ones(len(examples))])
    priors = np.append(np.full(len(centre), recipe.weight_prior), recipe.bias_prior)

    def loss_and_gradient(change: Array) -> tuple[float, Array]:
        logits = offsets + features @ change
        cross_entropy = np.logaddexp(0, np.where(labels, -logits, logits))
        errors = weights * (special.expit(logits) - labels)
        loss = weights @ cross_entropy + np.sum((change / priors) ** 2) / 2
        return loss, features.T @ errors + change / priors**2

    start = np.zeros(len(priors))
    change = optimize.minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B").x
    change[-1] = change[-1] / platt_slope - centre @ change[:-1]  # the bias, before centring
    arrays = shipped("classifier").items()
    classifier = {name: array.copy() for name, array in arrays if "stamp" not in name}
    classifier["head"][:, CRACKLES_THROUGHOUT] += change
    return classifier


def _sample_weights(labels: list[tuple[str, bool]]) -> Array:
    """The classes weigh the same, as `crackling` assumes, and so do the patients within a class.

    One patient's spots are much alike, so the weights add up to the number of patients.
    """
    spots = Counter(labels)
    in_class = Counter(crackles for _, crackles in spots)
    shares = [1 / spots[patient, crackles] / in_class[crackles] for patient, crackles in labels]
    return len({patient for patient, _ in labels}) / 2 * np.array(shares)


def comparison(before: Sequence[Reading], after: Sequence[Reading]) -> Table:
    """Whether fine-tuning helped."""
    change, p_value = change_in_balanced_accuracy(before, after)
    notes = [
        'Only "likely" counts as crackles. Each patient was scored by weights fitted without them.',
        f"The mean of sensitivity and specificity changes by {100 * change:+z.1f} points "
        f"(p = {p_value:.2g}).",
    ]
    if p_value >= _SIGNIFICANCE:
        notes.append("That may be luck, so it is no reason to give up the shipped weights.")
    elif change > 0:
        notes.append("So fine-tuning helps on these recordings.")
    else:
        notes.append("So fine-tuning does harm here: keep to the shipped weights.")
    spots = [reading.spot for reading in before]
    if unknown := {spot.name for spot in spots if not spot.patient_is_known}:
        notes.append(
            f"The patient of {counted(len(unknown), 'recording')} is not known. If some are of one, "
            "these figures flatter the new weights: add a patient column to the sheet, or an index.csv."
        )
    patients = {spot.patient for spot in spots}
    size = f"{counted(len(spots), 'spot')} of {counted(len(patients), 'patient')}"
    header = ["weights", "AUC", "sensitivity", "specificity", "kappa"]
    rows = [["shipped", *_metrics(before)], ["fine-tuned", *_metrics(after)]]
    return Table(f"Cross-validation on {size}, with 95% intervals", header, rows, "\n".join(notes))


def _metrics(readings: Sequence[Reading]) -> list[object]:
    heard = [reading for reading in readings if reading.crackling is not None]
    labels = np.array([reading.spot.crackles for reading in heard])
    tables = statistics.tables_by_patient(
        statistics.Pair(reading.spot.patient, bool(reading.spot.crackles), reading.word == "likely")
        for reading in readings
    )
    measures = statistics.sensitivity, statistics.specificity, statistics.kappa
    area = float(auc(labels, np.array([reading.crackling for reading in heard])))
    return [area, *(interval(measure(tables)) for measure in measures)]


def change_in_balanced_accuracy(
    before: Sequence[Reading], after: Sequence[Reading]
) -> tuple[float, float]:
    """The change, and its two-sided p-value from a paired permutation test over patients.

    A bootstrap is too sure when only a few patients differ.
    """
    in_class = Counter(reading.spot.crackles for reading in before)
    by_patient: dict[str, float] = defaultdict(float)
    for old, new in zip(before, after, strict=True):
        more_often = int(new.word == "likely") - int(old.word == "likely")
        gain = more_often if old.spot.crackles else -more_often
        by_patient[old.spot.patient] += gain / in_class[old.spot.crackles] / 2
    gains = [gain for gain in by_patient.values() if gain]
    if len(gains) < 2:
        return sum(gains), 1.0
    test = stats.permutation_test([gains], np.sum, permutation_type="samples", random_state=0)
    return float(test.statistic), float(test.pvalue)
