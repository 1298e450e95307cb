"""Fits the breath network."""

from itertools import count

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dsp.breaths.network_io import (
    AGE,
    FEATURES,
    INSPIRATION,
    LOOKAHEAD_STEPS,
    ONSET,
    PERIOD,
    PROGRESS,
    PROGRESS_BINS,
    RECENT_ONSET,
)
from dsp.samples import STEP_FRAMES, STEP_SECONDS, Array
from dsp.stages.bands import BANDS
from dsp.stages.network import Weights
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.training.examples.breath_examples import NO_RHYTHM, BreathExample
from streamer.lab.training.fits.loop import fit, masked_cross_entropy
from streamer.lab.training.fits.nets import CausalNet
from streamer.lab.training.recipes import BREATHS

_LONGEST_SECONDS = 11
_PANTING_SECONDS = 0.9, 1.8  # of a breath
_FRAMES = 760
_LATE = LOOKAHEAD_STEPS * STEP_FRAMES
_BINS = slice(PROGRESS, PROGRESS + PROGRESS_BINS)


def fit_breaths(examples: list[BreathExample], effort: float, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net = CausalNet(STEP_FRAMES * FEATURES, BREATHS.dilations, BREATHS.dropout)
    pairs = [example for example in examples if example.origin == "pair"]
    labelled = [example for example in examples if example.origin != "pair"]
    probabilities = np.array(
        [BREATHS.sampling_weights[example.origin] for example in labelled], float
    )
    probabilities /= probabilities.sum()
    steps = round(BREATHS.steps * effort)
    done = count()

    def loss() -> Tensor:
        picks = rng.choice(len(labelled), 40 * BREATHS.batch_size, p=probabilities)
        frames, targets = _batch(rng, [labelled[n] for n in picks])
        total = _loss(net(_by_step(frames)), torch.from_numpy(targets[:, ::STEP_FRAMES]))
        if next(done) >= BREATHS.consistency_from * steps and pairs and BREATHS.consistency:
            both, _ = _stretched(rng, pairs[rng.integers(len(pairs))], _FRAMES)
            sides = np.stack(np.hsplit(both[: len(both) // STEP_FRAMES * STEP_FRAMES], 2))
            total += BREATHS.consistency * _consistency_loss(
                net(_by_step(sides))[:, LOOKAHEAD_STEPS:]
            )
        return total

    fit(net, loss, steps, BREATHS.learning_rate, BREATHS.weight_decay)
    return net.export()


def _by_step(frames: Array) -> Tensor:
    return torch.from_numpy(frames).reshape(len(frames), -1, STEP_FRAMES * FEATURES)


def _batch(rng: Rng, examples: list[BreathExample]) -> tuple[Array, Array]:
    """Each row is filled with one example after another, with a moment of silence between."""
    frames = np.zeros((BREATHS.batch_size, _FRAMES, FEATURES), np.float32)
    targets = np.full((BREATHS.batch_size, _FRAMES + _LATE, PROGRESS + 1), np.nan, np.float32)
    ages = np.full((BREATHS.batch_size, _FRAMES), np.nan, np.float32)  # which are not late
    for row in range(BREATHS.batch_size):
        at = 0
        while at < _FRAMES - 100:
            inputs, own_targets = _stretched(rng, examples.pop(), _FRAMES - at)
            frames[row, at : at + len(inputs)] = inputs
            targets[row, at + _LATE :][: len(own_targets)] = own_targets
            ages[row, at : at + len(inputs)] = own_targets[:, AGE]
            at += len(inputs) + int(rng.integers(12, 50))
    targets[:, :_FRAMES, AGE] = ages
    return frames, targets[:, :_FRAMES]


def _stretched(rng: Rng, example: BreathExample, room: int) -> tuple[Array, Array]:
    factor = np.exp(np.clip(rng.normal(0, BREATHS.stretch), -0.7, 1))
    frames, periods = example.frames, example.targets[:, PERIOD]
    if np.isfinite(periods).any():
        max_factor = _LONGEST_SECONDS / np.exp(np.nanmedian(periods))
        if example.whole_breaths and rng.random() < BREATHS.slowed:
            factor = rng.uniform(1, 3.5)
        elif example.whole_breaths and rng.random() < BREATHS.hurried:
            factor = max(rng.uniform(*_PANTING_SECONDS) / np.exp(np.nanmedian(periods)), 0.3)
        factor = min(factor, max_factor)
    source = np.arange(0, len(frames) - 0.5, 1 / factor).round().astype(int)
    skip = int(rng.integers(max(1, len(source) - room))) if rng.random() < 0.5 else 0
    source = source[skip : skip + room]
    frames, targets = frames[source].astype(np.float32), example.targets[source]
    targets[:, [ONSET, AGE]] *= factor
    targets[:, PERIOD] += np.log(factor)
    groups = frames.reshape(len(frames), -1, FEATURES // BANDS, BANDS)
    groups[:, :, 0] *= rng.uniform(0.75, 1.3)
    if rng.random() < 0.5:  # frequency masking, so that no one band is relied on
        first = rng.integers(BANDS)
        groups[..., first : first + rng.integers(1, 5)] = 0
    return frames, targets


def _loss(outputs: Tensor, targets: Tensor) -> Tensor:
    slowness = (targets[..., PERIOD].exp() / BREATHS.slow_seconds).nan_to_num(1).clamp(min=1)
    onset = torch.exp(-0.5 * (targets[..., ONSET] / (BREATHS.onset_seconds * slowness)) ** 2)
    loss = 3 * masked_cross_entropy(outputs[..., ONSET], onset)
    loss += masked_cross_entropy(outputs[..., INSPIRATION], targets[..., INSPIRATION])
    age = targets[..., AGE] + STEP_SECONDS  # at the step's end
    loss += masked_cross_entropy(
        outputs[..., RECENT_ONSET], torch.where(age.isnan(), age, (age < 1).float())
    )
    if (fresh := age < 1).any():
        loss += functional.smooth_l1_loss(outputs[fresh][:, AGE], age[fresh], beta=0.1)
    if (timed := ~targets[..., PERIOD].isnan()).any():
        periods = outputs[..., PERIOD][timed], targets[..., PERIOD][timed]
        loss += functional.smooth_l1_loss(*periods, beta=0.2)
    if (known := ~targets[..., PROGRESS].isnan()).any():
        progress = targets[known][:, PROGRESS, None]
        centres = (torch.arange(PROGRESS_BINS) + 0.5) / PROGRESS_BINS
        von_mises = 12 * torch.cos(2 * np.pi * (progress - centres))
        soft_targets = von_mises.masked_fill(progress == NO_RHYTHM, 0).softmax(1)
        loss += 0.5 * functional.cross_entropy(outputs[known][:, _BINS], soft_targets)
    return loss


def _consistency_loss(sides: Tensor) -> Tensor:
    """Both sides learn their weighted mean, in which the more confident side leads."""
    with torch.no_grad():
        progress = sides[..., _BINS].softmax(-1)
        confidence = np.log(PROGRESS_BINS) - torch.special.entr(progress).sum(-1)
        shares = (BREATHS.inverse_temperature * confidence.mean(1, keepdim=True)).softmax(0)
        progress = (shares[..., None] * progress).sum(0).expand_as(progress)
        onset = (shares * sides[..., ONSET].sigmoid()).sum(0).expand_as(confidence)
    loss = functional.cross_entropy(sides[..., _BINS].flatten(0, 1), progress.flatten(0, 1))
    return 0.5 * loss + 3 * masked_cross_entropy(sides[..., ONSET], onset)
