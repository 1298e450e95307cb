"""Fits the breath network."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dsp.breaths import network_outputs as columns
from dsp.breaths.frames import FEATURES
from dsp.breaths.network_outputs import (
    AGE,
    FRESH,
    LOOKAHEAD_STEPS,
    LUNG,
    ONSET,
    PERIOD,
    PROGRESS,
    PROGRESS_BINS,
)
from dsp.samples import STEP_FRAMES, STEP_SECONDS, Array
from dsp.stages.bands import BANDS
from dsp.stages.network import Weights
from streamer.lab.training.examples.breath_examples import BreathExample
from streamer.lab.training.fits.nets import CausalNet, fit, masked_loss
from streamer.lab.training.recipes import BREATHS

_LONGEST_SECONDS = 11
_FRAMES = 760
_PRESENT = [LUNG, AGE]  # columns that are not late
_LATE = LOOKAHEAD_STEPS * STEP_FRAMES


def fit_breaths(examples: list[BreathExample], effort: float, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net = CausalNet(STEP_FRAMES * FEATURES, BREATHS.dilations, BREATHS.dropout)
    odds = np.array([BREATHS.odds[each.origin] for each in examples], float)
    odds /= odds.sum()

    def loss() -> Tensor:
        picks = iter(rng.choice(len(examples), 40 * BREATHS.batch_size, p=odds))
        frames = np.zeros((BREATHS.batch_size, _FRAMES, FEATURES), np.float32)
        targets = np.full((BREATHS.batch_size, _FRAMES + _LATE, PROGRESS + 1), np.nan, np.float32)
        present = np.full((BREATHS.batch_size, _FRAMES, len(_PRESENT)), np.nan, np.float32)
        for row in range(BREATHS.batch_size):
            at = 0
            while at < _FRAMES - 100:  # one after another, as when the chest piece is moved
                heard, wanted = _stretched(rng, examples[next(picks)], _FRAMES - at)
                frames[row, at : at + len(heard)] = heard
                targets[row, at + _LATE :][: len(wanted)] = wanted
                present[row, at : at + len(heard)] = wanted[:, _PRESENT]
                at += len(heard) + int(rng.integers(12, 50))
        targets[:, :_FRAMES, _PRESENT] = present
        per_step = torch.from_numpy(targets[:, :_FRAMES:STEP_FRAMES])
        heard_steps = torch.from_numpy(frames).reshape(
            BREATHS.batch_size, -1, STEP_FRAMES * FEATURES
        )
        return _loss(net(heard_steps), per_step)

    fit(net, loss, round(BREATHS.steps * effort), BREATHS.learning_rate, BREATHS.weight_decay)
    return net.export()


def _stretched(rng: np.random.Generator, example: BreathExample, room: int) -> tuple[Array, Array]:
    factor = np.exp(np.clip(rng.normal(0, BREATHS.stretch), -0.7, 1))
    frames, periods = example.frames, example.targets[:, PERIOD]
    if np.isfinite(periods).any():
        most = _LONGEST_SECONDS / np.exp(np.nanmedian(periods))
        if example.whole_breaths and rng.random() < BREATHS.slowed:
            factor = rng.uniform(1, 3.5)
        factor = min(factor, most)
    source = (
        np.arange(0, min(len(frames), len(example.targets)) - 0.5, 1 / factor).round().astype(int)
    )
    skip = int(rng.integers(max(1, len(source) - room))) if rng.random() < 0.5 else 0
    source = source[skip : skip + room]
    frames, targets = frames[source].astype(np.float32), example.targets[source]
    targets[:, [ONSET, AGE]] *= factor
    targets[:, PERIOD] += np.log(factor)
    frames[:, :BANDS] *= rng.uniform(0.75, 1.3)
    if rng.random() < 0.5:  # so that no one band is relied on
        first = rng.integers(BANDS)
        frames.reshape(len(frames), 3, BANDS)[:, :, first : first + rng.integers(1, 5)] = 0
    return frames, targets


def _loss(out: Tensor, targets: Tensor) -> Tensor:
    slowness = (targets[..., PERIOD].exp() / BREATHS.slow_seconds).nan_to_num(1).clamp(min=1)
    onset = torch.exp(-0.5 * (targets[..., ONSET] / (BREATHS.onset_seconds * slowness)) ** 2)
    loss = 3 * masked_loss(out[..., ONSET], onset)
    for column in (columns.INSPIRATION, columns.BREATHING, columns.NOISE, LUNG):
        loss += masked_loss(out[..., column], targets[..., column])
    age = targets[..., AGE] + STEP_SECONDS  # at the step's end
    loss += masked_loss(out[..., FRESH], torch.where(age.isnan(), age, (age < 1).float()))
    if (fresh := age < 1).any():
        loss += functional.smooth_l1_loss(out[fresh][:, AGE], age[fresh], beta=0.1)
    known = ~targets[..., PROGRESS].isnan()
    if known.any():
        out, targets = out[known], targets[known]
        loss += functional.smooth_l1_loss(out[:, PERIOD], targets[:, PERIOD], beta=0.2)
        centres = (torch.arange(PROGRESS_BINS) + 0.5) / PROGRESS_BINS
        soft = torch.softmax(12 * torch.cos(2 * np.pi * (targets[:, PROGRESS, None] - centres)), 1)
        loss += 0.5 * functional.cross_entropy(out[:, PROGRESS : PROGRESS + PROGRESS_BINS], soft)
    return loss
