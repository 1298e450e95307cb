"""`lab wu`: Wu and Li's Table II, with breaths or patients split, and with halves or real phases."""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import multilabel_confusion_matrix
from sklearn.model_selection import ShuffleSplit

from devices.errors import InputError
from dsp.papers.wu import FEATURES, MODES, PHASES, phase_spans, prepare, segment_features
from dsp.samples import Array
from streamer.api import analyze
from streamer.cohort import workers
from streamer.lab.data.datasets import Recording, read_sound
from streamer.lab.papers.common import evenly, is_train, pooled
from streamer.lab.workshop import Arrays, Workshop
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.words.tables import Table

CONDITIONS = ("bronchiectasis", "bronchiolitis", "copd", "healthy", "pneumonia", "urti")
COMBINATIONS = [list(phases) for size in range(1, 5) for phases in combinations(range(4), size)]
MOST_PER_CONDITION = {True: 37, False: 16}  # in training and in test: the paper's numbers for COPD
Split = tuple[Array, Array]


def experiment(recordings: list[Recording], workshop: Workshop) -> list[Table]:
    chosen = _choose(recordings)
    warm_up(Method())
    halves = workshop.map_cached("wu", _halves, chosen)
    table = pooled(halves)
    tracked = pooled(
        workshop.map_cached("tracked-wu", _tracked, [recording for recording, _ in halves])
    )
    diagnoses = [
        str(recording.diagnosis).lower()
        for recording, arrays in halves
        for _ in arrays["crackling"]
    ]
    return table_two(table, tracked, np.array(diagnoses), workshop.jobs)


def table_two(table: Arrays, tracked: Arrays, labels: Array, jobs: int | None) -> list[Table]:
    """`table` has the features of each breath's halves, and `tracked` those of its real phases."""
    real = np.where(tracked["found"][:, None, None], tracked["features"], table["features"])
    real[:, PHASES.index("RC")] = table["features"][:, PHASES.index("RC")]
    complete = ~(np.isnan(table["features"]) | np.isnan(real)).any(axis=(1, 2))
    train = np.flatnonzero(table["train"] & complete)
    test = np.flatnonzero(~table["train"] & complete)
    if len(train) < 4 or not len(test):
        raise InputError("Too few crackling breaths with a diagnosis, in training or in test.")

    shuffles = ShuffleSplit(5, test_size=0.3, random_state=0).split(train)
    by_breath = [(train[fitted], train[held_out]) for fitted, held_out in shuffles]
    ways = {
        "Split by breath, within the training patients": (table["features"], by_breath),
        "Split by patient": (table["features"], [(train, test)]),
        "Split by patient, with the tracker's phases": (real, [(train, test)]),
    }
    header = ["classifier", "phases", "accuracy", "precision", "recall", "specificity", "F1"]
    notes = (
        f"Breaths: {_tally(labels[train])}. EMD failed on {(~complete).sum()} more, which are left out.",
        f"Test breaths: {_tally(labels[test])}.",
        f"The tracker told the phases of {tracked['found'][complete].sum()} of {complete.sum()} breaths; "
        "the rest keep halves.",
    )
    tables = []
    for (title, (x, splits)), note in zip(ways.items(), notes, strict=True):
        answers = workers.each(partial(_classify, x, labels, splits), COMBINATIONS, jobs)
        rows = [
            [n + 1, ", ".join(PHASES[phase] for phase in COMBINATIONS[n]), *row]
            for n, row in sorted(answers)
        ]
        baseline = f"Always naming the commonest condition scores {_baseline(labels, splits):.2f}."
        tables.append(Table(title, header, rows, f"{note} {baseline}"))
    return tables


def _baseline(labels: Array, splits: list[Split]) -> float:
    right = []
    for train, test in splits:
        [(commonest, _)] = Counter(labels[train]).most_common(1)
        right.append(labels[test] == commonest)
    return float(np.mean(right))


def _choose(recordings: list[Recording]) -> list[Recording]:
    """Crackling breaths, subsampled as in the paper so that COPD doesn't outnumber all the rest."""
    kept: dict[int, list[Any]] = {}
    for condition in CONDITIONS:
        for training, most in MOST_PER_CONDITION.items():
            breaths = [
                (n, cycle)
                for n, recording in enumerate(recordings)
                if str(recording.diagnosis).lower() == condition and is_train(recording) == training
                for cycle in recording.cycles or ()
                if cycle.crackling
            ]
            for n, cycle in evenly(breaths, most):
                kept.setdefault(n, []).append(cycle)
    if not kept:
        raise InputError(
            "This needs ICBHI recordings with crackles and diagnoses. See docs/lab.md."
        )
    return [replace(recordings[n], cycles=kept[n]) for n in sorted(kept)]


def _halves(recording: Recording) -> Arrays:
    return phase_features(recording, PHASES)


def phase_features(recording: Recording, phases: tuple[str, ...]) -> Arrays:
    sound = prepare(np.nan_to_num(read_sound(recording.path)))
    cycles = recording.cycles or []
    breaths = [phase_spans(start, end) for start, end, _ in cycles]
    return {
        "features": np.array(
            [[segment_features(sound, *spans[phase]) for phase in phases] for spans in breaths]
        ),
        "crackling": np.array([cycle.crackling for cycle in cycles], bool),
    }


def _tracked(recording: Recording) -> Arrays:
    """Inspiration as the tracker heard it, in the breath that shares over half of the labelled one."""
    sound = prepare(np.nan_to_num(read_sound(recording.path)))
    cycles = recording.cycles or []
    heard = [breath for breath in analyze(recording.path).breaths if breath.inspiration_end]
    features = np.zeros((len(cycles), len(PHASES), MODES * len(FEATURES)))
    found = np.zeros(len(cycles), bool)
    for n, (start, end, _) in enumerate(cycles):
        for breath in heard:
            overlap = min(breath.end, end) - max(breath.start, start)
            union = max(breath.end, end) - min(breath.start, start)
            if overlap > union / 2:
                spans = phase_spans(breath.start, breath.end, breath.inspiration_end)
                features[n, :3] = [segment_features(sound, *spans[phase]) for phase in PHASES[:3]]
                found[n] = True
    return {"features": features, "found": found, "crackling": np.ones(len(cycles), bool)}


def forest() -> Any:
    return RandomForestClassifier(100, class_weight="balanced", random_state=0)


def _classify(x: Array, labels: Array, splits: list[Split], phases: list[int]) -> list[float]:
    """Accuracy, then macro averages over the conditions that the test breaths have."""
    x = x[:, phases].reshape(len(x), -1)
    truth = np.concatenate([labels[test] for _, test in splits])
    predicted = np.concatenate(
        [forest().fit(x[train], labels[train]).predict(x[test]) for train, test in splits]
    )
    tn, fp, fn, tp = (
        multilabel_confusion_matrix(truth, predicted, labels=np.unique(truth)).reshape(-1, 4).T
    )
    precision = tp / np.maximum(tp + fp, 1)
    recall = tp / np.maximum(tp + fn, 1)
    specificity = tn / np.maximum(tn + fp, 1)
    f1 = 2 * tp / np.maximum(2 * tp + fp + fn, 1)
    return [
        float(np.mean(values))
        for values in (truth == predicted, precision, recall, specificity, f1)
    ]


def _tally(labels: Array) -> str:
    return ", ".join(f"{count} {name}" for name, count in sorted(Counter(labels.tolist()).items()))
