"""Fits the verifier: which candidates are crackles, given that their breath crackles.

No data set marks single crackles. So it learns from injected ones, and from the clicks that stand out
in breaths that listeners called crackling. Clicks in clear breaths weigh against those, which teaches
it what tells a crackle from a knock, as far as one click can.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dsp.crackles.verifier import FEATURE_COUNT
from dsp.samples import Array
from dsp.stages.network import CHANNELS, Weights
from streamer.lab.training.examples.verifier_examples import (
    QUANTISATION_STEP,
    Kind,
    VerifierExample,
)
from streamer.lab.training.fits.loop import fit
from streamer.lab.training.fits.nets import matrix_of
from streamer.lab.training.recipes import VERIFIER, VerifierRecipe
from streamer.lab.training.sources.records import DataSet


class Verifier(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(FEATURE_COUNT, CHANNELS)
        self.second = nn.Linear(CHANNELS, CHANNELS)
        self.last = nn.Linear(CHANNELS, 1)

    def forward(self, features: Tensor) -> Tensor:
        return self.last(self.second(self.first(features).relu()).relu())[:, 0]

    def export(self) -> Weights:
        return {name: matrix_of(getattr(self, name)) for name in ("first", "second", "last")}


def fit_verifier(
    examples: list[VerifierExample], effort: float, seed: int, recipe: VerifierRecipe = VERIFIER
) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net, pools = Verifier(), _pools(examples)
    weights = torch.tensor([getattr(recipe, kind.name.lower()) for kind, _ in pools])
    weights *= torch.tensor([_share(kind, dataset, pools) for kind, dataset in pools])

    def loss() -> Tensor:
        batch = [
            (pool, rng.integers(len(pool[0]), size=recipe.batch_size_per_kind))
            for pool in pools.values()
        ]
        features, targets = (
            np.concatenate([pool[n][rows] for pool, rows in batch]) for n in (0, 1)
        )
        logits = net(torch.from_numpy(features).float().mul_(QUANTISATION_STEP))
        return functional.binary_cross_entropy_with_logits(
            logits, torch.from_numpy(targets), weights.repeat_interleave(recipe.batch_size_per_kind)
        )

    fit(net, loss, round(recipe.steps * effort), recipe.learning_rate, recipe.weight_decay)
    return net.export()


def _share(
    kind: Kind, dataset: DataSet | None, pools: Iterable[tuple[Kind, DataSet | None]]
) -> float:
    """A data set's share of its kind of candidate."""
    if not dataset:
        return 1
    return dataset.weight / sum(
        other.weight for other_kind, other in pools if other_kind == kind and other
    )


def _pools(
    examples: list[VerifierExample],
) -> dict[tuple[Kind, DataSet | None], tuple[Array, Array]]:
    """Features and targets, by kind and, for those in real breaths, by data set."""
    parts = defaultdict(list)
    for example in examples:
        targets = np.where(
            example.kinds == Kind.IN_CRACKLING_BREATH,
            example.prominence,
            example.kinds == Kind.INJECTED,
        )
        for kind in Kind:
            if kind != Kind.UNKNOWN and (of_kind := example.kinds == kind).any():
                real = kind in (Kind.IN_CRACKLING_BREATH, Kind.IN_CLEAR_BREATH)
                parts[kind, example.dataset if real else None].append(
                    (example.features[of_kind], targets[of_kind])
                )
    return {
        key: (
            np.concatenate([rows for rows, _ in pieces]),
            np.concatenate([targets for _, targets in pieces]),
        )
        for key, pieces in parts.items()
    }
