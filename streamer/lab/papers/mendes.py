"""`lab mendes`: logistic regression over all 127 subsets of the seven features."""

from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold

from devices.errors import InputError
from dsp.papers.mendes import FEATURES, HOP, LENGTH, LIVE_FEATURES, features
from dsp.samples import Array
from dsp.stages.network import Weights
from streamer.cohort import workers
from streamer.lab.data.datasets import Recording, evenly
from streamer.lab.executor import Arrays, Executor
from streamer.lab.papers.common import (
    breath_windows,
    confusion_figures,
    pooled,
    require_both,
    segment_table,
    table_of,
)
from streamer.words.tables import Table

_SIZES = range(1, len(FEATURES) + 1)
SUBSETS = [list(subset) for size in _SIZES for subset in combinations(range(len(FEATURES)), size)]
_ENERGIES = [FEATURES.index(name) for name in ("teager", "teager_emd", "amplitude")]


class _Row(NamedTuple):
    size: int
    features: str
    train_mcc: float
    mcc: float
    sensitivity: float
    ppv: float


def experiment(recordings: list[Recording], executor: Executor, breaths: int) -> list[Table]:
    done = executor.map_cached(f"mendes-{breaths}", partial(_all_seven, breaths), recordings)
    return rank_subsets(pooled(done), executor.jobs)


def rank_subsets(table: Arrays, jobs: int | None) -> list[Table]:
    """Subsets are ranked by cross-validation over the training patients, and reported on the others."""
    failed = np.isnan(table["features"])
    note = (
        f"{len(failed)} segments, one from each breath. "
        f"EMD failed on {failed[:, FEATURES.index('fd_emd')].sum()} "
        f"and GARCH on {failed[:, FEATURES.index('fd_garch')].sum()}; those are left out."
    )
    table = {name: values[~failed.any(axis=1)] for name, values in table.items()}
    table["features"][:, _ENERGIES] = np.log(np.maximum(table["features"][:, _ENERGIES], 1e-9))
    require_both(table["crackling"][table["train"]], "training")
    require_both(table["crackling"][~table["train"]], "test")
    if len(set(table["patient"][table["train"]])) < 2:
        raise InputError("Cross-validation needs at least two training patients.")
    answers = workers.each(partial(_try_subset, table), SUBSETS, jobs, batch_size=8)
    rows = [row for _, row in sorted(answers)]
    best = [
        max((row for row in rows if row.size == size), key=lambda row: row.train_mcc)
        for size in _SIZES
    ]
    papers = next(row for row in rows if row.features == ", ".join(LIVE_FEATURES))
    header = ["size", "features", "train MCC", "MCC", "sensitivity", "PPV"]
    return [
        Table("The best subset of each size, on the test patients", header, best, note),
        Table("The paper's best pair", header, [papers]),
        Table("All subsets", header, rows),
    ]


def _all_seven(breaths: int, recording: Recording) -> Arrays:
    """A breath's label says least about its quiet parts, so it lends its segment of highest peak."""
    middle = slice(LENGTH * 3 // 8, LENGTH * 5 // 8)
    rows = []
    for crackling, windows in evenly(breath_windows(recording, LENGTH, HOP), breaths):
        loudest = max(windows, key=lambda window: abs(window.samples[middle]).max() * window.level)
        rows.append((features(loudest.samples), crackling))
    return table_of(rows, "features", "crackling")


def _try_subset(table: Arrays, subset: list[int]) -> _Row:
    x, y = table["features"][:, subset], table["crackling"]
    train, test = np.flatnonzero(table["train"]), np.flatnonzero(~table["train"])

    def predicted(fitted_on: Array, rows: Array) -> Array:
        *slopes, intercept = _fit_logistic(x[fitted_on], y[fitted_on])
        return x[rows] @ slopes + intercept > 0

    patients = table["patient"][train]
    out_of_fold = np.zeros(len(train), bool)
    for fitted, held_out in GroupKFold(min(5, len(set(patients)))).split(train, groups=patients):
        out_of_fold[held_out] = predicted(train[fitted], train[held_out])
    train_mcc = confusion_figures(y[train], out_of_fold)["MCC"]
    mcc, sensitivity, ppv, _ = confusion_figures(y[test], predicted(train, test)).values()
    names = ", ".join(FEATURES[n] for n in subset)
    return _Row(len(subset), names, train_mcc, mcc, sensitivity, ppv)


def _fit_logistic(x: Array, y: Array) -> Array:
    """Returns the coefficients on the raw features, then the intercept. Both classes weigh the same."""
    if y.all() or not y.any():
        return np.r_[np.zeros(x.shape[1]), 1 if y.any() else -1]
    mean, std = x.mean(axis=0), x.std(axis=0) + 1e-9
    model = LogisticRegression(class_weight="balanced").fit((x - mean) / std, y)
    slopes = model.coef_[0] / std
    return np.r_[slopes, model.intercept_[0] - slopes @ mean]


def fit_live(recordings: list[Recording], executor: Executor) -> Weights:
    measure = partial(segment_table, partial(features, names=LIVE_FEATURES), LENGTH, HOP)
    table = pooled(executor.map_cached("mendes-live", measure, recordings))
    return {"line": _fit_logistic(table["features"], table["crackling"]).astype(np.float32)}
