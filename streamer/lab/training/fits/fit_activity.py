"""Fits the activity network."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from dsp.breaths.activity import ACTIVITY_LAG_STEPS, LATE, NOW, Activity
from dsp.breaths.frames import FEATURES
from dsp.samples import STEP_FRAMES
from dsp.stages.bands import BANDS
from dsp.stages.network import Weights
from streamer.lab.training.examples.activity_examples import WALK_STEPS, ActivityExample
from streamer.lab.training.fits.nets import CausalNet, fit
from streamer.lab.training.recipes import ACTIVITY
from streamer.lab.training.sources.activities import ANY_STAY

_BITS = 1 << torch.arange(len(Activity))


def fit_activity(examples: list[ActivityExample], effort: float, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net = CausalNet(STEP_FRAMES * FEATURES, ACTIVITY.dilations, ACTIVITY.dropout)
    usual = [own for own in examples if not own.is_stark]
    for heard, steps, learning_rate in (
        (usual, ACTIVITY.steps, ACTIVITY.learning_rate),
        (examples, ACTIVITY.ending_steps, ACTIVITY.ending_learning_rate),
    ):
        loss = partial(_loss, net.train(), heard, rng)
        fit(net, loss, round(steps * effort), learning_rate, ACTIVITY.weight_decay)
    return net.export()


def _loss(net: CausalNet, examples: list[ActivityExample], rng: np.random.Generator) -> Tensor:
    steps = np.zeros((ACTIVITY.batch_size, WALK_STEPS, STEP_FRAMES * FEATURES), np.float32)
    labels = np.zeros((ACTIVITY.batch_size, WALK_STEPS), np.int64)
    for row, n in enumerate(rng.integers(len(examples), size=ACTIVITY.batch_size)):
        _, heard, wanted, _ = examples[n]
        steps[row, : len(heard)], labels[row, : len(heard)] = heard, wanted
        if row % 2:  # so that no one band is relied on
            first = rng.integers(BANDS)
            by_band = steps[row].reshape(WALK_STEPS, -1, BANDS)
            by_band[..., first : first + rng.integers(1, 5)] = 0
    out, sets = net(torch.from_numpy(steps)), torch.from_numpy(labels)
    late, earlier = out[:, ACTIVITY_LAG_STEPS:, LATE], sets[:, :-ACTIVITY_LAG_STEPS]
    total = _set_loss(late, earlier) + ACTIVITY.moves * _set_loss(late, _move_or_not(earlier))
    return total + ACTIVITY.first_guess * _set_loss(out[..., NOW], sets)


def _move_or_not(labels: Tensor) -> Tensor:
    return labels | int(ANY_STAY) * (labels & int(ANY_STAY) > 0)


def _set_loss(logits: Tensor, labels: Tensor) -> Tensor:
    """Cross-entropy with partial labels: the log probability of any of the activities in a step's set."""
    allowed = labels[..., None] & _BITS > 0
    each = logits.logsumexp(-1) - logits.masked_fill(~allowed, -1e4).logsumexp(-1)
    return (each * (labels > 0)).mean()
