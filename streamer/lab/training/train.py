"""`lab train`: fits every shipped weight, or cross-validates the fitting."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch

from devices.files.audio_file import AudioFile
from dsp.breaths.tracker import Tracker
from dsp.crackles.bedside import Bedside
from dsp.pipeline import Pipeline
from dsp.stages.network import Weights, prepared
from streamer.analysis import analyze_file
from streamer.cohort import workers
from streamer.lab.cache import Workshop
from streamer.lab.papers import mendes, zhang
from streamer.lab.score import Scored, tabulate
from streamer.lab.training import fit_breaths, fit_judge
from streamer.lab.training.corpus import Corpus
from streamer.lab.training.examples import Example, make_round
from streamer.live.warmup import warm_up
from streamer.store.documents import replacing
from streamer.store.method import Method
from streamer.words.tables import Table

Fitted = TypeVar("Fitted")

ROUNDS = 10
FOLDS = 3


def train(corpus: Corpus, out: Path, seed: int, effort: float, workshop: Workshop) -> list[Path]:
    recordings = [recording for recording, _ in corpus.lungs]
    fitted = {
        "mendes": mendes.fit_live(recordings, workshop),
        "zhang": zhang.fit_live(recordings, workshop),
    }
    fitted |= _fit_networks(
        _examples(corpus, seed, effort, workshop.jobs), seed, effort, workshop.jobs
    )
    for name, weights in fitted.items():
        with replacing(out / f"{name}.npz") as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **weights)
    return [out / f"{name}.npz" for name in fitted]


def cross_validate(
    corpus: Corpus, by: str, seed: int, effort: float, workshop: Workshop
) -> list[Table]:
    """Each training recording goes through a monitor that was fitted without its patient."""
    examples, folds = _examples(corpus, seed, effort, workshop.jobs), _folds(corpus, by)
    scored: list[Scored] = []
    for fold in range(FOLDS):
        others = [example for example in examples if folds.get(example.patient) != fold]
        weights = {
            name: prepared(own)
            for name, own in _fit_networks(others, seed, effort, workshop.jobs).items()
        }
        for recording, _ in corpus.lungs:
            if folds[recording.patient] == fold:
                file = AudioFile(recording.path)
                pipeline = Pipeline(
                    file.rate, Bedside(weights["judge"]), Tracker(weights["breaths"])
                )
                scored.append((recording, analyze_file(file, Method(), pipeline), None))
    groups = {"Adults": True, "Children": False}
    return [
        tabulate(
            f"{name}, with {by} held out",
            [each for each in scored if each[0].whole_breaths == adult],
            200,
        )
        for name, adult in groups.items()
    ]


def _folds(corpus: Corpus, by: str) -> dict[str, int]:
    """Patients are dealt out so that each fold has its share of every device's crackling breaths.

    By devices, the adults' folds are the microphone, the Meditron and the Littmanns. The children
    were all recorded with one device.
    """
    devices, crackling = {}, Counter[str]()
    for recording, _ in corpus.lungs:
        devices[recording.patient] = recording.device
        crackling[recording.patient] += sum(cycle.crackling for cycle in recording.cycles or ())
    order = sorted(devices, key=lambda patient: (devices[patient], -crackling[patient]))
    folds = {patient: (0, 1, 2, 2, 1, 0)[n % 6] for n, patient in enumerate(order)}
    makers = {"AKGC": 0, "Medi": 1, "Litt": 2} if by == "devices" else {}
    return {patient: makers.get(devices[patient][:4], fold) for patient, fold in folds.items()}


def _examples(corpus: Corpus, seed: int, effort: float, jobs: int | None) -> list[Example]:
    warm_up(Method())
    count = max(1, round(ROUNDS * effort))
    make = partial(make_round, corpus, share=ROUNDS * effort / count)
    rounds = {}
    with workers.progress("Making examples", count) as advance:
        for n, examples in workers.each(make, [(seed, n) for n in range(count)], jobs):
            rounds[n] = examples
            advance()
    return [example for n in range(count) for example in rounds[n]]


def _fit_networks(
    examples: list[Example], seed: int, effort: float, jobs: int | None
) -> dict[str, Weights]:
    """Each fit runs on one thread, so the weights don't depend on the number of cores."""
    fits = [
        partial(
            fit_judge.fit_teacher,
            examples,
            replace(recipe, steps=_steps(recipe.steps, effort)),
            seed + n,
        )
        for n, recipe in enumerate(fit_judge.TEACHERS)
    ]
    teachers = _run("Fitting the judge's teachers", fits, jobs)
    judge, breaths = _run(
        "Fitting the judge and the breath network",
        [
            partial(
                fit_judge.distil, examples, teachers, _steps(fit_judge.STUDENT_STEPS, effort), seed
            ),
            partial(fit_breaths.fit_breaths, examples, _steps(fit_breaths.STEPS, effort), seed),
        ],
        jobs,
    )
    return {"judge": judge, "breaths": breaths}


def _fit_one(fits: Sequence[Callable[[], Fitted]], n: int) -> Fitted:
    torch.set_num_threads(1)
    return fits[n]()


def _steps(full: int, effort: float) -> int:
    return max(2, round(full * effort))


def _run(title: str, fits: Sequence[Callable[[], Fitted]], jobs: int | None) -> list[Fitted]:
    done = {}
    with workers.progress(title, len(fits)) as advance:
        for n, weights in workers.each(partial(_fit_one, fits), range(len(fits)), jobs):
            done[n] = weights
            advance()
    return [done[n] for n in range(len(fits))]
