"""Fits the judge, from injected crackles and from labels that only say which breaths crackle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dsp.bands import BANDS, FEATURES
from dsp.network import Weights
from dsp.samples import FRAME_TICKS, STEP_FRAMES, Array
from streamer.lab.training.examples import Example
from streamer.lab.training.nets import Judge, fit, masked_loss


@dataclass(frozen=True)
class JudgeRecipe:
    steps: int = 1500
    batch: int = 16
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16)
    width: int = 128
    rate: float = 3e-3
    decay: float = 0.1
    dropout: float = 0.1
    top: int = 3  # a breath is judged by this many of its best candidates
    clear: float = 8.0  # weight of the loss on injected crackles
    other: float = 8.0  # weight of candidates that are surely false
    normal: float = 2.0  # weight of candidates in recordings that have no crackles
    within: float = 0.0  # weight of ranking the breaths of one recording
    adult: float = 1.8
    adult_positive: float = 3.0
    gist: float = 1.0
    jitter: float = 0.0
    count: float = 1.0
    mask: float = 0.0
    aux: float = 1.0
    positive: float = 10.0
    labelled: float = 2.0
    child_positive: float = 1.5
    limits: tuple[float, float] = (0.0, 0.0)  # taken off the two logits


def fit_judge(
    examples: list[Example], recipe: JudgeRecipe, seed: int, advance: Callable[[], None]
) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net = Judge(recipe.dilations, recipe.width, recipe.dropout)
    examples = [each for each in examples if each.source != "spliced" and len(each.truth)]
    odds = np.array([recipe.adult if each.source == "adult" else 1.0 for each in examples])
    odds /= odds.sum()

    def loss() -> Tensor:
        batch = [examples[n] for n in rng.choice(len(examples), recipe.batch, p=odds)]
        clear, likely, heard = _logits(net, batch, rng, recipe).T
        labels = _joined([np.r_[e.crackling, np.nan][e.bags] for e in batch])
        return (
            recipe.aux * masked_loss(heard, labels, 1 + labels.nan_to_num())
            + _candidate_loss(clear, likely, batch, recipe)
            + _breath_loss(likely, batch, recipe)
        )

    fit(net, loss, recipe.steps, recipe.rate, recipe.decay, advance)
    weights = net.export()
    weights["verdicts"][-1] -= np.array(recipe.limits, np.float16)
    weights["first"][96:-1] *= recipe.gist
    return weights


def _logits(
    net: Judge, batch: list[Example], rng: np.random.Generator, recipe: JudgeRecipe
) -> Tensor:
    """Examples are laid end to end in one row, with a stretch of silence between them."""
    parts, ticks, seen, at = [], [], [], 0
    for each in batch:
        pause = np.zeros((int(rng.integers(8, 40)), FEATURES), np.float16)
        frames = each.frames.copy()
        if recipe.jitter:
            frames[:, 2 * BANDS :] += np.cumsum(rng.normal(0, recipe.jitter, BANDS)).astype(
                np.float16
            )
        parts += [pause, frames]
        seen.append(each.evidence)
        if rng.random() < recipe.mask:
            seen[-1] = each.evidence.copy()
            first = rng.integers(-2, BANDS)
            bands = slice(max(first, 0), max(first + rng.integers(2, 6), 0))
            frames.reshape(-1, 3, BANDS)[:, :, bands] = 0
            for at_ in (*range(0, 256, 16), 368):
                seen[-1][:, at_ : at_ + 16][:, bands] = 0
        ticks.append((each.rows + at + len(pause)) * FRAME_TICKS + 1)
        at += len(pause) + len(frames)
    steps = _padded([*parts, pause]).float().reshape(-1, STEP_FRAMES * FEATURES)
    evidence = _padded(seen).float()
    logits: Tensor = net(
        evidence, _padded(ticks, len(steps) * STEP_FRAMES * FRAME_TICKS), steps, recipe.gist
    )
    return logits[: sum(map(len, ticks))]


def _padded(parts: list[Array], fill: int = 0) -> Tensor:
    """Joined to one of a few lengths, because PyTorch plans each new shape of product afresh."""
    spare = np.full((-sum(map(len, parts)) % 512, *parts[0].shape[1:]), fill, parts[0].dtype)
    return torch.from_numpy(np.concatenate([*parts, spare]))


def _joined(parts: list[Array]) -> Tensor:
    return torch.from_numpy(np.concatenate(parts)).float()


def _candidate_loss(
    clear: Tensor, likely: Tensor, batch: list[Example], recipe: JudgeRecipe
) -> Tensor:
    """A breath labelled normal in a crackling recording often has some, so it is no sure negative."""
    truth = _joined([each.truth for each in batch])
    sure = _joined([np.full(len(e.truth), e.source in ("other", "simulated")) for e in batch]) > 0
    free = _joined([np.full(len(e.truth), not e.crackling.any()) for e in batch]) > 0
    loss = recipe.clear * masked_loss(clear, truth, torch.where(sure & (truth == 0), 3.0, 1.0))
    weights = torch.where(
        truth == 1,
        recipe.positive,
        torch.where(sure, recipe.other, torch.where(free, recipe.normal, recipe.labelled)),
    )
    return loss + masked_loss(likely, truth, weights)


def _breath_loss(logits: Tensor, batch: list[Example], recipe: JudgeRecipe) -> Tensor:
    """Multiple-instance learning: a breath crackles if its best few candidates are crackles."""
    places, owners, first = [], [], 0
    for owner, each in enumerate(batch):
        for bag in range(len(each.crackling)):
            places.append(first + np.flatnonzero(each.bags == bag))
            owners.append(owner)
        first += len(each.truth)
    if not places:
        return torch.zeros(())
    table = np.full((len(places), max(recipe.top, *map(len, places))), len(logits))
    for row, place in zip(table, places, strict=True):
        row[: len(place)] = place
    inside = functional.pad(logits, (0, 1), value=-12.0)[table]
    score = inside.clamp(min=-8).topk(recipe.top).values.mean(1)
    if recipe.count:
        score = (1 - recipe.count) * score + recipe.count * 1.5 * torch.log(
            (inside.sigmoid().sum(1) + 0.15) / 2.5
        )
    crackling = _joined([each.crackling for each in batch])
    heavy = torch.tensor(
        [
            recipe.adult_positive if batch[n].source == "adult" else recipe.child_positive
            for n in owners
        ]
    )
    loss = masked_loss(score, crackling, torch.where(crackling > 0, heavy, 1.0))
    same = torch.tensor(owners)
    pairs = (same[:, None] == same) & (crackling[:, None] > crackling)
    return loss + recipe.within * functional.softplus(score - score[:, None])[pairs].sum() / 20
