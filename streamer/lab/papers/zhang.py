"""`lab zhang`: learns the thresholds on the regions and the weights of the vote, and scores them."""

from functools import partial

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

from dsp.papers.zhang import LENGTH, TRANSFORMS, features, votes
from dsp.samples import Array
from dsp.stages.network import Weights
from streamer.lab.data.datasets import Recording
from streamer.lab.executor import Arrays, Executor
from streamer.lab.papers.common import confusion_figures, pooled, require_both, segment_table
from streamer.lab.scoring.figures import auc
from streamer.words.tables import Table

DEPTH = 3
_UNDECIDED = 0.05  # a leaf votes 0 when its share of crackles is this close to even


def experiment(recordings: list[Recording], executor: Executor) -> list[Table]:
    table = _segments(recordings, executor)
    x, y, train = table["features"], table["crackling"], table["train"]
    require_both(y[train], "training")
    require_both(y[~train], "test")
    weights = _fit(x[train], y[train])
    cast = np.array([votes(segment, weights) for segment in x[~train]])
    truth = y[~train]
    total = cast @ weights["weight"]
    breath = np.cumsum(table["first"][~train]) - 1
    per_breath = np.bincount(breath, total) / np.bincount(breath)
    crackling = np.bincount(breath, truth) > 0

    def row(name: str, weight: float | None, truth: Array, score: Array) -> list[object]:
        return [name, weight, *confusion_figures(truth, score > 0).values(), auc(truth, score)]

    voters = zip(TRANSFORMS, weights["weight"].tolist(), cast.T, strict=True)
    rows = [row(name, weight, truth, score) for name, weight, score in voters]
    rows.append(row("vote, per segment", None, truth, total))
    rows.append(row("vote, per breath", None, crackling, per_breath))
    header = ["transform", "weight", "MCC", "sensitivity", "PPV", "false rate", "AUC"]
    note = (
        f"Fitted on {train.sum()} segments; scored on {len(truth)} from {len(crackling)} breaths."
    )
    return [Table("Spectrogram morphology, on the test patients", header, rows, note)]


def fit_live(recordings: list[Recording], executor: Executor) -> Weights:
    table = _segments(recordings, executor)
    return _fit(table["features"], table["crackling"])


def _segments(recordings: list[Recording], executor: Executor) -> Arrays:
    measure = partial(segment_table, features, LENGTH, LENGTH)
    table = pooled(executor.map_cached("zhang", measure, recordings))
    return table | {"features": table["features"].astype(np.float32)}  # as the trees compare them


def _fit(x: Array, y: Array) -> Weights:
    trees = [_tree(x[:, n], y) for n in range(len(TRANSFORMS))]
    weights = {name: np.array([tree[name] for tree in trees], np.float32) for name in trees[0]}
    cast = np.array([votes(segment, weights) for segment in x])
    model = LogisticRegression(class_weight="balanced", fit_intercept=False).fit(cast, y)
    return weights | {"weight": model.coef_[0].astype(np.float32)}


def _tree(x: Array, y: Array) -> dict[str, list[float]]:
    """Fits a tree, and lays it out in full, level by level. An early leaf is repeated below itself."""
    model = DecisionTreeClassifier(
        max_depth=DEPTH, min_samples_leaf=0.02, class_weight="balanced", random_state=0
    )
    tree = model.fit(x, y).tree_
    nodes = [0]
    for place in range(2**DEPTH - 1):
        node = nodes[place]
        children = [tree.children_left[node], tree.children_right[node]]
        nodes += children if children[0] >= 0 else [node, node]
    inner, leaves = nodes[: 2**DEPTH - 1], nodes[2**DEPTH - 1 :]
    lean = tree.value[leaves, 0, 1] / tree.value[leaves, 0].sum(axis=1) - 0.5
    return {
        "feature": np.maximum(tree.feature[inner], 0).tolist(),
        "limit": tree.threshold[inner].tolist(),
        "vote": np.where(np.abs(lean) > _UNDECIDED, np.sign(lean), 0).tolist(),
    }
