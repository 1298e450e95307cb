"""Fits the contact network."""

import numpy as np
import torch
from torch import Tensor

from dsp.breaths.contact import CONTACT_LAG_STEPS, OFF, OFF_NOW, OUTPUTS
from dsp.breaths.frames import FEATURES
from dsp.samples import STEP_FRAMES, Array
from dsp.stages.bands import BANDS
from dsp.stages.network import Weights
from streamer.lab.training.examples.contact_examples import WALK_STEPS, ContactExample
from streamer.lab.training.fits.nets import CausalNet, fit, masked_loss
from streamer.lab.training.recipes import CONTACT


def fit_contact(examples: list[ContactExample], effort: float, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net = CausalNet(STEP_FRAMES * FEATURES, CONTACT.dilations, CONTACT.dropout)
    targets = torch.from_numpy(np.stack([_targets(each) for each in examples]))

    def loss() -> Tensor:
        rows = rng.integers(len(examples), size=CONTACT.batch_size)
        steps = np.stack([examples[n].steps for n in rows]).astype(np.float32)
        for row in steps[::2]:  # so that no one band is relied on
            first = rng.integers(BANDS)
            row.reshape(WALK_STEPS, -1, BANDS)[:, :, first : first + rng.integers(1, 5)] = 0
        out, wanted = net(torch.from_numpy(steps)), targets[rows]
        late, now = (masked_loss(out[..., n], wanted[..., n]) for n in (OFF, OFF_NOW))
        return late + 0.3 * now

    fit(net, loss, round(CONTACT.steps * effort), CONTACT.learning_rate, CONTACT.weight_decay)
    return net.export()


def _targets(example: ContactExample) -> Array:
    """`OFF` begins a step early, so that no part of a move is left in a breath."""
    targets = np.zeros((WALK_STEPS, len(OUTPUTS)), np.float32)
    targets[:CONTACT_LAG_STEPS, OFF] = np.nan
    late = targets[CONTACT_LAG_STEPS:, OFF]
    for _, first, last in example.moves:
        late[max(first - 2, 0) : last + 2] = np.nan
        late[max(first - 1, 0) : last + 1] = 1
        targets[first : last + 1, OFF_NOW] = 1
    return targets
