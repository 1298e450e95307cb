"""Fits the activity network."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from dsp.breaths.activity import ACTIVITY_LAG_STEPS, DELAYED, PROVISIONAL, Activity
from dsp.breaths.network_io import FEATURES
from dsp.samples import STEP_FRAMES
from dsp.stages.bands import BANDS
from dsp.stages.network import Weights
from streamer.lab.training.examples.activity_examples import WALK_STEPS, ActivityExample
from streamer.lab.training.fits.loop import fit
from streamer.lab.training.fits.nets import CausalNet
from streamer.lab.training.recipes import ACTIVITY
from streamer.lab.training.sources.activities import ANY_CONTACT

_BITS = 1 << torch.arange(len(Activity))


def fit_activity(examples: list[ActivityExample], effort: float, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net = CausalNet(STEP_FRAMES * FEATURES, ACTIVITY.dilations, ACTIVITY.dropout)
    usual = [example for example in examples if not example.is_bare]
    for stage, steps, learning_rate in (
        (usual, ACTIVITY.steps, ACTIVITY.learning_rate),
        (examples, ACTIVITY.fine_tuning_steps, ACTIVITY.fine_tuning_learning_rate),
    ):
        loss = partial(_loss, net.train(), stage, rng)
        fit(net, loss, round(steps * effort), learning_rate, ACTIVITY.weight_decay)
    return net.export()


def _loss(net: CausalNet, examples: list[ActivityExample], rng: np.random.Generator) -> Tensor:
    inputs = np.zeros((ACTIVITY.batch_size, WALK_STEPS, STEP_FRAMES * FEATURES), np.float32)
    labels = np.zeros((ACTIVITY.batch_size, WALK_STEPS), np.int64)
    for row, n in enumerate(rng.integers(len(examples), size=ACTIVITY.batch_size)):
        _, features, targets, _ = examples[n]
        inputs[row, : len(features)] = features
        labels[row, : len(targets)] = targets
        if row % 2:  # frequency masking, so that no one band is relied on
            first = rng.integers(BANDS)
            by_band = inputs[row].reshape(WALK_STEPS, -1, BANDS)
            by_band[..., first : first + rng.integers(1, 5)] = 0
    logits = net(torch.from_numpy(inputs))
    sets = torch.from_numpy(labels)
    delayed, earlier = logits[:, ACTIVITY_LAG_STEPS:, DELAYED], sets[:, :-ACTIVITY_LAG_STEPS]
    total = _partial_label_loss(delayed, earlier) + ACTIVITY.moves * _partial_label_loss(
        delayed, _move_or_not(earlier)
    )
    return total + ACTIVITY.provisional * _partial_label_loss(logits[..., PROVISIONAL], sets)


def _move_or_not(labels: Tensor) -> Tensor:
    """A label that allows anything but a move then allows everything but a move."""
    any_contact = int(ANY_CONTACT)
    return torch.where(labels & any_contact > 0, labels | any_contact, labels)


def _partial_label_loss(logits: Tensor, labels: Tensor) -> Tensor:
    """Cross-entropy with partial labels: the log probability of any of the activities in a step's set."""
    allowed = labels[..., None] & _BITS > 0
    losses = logits.logsumexp(-1) - logits.masked_fill(~allowed, -1e4).logsumexp(-1)
    return (losses * (labels > 0)).mean()
