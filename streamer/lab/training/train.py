"""A whole training, as a graph of cached steps: corpus → shards of examples → fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsp.crackles import confirmation
from dsp.digest import digest
from dsp.stages.network import WEIGHTS_FOLDER, Weights
from streamer.lab.data.datasets import files_in
from streamer.lab.executor import Executor
from streamer.lab.papers import mendes, zhang
from streamer.lab.training import activity, breaths, classifier_examples, platt, recipes, verifier
from streamer.lab.training.classifier import fit_student, fit_teacher, soft_targets
from streamer.lab.training.recipes import STUDENT, TEACHER
from streamer.lab.training.sources.corpus import (
    FILE_LIST,
    INTERRUPTION_LIST,
    SET_LIST,
    Corpus,
    Patients,
    folds_of,
)
from streamer.lab.training.sources.readers import read_corpus
from streamer.lab.training.steps import Examples, Step, StepRunner
from streamer.live.warmup import warm_up
from streamer.store.method import Method

NETWORKS: dict[str, tuple[Any, Any]] = {
    "verifier": (verifier, recipes.VerifierRecipe()),
    "breaths": (breaths, recipes.BreathRecipe()),
    "activity": (activity, recipes.ActivityRecipe()),
}


def cached_corpus(
    data: Path, file_list: Path | None, speech: Path | None, executor: Executor
) -> Corpus:
    """Reading the corpus takes longer than a new Platt scaling, so it is a step too."""
    warm_up(Method())  # so that the workers find the kernels compiled
    files = files_in(data) + (files_in(speech) if speech and speech.is_dir() else [])
    stats = {path.resolve(): path.stat() for path in files if path.is_file()}
    listing = [(path, stat.st_size, stat.st_mtime_ns) for path, stat in stats.items()]
    lists = digest(file_list or FILE_LIST, SET_LIST, INTERRUPTION_LIST)
    step = Step(read_corpus, data, file_list, speech, depends_on=(lists, listing))
    return StepRunner(executor).results(step)


@dataclass(frozen=True)
class Training:
    """Examples are made once, of everyone. Each names all the people in it, so that a fit can drop it."""

    corpus: Corpus
    parts: Sequence[str]  # the models to fit. The shipped ones stand in for the others.
    seed: int
    effort: float  # the share of the full examples and steps
    executor: Executor

    def run(self) -> dict[str, Weights]:
        (fitted,) = self.without_each([Patients()])
        if "papers" in self.parts:  # their methods work on short segments, which need sure labels
            patients = self.corpus.of("patients")
            recordings = [record.recording for record in patients if not record.dataset.labels]
            fitted["mendes"] = mendes.fit_live(recordings, self.executor)
            fitted["zhang"] = zhang.fit_live(recordings, self.executor)
        return fitted

    def without_each(self, folds: Sequence[Patients]) -> list[dict[str, Weights]]:
        return StepRunner(self.executor).results([self.steps(fold) for fold in folds])

    def steps(self, left_out: Patients) -> dict[str, Step]:
        """The step that gives each part's weights. Those who are left out enter none of them."""
        effort, seed = self.effort, self.seed
        networks = {}
        shipped = []
        for name, (model, recipe) in NETWORKS.items():
            if name in self.parts:
                examples = Examples(self._shards(model.make_shard, recipe.shards), sorted(left_out))
                networks[name] = Step(model.fit, examples, recipe, effort, seed)
            else:
                shipped.append(digest(WEIGHTS_FOLDER / f"{name}.npz"))
        if "classifier" not in self.parts:
            return networks

        # Each teacher goes without a further fold of the patients, on whom Platt scaling is fitted.
        folds = folds_of(self.corpus, "patients", left_out)
        windows = self._windows(STUDENT, left_out)
        targets = []
        held_out = []
        for n, fold in enumerate(folds):
            stages = [self._windows(recipe, left_out | fold) for recipe in TEACHER]
            teacher = Step(fit_teacher, stages, TEACHER, effort, seed + n)
            targets.append(Step(soft_targets, teacher, windows, slice(n, None, len(folds))))
            inputs = self.corpus, sorted(fold), teacher, networks
            held_out.append(Step(platt.held_out_examples, *inputs, depends_on=shipped))
        rule = digest(Path(confirmation.__file__))
        return networks | {
            "classifier": Step(fit_student, windows, targets, STUDENT, effort, seed),
            "platt_scaling": Step(platt.fit, held_out, recipes.HEALTHY_SHARE, depends_on=rule),
        }

    def _windows(self, recipe: recipes.ClassifierRecipe, left_out: Patients) -> Examples:
        shards = []
        for strength, seeds in recipe.shards.items():
            shards += self._shards(classifier_examples.make_shard, seeds, strength)
        return Examples(shards, sorted(left_out))

    def _shards(self, make_shard: Callable[..., Any], seeds: range, *options: str) -> list[Step]:
        wanted = len(seeds) * self.effort
        count = max(1, round(wanted))
        return [
            Step(make_shard, self.corpus, (self.seed, n), wanted / count, *options)
            for n in range(seeds.start, seeds.start + count)
        ]
