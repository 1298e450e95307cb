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
from dsp.papers.wu import PHASES, phase_spans, prepare, segment_features
from dsp.samples import Array
from streamer.analysis import analyze
from streamer.cohort import workers
from streamer.lab.data.datasets import Recording, read_sound
from streamer.lab.papers.common import evenly, is_train, pooled
from streamer.lab.workshop import Arrays, Workshop
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.words.tables import Table

CONDITIONS = ("bronchiectasis", "bronchiolitis", "copd", "healthy", "pneumonia", "urti")
COMBINATIONS = [list(each) for size in range(1, 5) for each in combinations(range(4), size)]
MOST_PER_CONDITION = {True: 37, False: 16}  # in training and in test: the paper's numbers for COPD
Split = tuple[Array, Array]


def experiment(recordings: list[Recording], workshop: Workshop) -> list[Table]:
    chosen = _choose(recordings)
    warm_up(Method())
    halves = workshop.each("wu", _halves, chosen)
    table = pooled(halves)
    tracked = pooled(workshop.each("tracked-wu", _tracked, [recording for recording, _ in halves]))
    labels = np.array(
        [str(r.diagnosis).lower() for r, arrays in halves for _ in arrays["crackling"]]
    )
    real = np.where(tracked["found"][:, None, None], tracked["features"], table["features"])
    real[:, PHASES.index("RC")] = table["features"][:, PHASES.index("RC")]
    whole = ~(np.isnan(table["features"]) | np.isnan(real)).any(axis=(1, 2))
    train, test = np.flatnonzero(table["train"] & whole), np.flatnonzero(~table["train"] & whole)
    if len(train) < 4 or not len(test):
        raise InputError("Too few crackling breaths with a diagnosis, in training or in test.")

    by_breath = [
        (train[a], train[b]) for a, b in ShuffleSplit(5, test_size=0.3, random_state=0).split(train)
    ]
    ways = {
        "Split by breath, within the training patients": (table["features"], by_breath),
        "Split by patient": (table["features"], [(train, test)]),
        "Split by patient, with the tracker's phases": (real, [(train, test)]),
    }
    header = ["classifier", "phases", "accuracy", "precision", "recall", "specificity", "F1"]
    notes = (
        f"Breaths: {_tally(labels[train])}. EMD failed on {(~whole).sum()} more, which are left out.",
        f"Test breaths: {_tally(labels[test])}.",
        f"The tracker told the phases of {tracked['found'][whole].sum()} of {whole.sum()} breaths; "
        "the rest keep halves.",
    )
    tables = []
    for (title, (x, splits)), note in zip(ways.items(), notes, strict=True):
        answers = workers.each(partial(_classify, x, labels, splits), COMBINATIONS, workshop.jobs)
        rows = [
            [n + 1, ", ".join(PHASES[p] for p in COMBINATIONS[n]), *row]
            for n, row in sorted(answers)
        ]
        guess = np.mean([labels[b] == Counter(labels[a]).most_common(1)[0][0] for a, b in splits])
        tables.append(
            Table(
                title,
                header,
                rows,
                f"{note} Always naming the commonest condition scores {guess:.2f}.",
            )
        )
    return tables


def _choose(recordings: list[Recording]) -> list[Recording]:
    """Crackling breaths, thinned as in the paper so that COPD doesn't outnumber all the rest."""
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
    sound, cycles = prepare(np.nan_to_num(read_sound(recording.path))), recording.cycles or []
    spans = [phase_spans(start, end) for start, end, _ in cycles]
    return {
        "features": np.array(
            [[segment_features(sound, *own[phase]) for phase in phases] for own in spans]
        ),
        "crackling": np.array([cycle.crackling for cycle in cycles], bool),
    }


def _tracked(recording: Recording) -> Arrays:
    """Inspiration as the tracker heard it, in the breath that shares over half of the labelled one."""
    sound, cycles = prepare(np.nan_to_num(read_sound(recording.path))), recording.cycles or []
    heard = [breath for breath in analyze(recording.path).breaths if breath.inspiration_end]
    features, found = np.zeros((len(cycles), len(PHASES), 108)), np.zeros(len(cycles), bool)
    for n, (start, end, _) in enumerate(cycles):
        for b in heard:
            if min(b.end, end) - max(b.start, start) > (max(b.end, end) - min(b.start, start)) / 2:
                spans = phase_spans(b.start, b.end, b.inspiration_end)
                features[n, :3] = [segment_features(sound, *spans[phase]) for phase in PHASES[:3]]
                found[n] = True
    return {"features": features, "found": found, "crackling": np.ones(len(cycles), bool)}


def forest() -> Any:
    return RandomForestClassifier(100, class_weight="balanced", random_state=0)


def _classify(x: Array, labels: Array, splits: list[Split], phases: list[int]) -> list[float]:
    """Accuracy, then macro averages over the conditions that the test breaths have."""
    x = x[:, phases].reshape(len(x), -1)
    truth = np.concatenate([labels[test] for _, test in splits])
    said = np.concatenate(
        [forest().fit(x[train], labels[train]).predict(x[test]) for train, test in splits]
    )
    right, false, missed, hit = (
        multilabel_confusion_matrix(truth, said, labels=np.unique(truth)).reshape(-1, 4).T
    )
    ratios = (
        (hit, hit + false),
        (hit, hit + missed),
        (right, right + false),
        (2 * hit, 2 * hit + false + missed),
    )
    return [
        float(np.mean(truth == said)),
        *(float(np.mean(a / np.maximum(b, 1))) for a, b in ratios),
    ]


def _tally(labels: Array) -> str:
    return ", ".join(f"{count} {name}" for name, count in sorted(Counter(labels.tolist()).items()))
