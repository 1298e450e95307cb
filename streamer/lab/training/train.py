"""`lab train`: fits every shipped weight."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch

from dsp.stages.network import Weights
from streamer.cohort import workers
from streamer.lab.papers import mendes, zhang
from streamer.lab.training.examples import (
    breath_examples,
    contact_examples,
    crackle_examples,
    judge_examples,
)
from streamer.lab.training.fits import fit_judge
from streamer.lab.training.fits.fit_belief import Fitted, fit_belief
from streamer.lab.training.fits.fit_breaths import fit_breaths
from streamer.lab.training.fits.fit_contact import fit_contact
from streamer.lab.training.fits.fit_verifier import fit_verifier
from streamer.lab.training.fits.judge_nets import Teacher, pretrained_weights
from streamer.lab.training.folds import assign_folds, held_out
from streamer.lab.training.recipes import ROUNDS
from streamer.lab.training.sources.corpus import Corpus
from streamer.lab.training.stamps import stamped
from streamer.lab.workshop import Workshop
from streamer.store.documents import replacing

Answer = TypeVar("Answer")
Patients = frozenset[str]


class Part(NamedTuple):
    """A network that is fitted in one go."""

    weights: str  # the name of its file
    make_round: Callable[..., list[Any]]
    fit: Callable[[list[Any], float, int], Weights]  # from examples, effort and seed


PARTS = {
    "crackles": Part("verifier", crackle_examples.make_round, fit_verifier),
    "breaths": Part("breaths", breath_examples.make_round, fit_breaths),
    "contact": Part("contact", contact_examples.make_round, fit_contact),
}
_HEAVY = partial(judge_examples.make_round, mix=judge_examples.HEAVY)
_LIGHT = partial(judge_examples.make_round, mix=judge_examples.LIGHT)


class Training(NamedTuple):
    corpus: Corpus
    seed: int
    effort: float  # the share of the full examples and steps
    jobs: int | None

    def networks(self, parts: Sequence[str], left_out: list[Patients]) -> list[dict[str, Weights]]:
        """For each set of patients, those of `PARTS` that are asked for, which never heard them."""
        fits, names = [], [name for name in PARTS if name in parts]
        for name in names:
            examples = self.examples(name, PARTS[name].make_round)
            for own in (_without(examples, patients) for patients in left_out):
                fits.append(partial(PARTS[name].fit, own, self.effort, self.seed))
        fitted = iter(self._side_by_side("Fitting", fits))
        by_part = {PARTS[name].weights: [next(fitted) for _ in left_out] for name in names}
        return [{name: own[n] for name, own in by_part.items()} for n in range(len(left_out))]

    def teachers(self, left_out: list[Patients]) -> list[Teacher]:
        heavy, light = self.examples("teachers", _HEAVY), self.examples("teachers' ending", _LIGHT)
        fit = partial(fit_judge.fit_teacher, pretrained=pretrained_weights(), effort=self.effort)
        fits = [
            partial(fit, _without(heavy, patients), _without(light, patients), seed=self.seed + n)
            for n, patients in enumerate(left_out)
        ]
        return self._side_by_side("Fitting the teachers", fits)

    def student(self, teachers: list[Teacher]) -> Weights:
        """The teachers answer windows that are new to them, in turn. So the student learns their mean."""
        examples = self.examples("student, heavy mix", _HEAVY)
        examples += self.examples("student, light mix", _LIGHT)
        count = len(teachers)
        asked = [
            partial(fit_judge.answers_of, teachers[n], examples[n::count]) for n in range(count)
        ]
        said = self._side_by_side("Asking the teachers", asked)
        answers = [said[n % count][n // count] for n in range(len(examples))]
        fit = partial(fit_judge.fit_student, examples, answers, self.effort, self.seed)
        return self._side_by_side("Fitting the student", [fit])[0]

    def examples(self, name: str, make_round: Callable[..., list[Any]]) -> list[Any]:
        # An empty round, so that the workers find the kernels compiled.
        make_round(self.corpus, (self.seed, 0), share=0)
        wanted = len(ROUNDS[name]) * self.effort
        count = max(1, round(wanted))
        make = partial(make_round, self.corpus, share=wanted / count)
        jobs = [partial(make, (self.seed, ROUNDS[name].start + n)) for n in range(count)]
        rounds = self._side_by_side(f"Making examples for the {name}", jobs)
        return [example for own in rounds for example in own]

    def _side_by_side(self, doing: str, jobs: Sequence[Callable[[], Answer]]) -> list[Answer]:
        answers = {}
        with workers.progress(doing, len(jobs)) as advance:
            for n, answer in workers.each(partial(_do_one, jobs), range(len(jobs)), self.jobs):
                answers[n] = answer
                advance()
        return [answers[n] for n in range(len(jobs))]


def train(
    corpus: Corpus, parts: Sequence[str], out: Path, seed: int, effort: float, workshop: Workshop
) -> list[Path]:
    training = Training(corpus, seed, effort, workshop.jobs)
    (fitted,) = training.networks(parts, [Patients()])
    if "judge" in parts:
        folds = assign_folds(corpus, "patients")
        teachers = training.teachers(held_out(folds))
        unseen = [Fitted(fitted, teacher.answer) for teacher in teachers]
        belief = fit_belief(corpus, folds, unseen, workshop.jobs)
        fitted = fitted | {"belief": belief, "judge": training.student(teachers)}
    if "papers" in parts:
        # Their methods work on short segments, and HF_Lung's have fades at both ends.
        recordings = [lung.recording for lung in corpus.lungs if lung.dataset != "hf_lung"]
        fitted["mendes"] = mendes.fit_live(recordings, workshop)
        fitted["zhang"] = zhang.fit_live(recordings, workshop)
    for name, weights in fitted.items():
        with replacing(out / f"{name}.npz") as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **stamped(name, weights, effort))
    return [out / f"{name}.npz" for name in fitted]


def _without(examples: list[Any], patients: Patients) -> list[Any]:
    return [each for each in examples if not each.patients & patients]


def _do_one(jobs: Sequence[Callable[[], Answer]], n: int) -> Answer:
    """A fit has one thread, so the number of cores doesn't change it."""
    torch.set_num_threads(1)
    return jobs[n]()
