"""`lab mendes`: logistic regression over all 127 subsets of the seven features."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold

from devices.errors import InputError
from dsp.papers.mendes import FEATURES, HOP, LENGTH, LIVE_FEATURES, features
from dsp.samples import Array
from dsp.stages.network import Weights
from streamer.cohort import workers
from streamer.lab.data.datasets import Recording
from streamer.lab.papers.common import (
    breath_windows,
    confusion_figures,
    evenly,
    pooled,
    require_both,
)
from streamer.lab.workshop import Arrays, Workshop
from streamer.words.tables import Table

SUBSETS = [list(subset) for size in range(1, 8) for subset in combinations(range(7), size)]
_ENERGIES = [FEATURES.index(name) for name in ("teager", "teager_emd", "amplitude")]


def experiment(recordings: list[Recording], workshop: Workshop, breaths: int) -> list[Table]:
    """Subsets are ranked by cross-validation over the training patients, and reported on the others."""
    table = pooled(workshop.each(f"mendes-{breaths}", partial(_all_seven, breaths), recordings))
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
    rows = [
        row
        for _, row in sorted(workers.each(partial(_try_subset, table), SUBSETS, workshop.jobs, 8))
    ]
    best = [
        max((row for row in rows if row[0] == size), key=lambda row: row[2]) for size in range(1, 8)
    ]
    papers = next(row for row in rows if row[1] == ", ".join(LIVE_FEATURES))
    header = ["size", "features", "train MCC", "MCC", "sensitivity", "PPV"]
    return [
        Table("The best subset of each size, on the test patients", header, best, note),
        Table("The paper's best pair", header, [papers]),
        Table("All subsets", header, rows),
    ]


def _all_seven(breaths: int, recording: Recording) -> Arrays:
    """A breath's label says least about its quiet parts, so it lends its segment of highest peak."""
    chosen = evenly(breath_windows(recording, LENGTH, HOP), breaths)
    middle = slice(LENGTH * 3 // 8, LENGTH * 5 // 8)
    loudest = [
        max(own, key=lambda w: np.abs(w.samples[middle]).max() * w.level) for _, own in chosen
    ]
    return {
        "features": np.array([features(window.samples) for window in loudest]),
        "crackling": np.array([crackling for crackling, _ in chosen], bool),
    }


def _try_subset(table: Arrays, subset: list[int]) -> list[Any]:
    x, y, train = table["features"][:, subset], table["crackling"], np.flatnonzero(table["train"])
    patients, said = table["patient"][train], np.zeros(len(train), bool)
    for fitted, held in GroupKFold(min(5, len(set(patients)))).split(train, groups=patients):
        said[held] = _says(_line(x[train[fitted]], y[train[fitted]]), x[train[held]])
    test = ~table["train"]
    figures = confusion_figures(y[test], _says(_line(x[train], y[train]), x[test]))
    chosen_by = confusion_figures(y[train], said)["MCC"]
    names = ", ".join(FEATURES[n] for n in subset)
    return [len(subset), names, chosen_by, figures["MCC"], figures["sensitivity"], figures["PPV"]]


def _line(x: Array, y: Array) -> Array:
    """Coefficients on the raw features, then the intercept. Both classes weigh the same."""
    if y.all() or not y.any():
        return np.r_[np.zeros(x.shape[1]), 1 if y.any() else -1]
    mean, spread = x.mean(axis=0), x.std(axis=0) + 1e-9
    model = LogisticRegression(class_weight="balanced").fit((x - mean) / spread, y)
    slopes = model.coef_[0] / spread
    return np.r_[slopes, model.intercept_[0] - slopes @ mean]


def _says(line: Array, x: Array) -> Array:
    return x @ line[:-1] + line[-1] > 0


def fit_live(recordings: list[Recording], workshop: Workshop) -> Weights:
    table = pooled(workshop.each("mendes-live", _live_pair, recordings))
    return {"line": _line(table["features"], table["crackling"]).astype(np.float32)}


def _live_pair(recording: Recording) -> Arrays:
    rows = [(has, w) for has, own in breath_windows(recording, LENGTH, HOP) for w in evenly(own, 4)]
    return {
        "features": np.array([features(window.samples, LIVE_FEATURES) for _, window in rows]),
        "crackling": np.array([crackling for crackling, _ in rows], bool),
    }
