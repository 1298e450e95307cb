"""Fits the judge. Teachers learn from the listeners' labels, and the student from the teachers' answers.

Labels are noisy and few, and a network that is small enough to run live learns them badly. The answers
of large ones, for every column of every window, are far easier to learn from.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dsp.judge.network import CRACKLES_HERE, CRACKLES_THROUGHOUT, WHEEZE_HERE
from dsp.judge.picture import BANDS, picture
from dsp.samples import Array
from dsp.stages.network import Weights
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.training.examples.judge_examples import JudgeExample
from streamer.lab.training.fits.judge_nets import Student, Teacher
from streamer.lab.training.fits.nets import fit, masked_loss
from streamer.lab.training.recipes import STUDENT, TEACHER, TEACHER_ENDING, JudgeRecipe

_DOUBT = 0.04  # labels are noisy, so no target for crackles is nearer to 0 or 1 than this
_WHEEZE_COLUMNS = 3  # a window wheezes by the mean logit of its highest so many
_MASKED = 0.3  # the share of a teacher's windows with up to five bands blanked
_SURE = 6  # a logit: how far beyond this a teacher goes is not worth learning
_ROWS = 16  # that a teacher answers at once


def fit_teacher(
    heavy: list[JudgeExample],
    light: list[JudgeExample],
    pretrained: dict[str, Tensor],
    effort: float,
    seed: int,
) -> Teacher:
    torch.manual_seed(seed)
    teacher = Teacher()
    teacher.start_from(pretrained)
    _teach(teacher, heavy, TEACHER, effort, seed)
    _teach(teacher, light, TEACHER_ENDING, effort, seed)
    return teacher


def _teach(
    teacher: Teacher, examples: list[JudgeExample], recipe: JudgeRecipe, effort: float, seed: int
) -> None:
    rng = np.random.default_rng(seed)
    batches = _batches(rng, examples, recipe)
    teacher.train()

    def loss() -> Tensor:
        batch = [examples[n] for n in next(batches)]
        pictures = _pictures(batch)
        for row in np.flatnonzero(rng.random(len(batch)) < _MASKED):
            first = rng.integers(BANDS)
            pictures[row, :, :, first : first + rng.integers(1, 6)] = 0
        answers = teacher(pictures)
        crackles, wheezes = torch.tensor([(each.crackles, each.wheezes) for each in batch]).T
        columns = torch.from_numpy(np.stack([each.wheeze_columns for each in batch]))
        return (
            masked_loss(crackle_logits(answers), _DOUBT + (1 - 2 * _DOUBT) * crackles.float())
            + 0.5 * masked_loss(_wheezes(answers), wheezes.float())
            + 0.5 * masked_loss(answers[..., WHEEZE_HERE], columns, 1 + 2 * (columns == 1))
        )

    fit(teacher, loss, round(recipe.steps * effort), recipe.rate, recipe.decay)


@torch.no_grad()
def answers_of(teacher: Teacher, examples: Sequence[JudgeExample]) -> list[Array]:
    answers: dict[int, Array] = {}
    for alike in _by_length(examples).values():
        for at in range(0, len(alike), _ROWS):
            rows = alike[at : at + _ROWS]
            said = teacher(_pictures([examples[n] for n in rows])).numpy()
            answers |= dict(zip(rows, said, strict=True))
    return [answers[n] for n in range(len(examples))]


def fit_student(
    examples: list[JudgeExample], answers: list[Array], effort: float, seed: int
) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    student, batches = Student(), _batches(rng, examples, STUDENT)

    def loss() -> Tensor:
        rows = next(batches)
        said = student(_pictures([examples[n] for n in rows]))
        wanted = torch.from_numpy(np.stack([answers[n] for n in rows]))
        wheeze, taught = said[..., WHEEZE_HERE], wanted[..., WHEEZE_HERE]
        return (
            functional.mse_loss(crackle_logits(said), crackle_logits(wanted))
            + 0.15 * functional.smooth_l1_loss(said[..., :WHEEZE_HERE], wanted[..., :WHEEZE_HERE])
            + 0.15 * functional.smooth_l1_loss(wheeze, taught.clamp(-_SURE, _SURE))
            + 2 * masked_loss(wheeze, taught.sigmoid())
            + masked_loss(_wheezes(said), _wheezes(wanted).sigmoid())
        )

    fit(student, loss, round(STUDENT.steps * effort), STUDENT.rate, STUDENT.decay)
    return student.export()


def crackle_logits(answers: Tensor) -> Tensor:
    """As dsp.judge.judge pools them."""
    here = answers[..., CRACKLES_HERE].logsumexp(1) - math.log(answers.shape[1])
    return answers[..., CRACKLES_THROUGHOUT].mean(1) + here


def _wheezes(answers: Tensor) -> Tensor:
    return answers[..., WHEEZE_HERE].topk(_WHEEZE_COLUMNS).values.mean(1)


def _pictures(examples: Sequence[JudgeExample]) -> Tensor:
    pictures = np.stack([picture(each.sound.astype(np.float32)) for each in examples])
    return torch.from_numpy(pictures).permute(0, 3, 1, 2)


def _by_length(examples: Sequence[JudgeExample]) -> dict[int, list[int]]:
    groups = defaultdict(list)
    for n, each in enumerate(examples):
        groups[len(each.sound)].append(n)
    return groups


def _batches(rng: Rng, examples: list[JudgeExample], recipe: JudgeRecipe) -> Iterator[list[int]]:
    """Each is of one length, and has the recipe's share of each kind of window."""
    kinds = [(each.source, each.heard) for each in examples]
    counts = Counter(kinds)
    odds = np.array([recipe.shares.get(kind, 0) / counts[kind] for kind in kinds])
    groups = [np.array(alike) for alike in _by_length(examples).values() if odds[alike].any()]
    shares = np.array([odds[alike].sum() for alike in groups])
    while True:
        alike = groups[rng.choice(len(groups), p=shares / shares.sum())]
        yield rng.choice(alike, recipe.rows, p=odds[alike] / odds[alike].sum()).tolist()
