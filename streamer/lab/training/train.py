"""`lab train`: fits every shipped weight, or the same without some patients."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import torch

from dsp.digest import digest
from dsp.samples import Array
from dsp.stages.network import WEIGHTS_FOLDER, Weights
from streamer.lab.cache import Cache
from streamer.lab.data.datasets import files_in
from streamer.lab.papers import mendes, zhang
from streamer.lab.training import recipes, stamps
from streamer.lab.training.examples import (
    activity_examples,
    breath_examples,
    classifier_examples,
    platt_examples,
    verifier_examples,
)
from streamer.lab.training.examples.platt_examples import PlattExample
from streamer.lab.training.fits import fit_classifier
from streamer.lab.training.fits.classifier_nets import Teacher, pretrained_weights
from streamer.lab.training.fits.fit_activity import fit_activity
from streamer.lab.training.fits.fit_breaths import fit_breaths
from streamer.lab.training.fits.fit_platt import fit_platt
from streamer.lab.training.fits.fit_verifier import fit_verifier
from streamer.lab.training.fitted import models_of
from streamer.lab.training.folds import Patients, folds_of
from streamer.lab.training.source_digest import code_of
from streamer.lab.training.sources.corpus import FILE_LIST, SET_LIST, Corpus, load_corpus
from streamer.lab.training.sources.readers import read_speech
from streamer.lab.training.sources.records import Record
from streamer.lab.training.steps import Step, StepRunner
from streamer.lab.workshop import Workshop
from streamer.live.warmup import warm_up
from streamer.store.method import Method

Shards = list[list[Any]]  # of examples

# For each of the small networks: the part that `--only` names, how its examples are made, and its fit.
NETWORKS: dict[str, tuple[str, Callable[..., list[Any]], Callable[..., Weights]]] = {
    "verifier": ("crackles", verifier_examples.make_shard, fit_verifier),
    "breaths": ("breaths", breath_examples.make_shard, fit_breaths),
    "activity": ("activity", activity_examples.make_shard, fit_activity),
}
_POLICIES = {"heavy": classifier_examples.HEAVY, "light": classifier_examples.LIGHT}

torch.set_num_threads(1)  # here and in every worker, so that the number of cores changes no fit


@dataclass(frozen=True)
class Training:
    """The steps of a training. Those who are `left_out` of a step enter nothing that it gives.

    Examples are made once, of everyone. Each names all the people in it, so that a fit can drop it.
    """

    corpus: Corpus
    seed: int
    effort: float  # the share of the full examples and steps
    runner: StepRunner

    def weights(self, parts: Sequence[str], folds: Sequence[Patients]) -> list[dict[str, Weights]]:
        """For each fold, those of these parts that were fitted without it."""
        plans = [self._networks(parts, left_out) for left_out in folds]
        if "classifier" in parts:
            plans = [
                plan
                | {
                    "classifier": self.student(left_out),
                    "platt_scaling": self._platt_scaling(plan, left_out),
                }
                for plan, left_out in zip(plans, folds, strict=True)
            ]
        made = iter(self.runner.results([step for plan in plans for step in plan.values()]))
        return [{name: next(made) for name in plan} for plan in plans]

    def _networks(self, parts: Sequence[str], left_out: Patients) -> dict[str, Step[Weights]]:
        wanted = [name for name, (part, *_) in NETWORKS.items() if part in parts]
        return {name: self.network(name, left_out) for name in wanted}

    def network(self, name: str, left_out: Patients) -> Step[Weights]:
        _, make_shard, _ = NETWORKS[name]
        shards = self._shards(name, name, make_shard)
        make = partial(_fit_network, name, left_out, self.effort, self.seed)
        return Step(name, make, self._settings(name, left_out), [shards])

    def teacher(self, left_out: Patients, number: int) -> Step[Teacher]:
        make = partial(_fit_teacher, left_out, self.effort, self.seed + number)
        settings = self._settings("teacher", left_out), number
        return Step("teacher", make, settings, self.classifier_shards("teachers"))

    def teachers(self, left_out: Patients) -> dict[Patients, Step[Teacher]]:
        """Each goes without a further fold of the patients, by which it is listed."""
        folds = folds_of(self.corpus, "patients", left_out)
        return {fold: self.teacher(left_out | fold, n) for n, fold in enumerate(folds)}

    def student(self, left_out: Patients) -> Step[Weights]:
        """The teachers label windows that are new to them, in turn. So it learns their mean."""
        teachers = list(self.teachers(left_out).values())
        shards = [step for steps in self.classifier_shards("student") for step in steps]
        soft_targets = [
            Step(
                "soft-targets",
                partial(_soft_targets, slice(n, None, len(teachers)), left_out),
                (n, sorted(left_out)),
                [[teacher], shards],
            )
            for n, teacher in enumerate(teachers)
        ]
        make = partial(_fit_student, left_out, self.effort, self.seed)
        return Step("student", make, self._settings("student", left_out), [soft_targets, shards])

    def _platt_scaling(
        self, networks: dict[str, Step[Weights]], left_out: Patients
    ) -> Step[Weights]:
        settings = self._settings("platt", left_out), code_of(stamps.RULE_SOURCE)
        return Step("platt", _fit_platt, settings, [self.platt_inputs(networks, left_out)])

    def platt_inputs(
        self, networks: dict[str, Step[Weights]], left_out: Patients
    ) -> list[Step[list[PlattExample]]]:
        """Each fold's chests, as heard by a monitor whose classifier was trained without them."""
        people = self.corpus.of("patients", "healthy")
        shipped = [
            digest(WEIGHTS_FOLDER / f"{name}.npz") for name in NETWORKS if name not in networks
        ]
        return [
            Step(
                "platt_inputs",
                partial(
                    _platt_inputs,
                    [record for record in people if record.patient in fold],
                    list(networks),
                ),
                (stamps.code_of_platt_examples(), shipped, sorted(fold)),
                [[teacher], list(networks.values())],
            )
            for fold, teacher in self.teachers(left_out).items()
        ]

    def classifier_shards(self, whose: str) -> list[list[Step[list[Any]]]]:
        """With heavy augmentation, and with light."""
        return [
            self._shards(
                "classifier",
                f"{whose}, {name}",
                partial(classifier_examples.make_shard, policy=policy),
            )
            for name, policy in _POLICIES.items()
        ]

    def _shards(
        self, network: str, name: str, make_shard: Callable[..., list[Any]]
    ) -> list[Step[list[Any]]]:
        wanted = len(recipes.SHARDS[name]) * self.effort
        count = max(1, round(wanted))
        settings = self.corpus.digest, stamps.code_of_examples(network), name, wanted / count
        seeds = [(self.seed, recipes.SHARDS[name].start + n) for n in range(count)]
        make = partial(make_shard, self.corpus, share=wanted / count)
        return [
            Step(f"{network}-examples", partial(make, seed), (settings, seed)) for seed in seeds
        ]

    def _settings(self, fit: str, left_out: Patients) -> object:
        return stamps.recipe_of(fit), self.seed, float(self.effort), sorted(left_out)


def prepare(
    data: Path,
    file_list: Path | None,
    speech: Path | None,
    seed: int,
    effort: float,
    workshop: Workshop,
) -> Training:
    """The corpus is kept too, since reading it takes longer than a new Platt scaling."""
    lists = digest(file_list or FILE_LIST, SET_LIST), file_list is None
    files = [_listing(folder) for folder in (data, speech) if folder and folder.is_dir()]
    runner = StepRunner(Cache(workshop.folder), workshop.jobs)
    warm_up(Method())  # so that the workers find the kernels compiled
    read = partial(_read_corpus, data, file_list, speech)
    (corpus,) = runner.results([Step("corpus", read, (lists, files, stamps.code_of_corpus()))])
    return Training(corpus, seed, effort, runner)


def _listing(folder: Path) -> list[tuple[str, int, int]]:
    stats = ((path, path.stat()) for path in files_in(folder.resolve()) if path.is_file())
    return [(str(path), stat.st_size, stat.st_mtime_ns) for path, stat in stats]


def train(training: Training, parts: Sequence[str], workshop: Workshop) -> dict[str, Weights]:
    (fitted,) = training.weights(parts, [Patients()])
    if "papers" in parts:  # their methods work on short segments, which need sure labels
        patients = training.corpus.of("patients")
        recordings = [record.recording for record in patients if not record.dataset.labels]
        fitted["mendes"] = mendes.fit_live(recordings, workshop)
        fitted["zhang"] = zhang.fit_live(recordings, workshop)
    return fitted


# The work of each step. These are plain functions, so that a worker that isn't forked can be sent them.


def _read_corpus(data: Path, file_list: Path | None, speech: Path | None) -> Corpus:
    corpus = Corpus(load_corpus(data, file_list).records, read_speech(speech) if speech else [])
    _ = corpus.digest, corpus.clicks  # so that these are kept with it
    return corpus


def _fit_network(
    name: str, left_out: Patients, effort: float, seed: int, shards: Shards
) -> Weights:
    *_, fit = NETWORKS[name]
    return fit(_without(shards, left_out), effort, seed)


def _fit_teacher(
    left_out: Patients, effort: float, seed: int, heavy: Shards, light: Shards
) -> Teacher:
    stages = [
        (recipes.TEACHER, _without(heavy, left_out)),
        (recipes.TEACHER_FINE_TUNING, _without(light, left_out)),
    ]
    return fit_classifier.fit_teacher(stages, pretrained_weights(), effort, seed)


def _soft_targets(
    turn: slice, left_out: Patients, teacher: list[Teacher], shards: Shards
) -> list[Array]:
    return fit_classifier.teacher_logits(teacher[0], _without(shards, left_out)[turn])


def _fit_student(
    left_out: Patients, effort: float, seed: int, by_teacher: list[list[Array]], shards: Shards
) -> Weights:
    examples = _without(shards, left_out)
    turns = len(by_teacher)
    targets = [by_teacher[n % turns][n // turns] for n in range(len(examples))]
    return fit_classifier.fit_student(examples, targets, recipes.STUDENT, effort, seed)


def _platt_inputs(
    records: list[Record], names: list[str], teacher: list[Teacher], fitted: list[Weights]
) -> list[PlattExample]:
    models = models_of(dict(zip(names, fitted, strict=True)))._replace(
        classifier=teacher[0].predict
    )
    chests = platt_examples.chests_among(records)
    return [platt_examples.example(record, models) for record in chests]


def _fit_platt(by_fold: list[list[PlattExample]]) -> Weights:
    return fit_platt([example for examples in by_fold for example in examples])


def _without(shards: Iterable[list[Any]], patients: Patients) -> list[Any]:
    return [example for shard in shards for example in shard if not example.patients & patients]
