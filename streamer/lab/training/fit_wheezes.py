"""Fits the wheeze network: on labelled breaths, on wheezes that were put in, and on other tones."""

from collections import defaultdict

import numpy as np
import torch
from torch import Tensor

from dsp.samples import STEP_FRAMES, Array
from dsp.stages.network import Weights
from dsp.wheezes.finder import WHEEZE_LAG_STEPS
from dsp.wheezes.ridges import FEATURES, KINDS, ZONES
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.training.nets import CausalNet, fit, masked_loss
from streamer.lab.training.recipes import WHEEZES
from streamer.lab.training.wheeze_examples import WheezeExample

_LENGTH = 130  # steps
_NO_LUNG = ("other", "heart")


def fit_wheezes(examples: list[WheezeExample], effort: float, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net = CausalNet(STEP_FRAMES * FEATURES, WHEEZES.dilations, WHEEZES.dropout)
    pools = defaultdict(list)
    for each in examples:
        pools[each.source, any(wheezing for *_, wheezing in each.breaths)].append(each)

    def loss() -> Tensor:
        batch = [
            p[n]
            for kind, p in pools.items()
            for n in rng.integers(len(p), size=WHEEZES.batch[kind])
        ]
        heard = np.zeros((len(batch), STEP_FRAMES * _LENGTH, FEATURES), np.float32)
        targets, spans = np.full((len(batch), _LENGTH), np.nan, np.float32), []
        for row, each in enumerate(batch):
            skip = int(rng.integers(max(1, len(each.targets) - _LENGTH)))
            own = each.targets[skip : skip + _LENGTH]
            targets[row, WHEEZE_LAG_STEPS : len(own)] = own[:-WHEEZE_LAG_STEPS]
            frames = each.features[STEP_FRAMES * skip :][: STEP_FRAMES * len(own)]
            heard[row, : len(frames)] = _transposed(rng, frames)
            moved = [
                (a - skip + WHEEZE_LAG_STEPS, b - skip + WHEEZE_LAG_STEPS, has)
                for a, b, has in each.breaths
            ]
            spans += [
                (row, a, b, has)
                for a, b, has in moved
                if 0 < a < b - WHEEZES.best - 1 and b < len(own)
            ]
        logits = net(torch.from_numpy(heard).view(len(batch), _LENGTH, -1))[..., 0]
        weights = torch.tensor([8.0 if each.source in _NO_LUNG else 2.0 for each in batch])[:, None]
        weights = weights * torch.from_numpy(np.where(targets == 1, WHEEZES.injected, 1))
        return masked_loss(logits, torch.from_numpy(targets), weights) + _breath_loss(logits, spans)

    fit(net, loss, round(WHEEZES.steps * effort), WHEEZES.rate, WHEEZES.decay)
    return net.export()


def _transposed(rng: Rng, frames: Array) -> Array:
    """A zone higher or lower, since few patients give few pitches."""
    zones = (np.arange(ZONES) + rng.integers(-1, 2)).clip(0, ZONES - 1)
    columns = (KINDS * zones[:, None] + np.arange(KINDS)).ravel()
    return frames[:, np.r_[columns, len(columns) : FEATURES]]


def _breath_loss(logits: Tensor, spans: list[tuple[int, float, float, bool]]) -> Tensor:
    rows, starts, ends, labels = torch.tensor(spans, dtype=torch.float32).view(-1, 4).T
    time = torch.arange(_LENGTH) + 0.5
    outside = (time < starts[:, None]) | (ends[:, None] < time)
    best = logits[rows.long()].masked_fill(outside, -12).topk(WHEEZES.best).values.mean(1)
    return masked_loss(best, labels, 2 + 4 * labels)
