"""Fits the judge. Teachers learn from the listeners' labels, and the student from the teachers' answers.

Labels are noisy and few, and a network that is small enough to run live learns them badly. The answers
of large ones, for every column of every window, are far easier to learn from.

Each window is shown through a made-up stethoscope, with hiss.
A batch may hold two such views, which must agree.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn
from torch.nn import functional

from dsp.judge.network import CRACKLES_HERE, CRACKLES_THROUGHOUT, WHEEZE_HERE
from dsp.judge.picture import BANDS
from dsp.samples import Array
from dsp.stages.network import Weights
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.training.examples.judge_examples import MARGIN, JudgeExample
from streamer.lab.training.fits.judge_nets import Student, Teacher
from streamer.lab.training.fits.judge_views import Spectrograms, Views
from streamer.lab.training.fits.nets import fit, masked_loss
from streamer.lab.training.recipes import JudgeRecipe

_DOUBT = 0.04  # labels are noisy, so no target for crackles is nearer to 0 or 1 than this
_WHEEZE_COLUMNS = 3  # a window wheezes by the mean logit of its highest so many
_MOST_MASKED_BANDS = 5
_SURE = 6  # a logit: how far beyond this a teacher goes is not worth learning
_ANSWERED_AT_ONCE = 128


def fit_teacher(
    stages: Sequence[tuple[JudgeRecipe, list[JudgeExample]]],
    pretrained: dict[str, Tensor],
    effort: float,
    seed: int,
) -> Teacher:
    torch.manual_seed(seed)
    teacher = Teacher()
    teacher.start_from(pretrained)
    for recipe, examples in stages:
        _teach(teacher.to(_device()).train(), examples, recipe, effort, seed)
    return teacher.cpu()


def _teach(
    teacher: Teacher, examples: list[JudgeExample], recipe: JudgeRecipe, effort: float, seed: int
) -> None:
    rng = np.random.default_rng(seed)
    batches, views = _batches(rng, examples, recipe), Views(rng, recipe.augmentation, _device())

    def loss() -> Tensor:
        batch = [examples[n] for n in next(batches)]
        pictures = views(_tensor([each.sound for each in batch], recipe.views))
        answers = _answers(teacher, _masked(pictures, recipe.masked))
        crackles, wheezes = _tensor(
            [(each.crackles, each.wheezes) for each in batch], recipe.views
        ).T
        columns = _tensor([each.wheeze_columns for each in batch], recipe.views)
        return (
            masked_loss(crackle_logits(answers), _DOUBT + (1 - 2 * _DOUBT) * crackles)
            + 0.5 * masked_loss(_wheezes(answers), wheezes)
            + 0.5 * masked_loss(answers[..., WHEEZE_HERE], columns, 1 + 2 * (columns == 1))
            + recipe.agreement * _disagreement(answers, recipe.views)
        )

    fit(teacher, loss, round(recipe.steps * effort), recipe.learning_rate, recipe.weight_decay)


@torch.no_grad()
def answers_of(teacher: Teacher, examples: Sequence[JudgeExample]) -> list[Array]:
    """To each window as it is. The student has to give them for any view of it."""
    teacher, spectrograms = teacher.to(_device()), Spectrograms().to(_device())
    answers: dict[int, Array] = {}
    for alike in _by_length(examples).values():
        for at in range(0, len(alike), _ANSWERED_AT_ONCE):
            rows = alike[at : at + _ANSWERED_AT_ONCE]
            windows = _tensor([examples[n].sound[MARGIN:-MARGIN] for n in rows])
            said = _answers(teacher, spectrograms(windows)).cpu().numpy()
            answers |= dict(zip(rows, said, strict=True))
    return [answers[n] for n in range(len(examples))]


def fit_student(
    examples: list[JudgeExample],
    answers: list[Array],
    recipe: JudgeRecipe,
    effort: float,
    seed: int,
) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    student = Student().to(_device())
    batches, views = _batches(rng, examples, recipe), Views(rng, recipe.augmentation, _device())

    def loss() -> Tensor:
        rows = next(batches)
        said = _answers(student, views(_tensor([examples[n].sound for n in rows], recipe.views)))
        wanted = _tensor([answers[n] for n in rows], recipe.views)
        wheeze, taught = said[..., WHEEZE_HERE], wanted[..., WHEEZE_HERE]
        return (
            functional.mse_loss(crackle_logits(said), crackle_logits(wanted))
            + 0.15 * functional.smooth_l1_loss(said[..., :WHEEZE_HERE], wanted[..., :WHEEZE_HERE])
            + 0.15 * functional.smooth_l1_loss(wheeze, taught.clamp(-_SURE, _SURE))
            + 2 * masked_loss(wheeze, taught.sigmoid())
            + masked_loss(_wheezes(said), _wheezes(wanted).sigmoid())
            + recipe.agreement * _disagreement(said, recipe.views)
        )

    fit(student, loss, round(recipe.steps * effort), recipe.learning_rate, recipe.weight_decay)
    return student.cpu().export()


def crackle_logits(answers: Tensor) -> Tensor:
    """As dsp.judge.judge pools them."""
    here = answers[..., CRACKLES_HERE].logsumexp(1) - math.log(answers.shape[1])
    return answers[..., CRACKLES_THROUGHOUT].mean(1) + here


def _wheezes(answers: Tensor) -> Tensor:
    return answers[..., WHEEZE_HERE].topk(_WHEEZE_COLUMNS).values.mean(1)


def _disagreement(answers: Tensor, views: int) -> Tensor:
    """Between the first view of each window and its last."""
    logits = crackle_logits(answers).chunk(views)
    return functional.smooth_l1_loss(logits[0], logits[-1], beta=0.5)


def _masked(pictures: Tensor, share: float) -> Tensor:
    """That share of them lose a few bands in a row, so that no one band is relied on."""
    chance, first, width = torch.rand(3, len(pictures), 1, 1, 1, device=pictures.device)
    above = torch.arange(BANDS, device=pictures.device) - first * BANDS
    lost = (chance < share) & (above >= 0) & (above < 1 + width * (_MOST_MASKED_BANDS - 1))
    return pictures * ~lost


def _device() -> torch.device:
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def _answers(net: nn.Module, pictures: Tensor) -> Tensor:
    with torch.autocast("cuda", torch.bfloat16, enabled=pictures.is_cuda):
        return net(pictures).float()


def _tensor(rows: ArrayLike, times: int = 1) -> Tensor:
    once = torch.from_numpy(np.array(rows, np.float32)).to(_device(), non_blocking=True)
    return torch.cat(times * [once])


def _by_length(examples: Sequence[JudgeExample]) -> dict[int, list[int]]:
    groups = defaultdict(list)
    for n, each in enumerate(examples):
        groups[len(each.sound)].append(n)
    return groups


def _batches(rng: Rng, examples: list[JudgeExample], recipe: JudgeRecipe) -> Iterator[list[int]]:
    """Each is of one length, and has the recipe's share of each kind of window."""
    kinds = [(each.origin, each.heard, each.dataset) for each in examples]
    counts, weights = Counter(kinds), defaultdict[tuple[str, str], float](float)
    for origin, heard, dataset in counts:
        weights[origin, heard] += dataset.weight if dataset else 1
    shares = {
        kind: recipe.shares.get(kind[:2], 0)
        * (kind[2].weight if kind[2] else 1)
        / weights[kind[:2]]
        for kind in counts
    }
    odds = np.array([shares[kind] / counts[kind] for kind in kinds])
    groups = [np.array(alike) for alike in _by_length(examples).values() if odds[alike].any()]
    sums = [odds[alike].cumsum() for alike in groups]
    totals = np.array([own[-1] for own in sums])
    while True:
        n = rng.choice(len(groups), p=totals / totals.sum())
        yield groups[n][sums[n].searchsorted(rng.random(recipe.batch_size) * totals[n])].tolist()
