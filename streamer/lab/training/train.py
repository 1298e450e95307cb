"""`lab train`: fits every shipped weight."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from dsp.stages.network import Weights
from streamer.cohort import workers
from streamer.lab.papers import mendes, zhang
from streamer.lab.training import breath_examples, crackle_examples, wheeze_examples
from streamer.lab.training.corpus import Corpus
from streamer.lab.training.fit_belief import Networks, fit_belief
from streamer.lab.training.fit_breaths import fit_breaths
from streamer.lab.training.fit_judges import fit_click_judge, fit_texture_judge
from streamer.lab.training.fit_verifier import fit_verifier
from streamer.lab.training.fit_wheezes import fit_wheezes
from streamer.lab.training.folds import assign_folds, held_out
from streamer.lab.training.recipes import ROUNDS
from streamer.lab.training.stamps import stamped
from streamer.lab.workshop import Workshop
from streamer.store.documents import replacing

Fit = Callable[[list[Any], float, int], Networks]  # from examples, effort and seed


class Part(NamedTuple):
    """Networks that learn from the same examples. Its fits can run side by side."""

    make_round: Callable[..., list[Any]]
    rounds: int
    fits: tuple[Fit, ...]


def _alone(name: str, fit: Callable[..., Weights], *arguments: Any) -> Networks:
    return {name: fit(*arguments)}


def _verifier_and_click_judge(examples: list[Any], effort: float, seed: int) -> Networks:
    verifier = fit_verifier(examples, effort, seed)
    return {"verifier": verifier, "click_judge": fit_click_judge(examples, verifier, effort, seed)}


PARTS = {
    "crackles": Part(
        crackle_examples.make_round,
        ROUNDS["crackles"],
        (partial(_alone, "texture_judge", fit_texture_judge), _verifier_and_click_judge),
    ),
    "breaths": Part(
        breath_examples.make_round, ROUNDS["breaths"], (partial(_alone, "breaths", fit_breaths),)
    ),
    "wheezes": Part(
        wheeze_examples.make_round, ROUNDS["wheezes"], (partial(_alone, "wheezes", fit_wheezes),)
    ),
}


def train(
    corpus: Corpus, parts: Sequence[str], out: Path, seed: int, effort: float, workshop: Workshop
) -> list[Path]:
    fitted: Networks = {}
    if "papers" in parts:
        # Their methods work on short segments, and HF_Lung's have fades at both ends.
        recordings = [lung.recording for lung in corpus.lungs if lung.dataset != "hf_lung"]
        fitted["mendes"] = mendes.fit_live(recordings, workshop)
        fitted["zhang"] = zhang.fit_live(recordings, workshop)
    others = [name for name in parts if name != "crackles"]
    fitted |= fit_networks(corpus, others, [frozenset()], seed, effort, workshop.jobs)[0]
    if "crackles" in parts:
        fitted |= _judges_and_belief(corpus, fitted, seed, effort, workshop.jobs)
    for name, weights in fitted.items():
        with replacing(out / f"{name}.npz") as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **stamped(name, weights, effort))
    return [out / f"{name}.npz" for name in fitted]


def _judges_and_belief(
    corpus: Corpus, others: Networks, seed: int, effort: float, jobs: int | None
) -> Networks:
    folds = assign_folds(corpus, "patients")
    left_out = [*held_out(folds), frozenset()]
    *by_fold, final = fit_networks(corpus, ["crackles"], left_out, seed, effort, jobs)
    by_fold = [others | networks for networks in by_fold]
    return final | {"belief": fit_belief(corpus, folds, by_fold, others | final, jobs)}


def fit_networks(
    corpus: Corpus,
    parts: Sequence[str],
    left_out: list[frozenset[str]],
    seed: int,
    effort: float,
    jobs: int | None,
) -> list[Networks]:
    """For each set of patients, networks that never heard them."""
    fits = []
    for name in (name for name in PARTS if name in parts):
        examples = _examples(name, corpus, seed, effort, jobs)
        fits += [
            partial(fit, [each for each in examples if not each.patients & patients], effort, seed)
            for fit in PARTS[name].fits
            for patients in left_out
        ]
    networks: list[Networks] = [{} for _ in left_out]
    with workers.progress("Fitting", len(fits)) as advance:
        for n, fitted in workers.each(partial(_fit_one, fits), range(len(fits)), jobs):
            networks[n % len(left_out)] |= fitted
            advance()
    return networks


def _examples(name: str, corpus: Corpus, seed: int, effort: float, jobs: int | None) -> list[Any]:
    part = PARTS[name]
    part.make_round(corpus, (seed, 0), share=0)  # so that the workers find the kernels compiled
    count = max(1, round(part.rounds * effort))
    make, rounds = partial(part.make_round, corpus, share=part.rounds * effort / count), {}
    with workers.progress(f"Making examples of {name}", count) as advance:
        for n, examples in workers.each(make, [(seed, n) for n in range(count)], jobs):
            rounds[n] = examples
            advance()
    return [example for n in range(count) for example in rounds[n]]


def _fit_one(fits: Sequence[Callable[[], Networks]], n: int) -> Networks:
    """A fit has one thread, so the number of cores doesn't change it."""
    torch.set_num_threads(1)
    return fits[n]()
