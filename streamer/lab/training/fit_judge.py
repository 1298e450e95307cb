"""Fits the judge, from injected crackles and from labels that only say which breaths crackle.

Those labels are few and noisy, so one fit is partly luck. Several teachers are fitted in different
ways, and the judge that ships learns their mean opinion.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dsp.samples import FRAME_TICKS, STEP_FRAMES, Array
from dsp.stages.bands import FEATURES
from dsp.stages.network import Weights
from streamer.lab.training.examples import Example
from streamer.lab.training.nets import Judge, fit, masked_loss

STUDENT_STEPS = 3000
LIMITS = (-0.5, -0.3)  # on the teachers' two logits, chosen by cross-validation
_DILATIONS, _WIDTH, _BATCH = (1, 2, 4, 8, 16), 128, 16
_SURE = ("other", "simulated")  # sources whose false candidates are certainly false


@dataclass(frozen=True)
class Recipe:
    counting: float  # how far a breath is judged by its expected count, not by its best three
    ranking: float = 0.0  # weight of ordering the breaths within one recording
    adult_odds: float = 1.8  # of being drawn, beside any other example
    child_crackling: float = 1.5  # weight of a child's crackling breath; an adult's is 3
    steps: int = 1800


TEACHERS = (
    Recipe(0),
    Recipe(0.5, ranking=0.5),
    Recipe(1, adult_odds=1, child_crackling=2, steps=1500),
)


def fit_teacher(examples: list[Example], recipe: Recipe, seed: int) -> Judge:
    draw = _drawer(examples, recipe.adult_odds, seed)
    net = Judge(_DILATIONS, _WIDTH, dropout=0.1)

    def loss() -> Tensor:
        batch, inputs = draw()
        clear, likely, context = _logits(net, batch, inputs).T
        # The context alone must also tell a crackling breath, which gives it a dense signal.
        labels = _joined([np.r_[each.crackling, np.nan][each.bags] for each in batch])
        alone = masked_loss(context, labels, 1 + labels.nan_to_num())
        return alone + _candidate_loss(clear, likely, batch) + _breath_loss(likely, batch, recipe)

    fit(net, loss, recipe.steps, rate=3e-3, decay=0.1)
    return net


def distil(examples: list[Example], teachers: list[Judge], steps: int, seed: int) -> Weights:
    draw = _drawer(examples, Recipe.adult_odds, seed)
    net = Judge(_DILATIONS, _WIDTH, dropout=0)

    def loss() -> Tensor:
        batch, inputs = draw()
        with torch.no_grad():
            taught = torch.stack([_logits(each, batch, inputs)[:, :2] for each in teachers]).mean(0)
        own = _logits(net, batch, inputs)[:, :2]
        distance = functional.mse_loss(own, taught.clamp(min=-9))
        return 10 * masked_loss(own, taught.sigmoid()) + 0.05 * distance

    fit(net, loss, steps, rate=3e-3, decay=0.05)
    weights = net.export()
    weights["verdicts"][-1] -= np.array(LIMITS, np.float16)
    return weights


def _drawer(
    examples: list[Example], adult_odds: float, seed: int
) -> Callable[[], tuple[list[Example], list[Tensor]]]:
    """Gives random batches, laid end to end in one row with a stretch of silence between them."""
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    examples = [each for each in examples if each.source != "spliced" and len(each.truth)]
    odds = np.array([adult_odds if each.source == "adult" else 1.0 for each in examples])

    def draw() -> tuple[list[Example], list[Tensor]]:
        batch = [examples[n] for n in rng.choice(len(examples), _BATCH, p=odds / odds.sum())]
        parts, ticks, at = [], [], 0
        for each in batch:
            pause = np.zeros((STEP_FRAMES * int(rng.integers(4, 20)), FEATURES), np.float16)
            parts += [pause, each.frames]
            ticks.append(each.ticks + (at + len(pause)) * FRAME_TICKS)
            at += len(pause) + len(each.frames)
        frames = _padded([*parts, pause]).float()
        evidence = _padded([each.evidence for each in batch]).float()
        steps = frames.reshape(-1, STEP_FRAMES * FEATURES)
        return batch, [evidence, _padded(ticks, len(frames) * FRAME_TICKS), steps]

    return draw


def _logits(net: Judge, batch: list[Example], inputs: list[Tensor]) -> Tensor:
    return net(*inputs)[: sum(len(each.truth) for each in batch)]


def _padded(parts: list[Array], fill: int = 0) -> Tensor:
    """Joined to one of a few lengths, because PyTorch plans each new shape of product afresh."""
    spare = np.full((-sum(map(len, parts)) % 512, *parts[0].shape[1:]), fill, parts[0].dtype)
    return torch.from_numpy(np.concatenate([*parts, spare]))


def _joined(parts: list[Array]) -> Tensor:
    return torch.from_numpy(np.concatenate(parts)).float()


def _candidate_loss(clear: Tensor, likely: Tensor, batch: list[Example]) -> Tensor:
    truth = _joined([each.truth for each in batch])
    sure = _joined([np.full(len(each.truth), each.source in _SURE) for each in batch]) > 0
    for_clear = torch.where(sure & (truth == 0), 24.0, 8.0)
    for_likely = torch.where(truth == 1, 10.0, torch.where(sure, 8.0, 2.0))
    return masked_loss(clear, truth, for_clear) + masked_loss(likely, truth, for_likely)


def _breath_loss(logits: Tensor, batch: list[Example], recipe: Recipe) -> Tensor:
    """Multiple-instance learning: a breath crackles if a few of its candidates are crackles."""
    places, owners, first = [], [], 0
    for owner, each in enumerate(batch):
        for bag in range(len(each.crackling)):
            places.append(first + np.flatnonzero(each.bags == bag))
            owners.append(owner)
        first += len(each.truth)
    if not places:
        return torch.zeros(())
    table = np.full((len(places), max(3, *map(len, places))), len(logits))
    for row, place in zip(table, places, strict=True):
        row[: len(place)] = place
    inside = functional.pad(logits, (0, 1), value=-12.0)[table]
    by_best = inside.clamp(min=-8).topk(3).values.mean(1)
    by_count = 1.5 * torch.log((inside.sigmoid().sum(1) + 0.15) / 2.5)
    score = torch.lerp(by_best, by_count, float(recipe.counting))

    crackling = _joined([each.crackling for each in batch])
    heavy = torch.tensor(
        [3.0 if batch[n].source == "adult" else recipe.child_crackling for n in owners]
    )
    loss = masked_loss(score, crackling, torch.where(crackling > 0, heavy, 1.0))
    same = torch.tensor(owners)
    pairs = (same[:, None] == same) & (crackling[:, None] > crackling)
    return loss + recipe.ranking * functional.softplus(score - score[:, None])[pairs].sum() / 20
