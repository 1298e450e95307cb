"""`lab wu`: Wu and Li's Table II, with breaths or patients split, and with halves or real phases."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial
from itertools import combinations, product
from statistics import mode
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import multilabel_confusion_matrix
from sklearn.model_selection import ShuffleSplit

from devices.errors import InputError
from dsp.papers.wu import PHASES, phase_spans, segment_features
from dsp.samples import Array
from streamer.api import analyze
from streamer.cohort import workers
from streamer.lab.data.datasets import Recording, evenly
from streamer.lab.data.labels import Cycle
from streamer.lab.executor import Arrays, Executor
from streamer.lab.papers.common import is_train, pooled, prepared_sound, table_of
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.words.tables import Table

CONDITIONS = ("bronchiectasis", "bronchiolitis", "copd", "healthy", "pneumonia", "urti")
COMBINATIONS = [list(phases) for size in range(1, 5) for phases in combinations(range(4), size)]
MAX_PER_CONDITION = {True: 37, False: 16}  # in training and in test: the paper's numbers for COPD
Split = tuple[Array, Array]


def experiment(recordings: list[Recording], executor: Executor) -> list[Table]:
    chosen = _choose(recordings)
    warm_up(Method())
    return table_two(pooled(executor.map_cached("wu", _breath_table, chosen)), executor.jobs)


def _choose(recordings: list[Recording]) -> list[Recording]:
    """Crackling breaths, subsampled as in the paper so that COPD doesn't outnumber all the rest."""
    breaths: dict[tuple[str, bool], list[tuple[int, Cycle]]] = defaultdict(list)
    for n, recording in enumerate(recordings):
        group = str(recording.diagnosis).lower(), is_train(recording)
        breaths[group] += [(n, cycle) for cycle in recording.cycles or () if cycle.crackling]
    kept = defaultdict(list)
    for condition, training in product(CONDITIONS, (True, False)):
        for n, cycle in evenly(breaths[condition, training], MAX_PER_CONDITION[training]):
            kept[n].append(cycle)
    if not kept:
        raise InputError(
            "This needs ICBHI recordings with crackles and diagnoses. See docs/lab.md."
        )
    return [replace(recordings[n], cycles=kept[n]) for n in sorted(kept)]


def _breath_table(recording: Recording) -> Arrays:
    """Each labelled breath's features by its halves, and by the inspiration that the tracker heard in it."""
    sound = prepared_sound(recording)
    heard = [breath for breath in analyze(recording.path).breaths if breath.inspiration_end]
    rows = []
    for start, end, crackling in recording.cycles or ():
        halves = [segment_features(sound, *span) for span in phase_spans(start, end).values()]
        tracked = halves
        for breath in heard:
            overlap = min(breath.end, end) - max(breath.start, start)
            union = max(breath.end, end) - min(breath.start, start)
            if overlap > union / 2:
                spans = phase_spans(breath.start, breath.end, breath.inspiration_end)
                tracked = [segment_features(sound, *spans[phase]) for phase in PHASES[:-1]]
                tracked.append(halves[-1])  # the whole cycle is the labelled one
        rows.append(
            (halves, tracked, tracked is not halves, crackling, str(recording.diagnosis).lower())
        )
    return table_of(rows, "halves", "tracked", "is_tracked", "crackling", "condition")


def table_two(table: Arrays, jobs: int | None) -> list[Table]:
    halves, tracked, labels = table["halves"], table["tracked"], table["condition"]
    complete = ~np.isnan(halves + tracked).any(axis=(1, 2))
    train = np.flatnonzero(table["train"] & complete)
    test = np.flatnonzero(~table["train"] & complete)
    if len(train) < 4 or not len(test):
        raise InputError("Too few crackling breaths with a diagnosis, in training or in test.")

    def scores(title: str, x: Array, splits: list[Split], note: str) -> Table:
        answers = workers.each(partial(_classify, x, labels, splits), COMBINATIONS, jobs)
        rows = [
            [n + 1, ", ".join(PHASES[phase] for phase in COMBINATIONS[n]), *row]
            for n, row in sorted(answers)
        ]
        guessed = [labels[held_out] == mode(labels[fitted]) for fitted, held_out in splits]
        note += f" Always naming the commonest condition scores {np.mean(guessed):.2f}."
        header = ["classifier", "phases", "accuracy", "precision", "recall", "specificity", "F1"]
        return Table(title, header, rows, note)

    shuffles = ShuffleSplit(5, test_size=0.3, random_state=0).split(train)
    by_breath = [(train[fitted], train[held_out]) for fitted, held_out in shuffles]
    notes = (
        f"Breaths: {_tally(labels[train])}. EMD failed on {(~complete).sum()} more, which are left out.",
        f"Test breaths: {_tally(labels[test])}.",
        f"The tracker told the phases of {table['is_tracked'][complete].sum()} of {complete.sum()} "
        "breaths; the rest keep halves.",
    )
    return [
        scores("Split by breath, within the training patients", halves, by_breath, notes[0]),
        scores("Split by patient", halves, [(train, test)], notes[1]),
        scores("Split by patient, with the tracker's phases", tracked, [(train, test)], notes[2]),
    ]


def forest() -> Any:
    return RandomForestClassifier(100, class_weight="balanced", random_state=0)


def _classify(x: Array, labels: Array, splits: list[Split], phases: list[int]) -> list[float]:
    """Accuracy, then macro averages over the conditions that the test breaths have."""
    x = x[:, phases].reshape(len(x), -1)
    truth = np.concatenate([labels[test] for _, test in splits])
    by_split = [forest().fit(x[train], labels[train]).predict(x[test]) for train, test in splits]
    predicted = np.concatenate(by_split)
    matrices = multilabel_confusion_matrix(truth, predicted, labels=np.unique(truth))
    tn, fp, fn, tp = matrices.reshape(-1, 4).T
    precision = tp / np.maximum(tp + fp, 1)
    recall = tp / np.maximum(tp + fn, 1)
    specificity = tn / np.maximum(tn + fp, 1)
    f1 = 2 * tp / np.maximum(2 * tp + fp + fn, 1)
    return [values.mean() for values in (truth == predicted, precision, recall, specificity, f1)]


def _tally(labels: Array) -> str:
    return ", ".join(f"{count} {name}" for name, count in sorted(Counter(labels.tolist()).items()))
