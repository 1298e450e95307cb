"""Fits the classifier by distillation: teachers learn the listeners' labels, and a student learns from them.

Labels are noisy and few, and a network that is small enough to run live learns them badly. The logits
of large ones, for every frame of every window, are far easier to learn from.

Each window is augmented with a random frequency response and with noise.
A batch may hold two such views of it, with a consistency loss between them.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn
from torch.nn import functional

from dsp.classifier.network import CRACKLES_HERE, CRACKLES_THROUGHOUT, WHEEZE_HERE
from dsp.classifier.spectrogram import BANDS
from dsp.samples import Array
from dsp.stages.network import Weights
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.training.examples.classifier_examples import MARGIN, ClassifierExample
from streamer.lab.training.fits.classifier_nets import Student, Teacher
from streamer.lab.training.fits.classifier_views import Spectrograms, Views
from streamer.lab.training.fits.loop import fit, masked_cross_entropy
from streamer.lab.training.recipes import ClassifierRecipe

_LABEL_SMOOTHING = 0.04  # labels are noisy, so no target for crackles is nearer to 0 or 1 than this
_WHEEZE_COLUMNS = 3  # a window wheezes by the mean logit of its highest so many
_MAX_MASKED_BANDS = 5
_MAX_LOGIT = 6  # how far beyond this a teacher goes is not worth learning
_INFERENCE_BATCH_SIZE = 128


def fit_teacher(
    stages: Sequence[tuple[ClassifierRecipe, list[ClassifierExample]]],
    pretrained: dict[str, Tensor],
    effort: float,
    seed: int,
) -> Teacher:
    torch.manual_seed(seed)
    teacher = Teacher()
    teacher.start_from(pretrained)
    for recipe, examples in stages:
        _fit_stage(teacher.to(_device()).train(), examples, recipe, effort, seed)
    return teacher.cpu()


def _fit_stage(
    teacher: Teacher,
    examples: list[ClassifierExample],
    recipe: ClassifierRecipe,
    effort: float,
    seed: int,
) -> None:
    rng = np.random.default_rng(seed)
    batches, views = _batches(rng, examples, recipe), Views(rng, recipe.augmentation, _device())

    def loss() -> Tensor:
        batch = [examples[n] for n in next(batches)]
        spectrograms = views(_tensor([example.sound for example in batch], recipe.views))
        logits = _forward(teacher, _frequency_masked(spectrograms, recipe.frequency_masking))
        crackles = _tensor([example.crackles for example in batch], recipe.views)
        wheezes = _tensor([example.wheezes for example in batch], recipe.views)
        columns = _tensor([example.wheeze_columns for example in batch], recipe.views)
        column_weights = torch.where(columns == 1, 3, 1)
        smoothed = _LABEL_SMOOTHING + (1 - 2 * _LABEL_SMOOTHING) * crackles
        return (
            masked_cross_entropy(crackle_logits(logits), smoothed)
            + 0.5 * masked_cross_entropy(_wheeze_logits(logits), wheezes)
            + 0.5 * masked_cross_entropy(logits[..., WHEEZE_HERE], columns, column_weights)
            + recipe.consistency * _consistency_loss(logits, recipe.views)
        )

    fit(teacher, loss, round(recipe.steps * effort), recipe.learning_rate, recipe.weight_decay)


@torch.no_grad()
def teacher_logits(teacher: Teacher, examples: Sequence[ClassifierExample]) -> list[Array]:
    """For each window without augmentation. The student has to give them for any view of it."""
    teacher, spectrograms = teacher.to(_device()), Spectrograms().to(_device())
    logits: dict[int, Array] = {}
    for bucket in _by_length(examples).values():
        for at in range(0, len(bucket), _INFERENCE_BATCH_SIZE):
            indices = bucket[at : at + _INFERENCE_BATCH_SIZE]
            windows = _tensor([examples[n].sound[MARGIN:-MARGIN] for n in indices])
            outputs = _forward(teacher, spectrograms(windows)).cpu().numpy()
            logits |= dict(zip(indices, outputs, strict=True))
    return [logits[n] for n in range(len(examples))]


def fit_student(
    examples: list[ClassifierExample],
    soft_targets: list[Array],
    recipe: ClassifierRecipe,
    effort: float,
    seed: int,
) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    student = Student().to(_device())
    batches, views = _batches(rng, examples, recipe), Views(rng, recipe.augmentation, _device())

    def loss() -> Tensor:
        indices = next(batches)
        windows = _tensor([examples[n].sound for n in indices], recipe.views)
        logits = _forward(student, views(windows))
        targets = _tensor([soft_targets[n] for n in indices], recipe.views)
        distillation = _distillation_loss(logits, targets)
        return distillation + recipe.consistency * _consistency_loss(logits, recipe.views)

    fit(student, loss, round(recipe.steps * effort), recipe.learning_rate, recipe.weight_decay)
    return student.cpu().export()


def _distillation_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """On the logits of the whole window, and on those of each frame."""
    wheeze, wheeze_targets = logits[..., WHEEZE_HERE], targets[..., WHEEZE_HERE]
    huber = functional.smooth_l1_loss
    return (
        functional.mse_loss(crackle_logits(logits), crackle_logits(targets))
        + 0.15 * huber(logits[..., :WHEEZE_HERE], targets[..., :WHEEZE_HERE])
        + 0.15 * huber(wheeze, wheeze_targets.clamp(-_MAX_LOGIT, _MAX_LOGIT))
        + 2 * masked_cross_entropy(wheeze, wheeze_targets.sigmoid())
        + masked_cross_entropy(_wheeze_logits(logits), _wheeze_logits(targets).sigmoid())
    )


def crackle_logits(logits: Tensor) -> Tensor:
    """Pooled over time, as the monitor pools them."""
    here = logits[..., CRACKLES_HERE].logsumexp(1) - math.log(logits.shape[1])
    return logits[..., CRACKLES_THROUGHOUT].mean(1) + here


def _wheeze_logits(logits: Tensor) -> Tensor:
    return logits[..., WHEEZE_HERE].topk(_WHEEZE_COLUMNS).values.mean(1)


def _consistency_loss(logits: Tensor, views: int) -> Tensor:
    """Between the first view of each window and its last."""
    by_view = crackle_logits(logits).chunk(views)
    return functional.smooth_l1_loss(by_view[0], by_view[-1], beta=0.5)


def _frequency_masked(spectrograms: Tensor, probability: float) -> Tensor:
    """As in SpecAugment, so that no one band is relied on."""
    draw, first, width = torch.rand(3, len(spectrograms), 1, 1, 1, device=spectrograms.device)
    above = torch.arange(BANDS, device=spectrograms.device) - first * BANDS
    lost = (draw < probability) & (above >= 0) & (above < 1 + width * (_MAX_MASKED_BANDS - 1))
    return spectrograms.masked_fill(lost, 0)


def _device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def _forward(net: nn.Module, spectrograms: Tensor) -> Tensor:
    with torch.autocast("cuda", torch.bfloat16, enabled=spectrograms.is_cuda):
        return net(spectrograms).float()


def _tensor(values: ArrayLike, times: int = 1) -> Tensor:
    once = torch.from_numpy(np.array(values, np.float32)).to(_device(), non_blocking=True)
    return torch.cat(times * [once])


def _by_length(examples: Sequence[ClassifierExample]) -> dict[int, list[int]]:
    groups = defaultdict(list)
    for n, example in enumerate(examples):
        groups[len(example.sound)].append(n)
    return groups


def _batches(
    rng: Rng, examples: list[ClassifierExample], recipe: ClassifierRecipe
) -> Iterator[list[int]]:
    """Each is of one length, and has the recipe's share of each kind of window."""
    kinds = [(example.origin, example.label, example.dataset) for example in examples]
    counts, weights = Counter(kinds), defaultdict[tuple[str, str], float](float)
    for origin, label, dataset in counts:
        weights[origin, label] += dataset.weight if dataset else 1
    shares = {
        kind: recipe.shares.get(kind[:2], 0)
        * (kind[2].weight if kind[2] else 1)
        / weights[kind[:2]]
        for kind in counts
    }
    sampling = np.array([shares[kind] / counts[kind] for kind in kinds])
    groups = [
        np.array(bucket) for bucket in _by_length(examples).values() if sampling[bucket].any()
    ]
    sums = [sampling[bucket].cumsum() for bucket in groups]
    totals = np.array([cumulative[-1] for cumulative in sums])
    while True:
        n = rng.choice(len(groups), p=totals / totals.sum())
        yield groups[n][sums[n].searchsorted(rng.random(recipe.batch_size) * totals[n])].tolist()
