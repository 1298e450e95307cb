"""`lab train`: fits every shipped weight."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import torch

from dsp.stages.network import Weights
from streamer.cohort import workers
from streamer.lab.cache import Workshop
from streamer.lab.papers import mendes, zhang
from streamer.lab.training import fit_breaths, fit_verdict, fit_verifier, fit_wheezes
from streamer.lab.training.corpus import Corpus, source_of
from streamer.lab.training.examples import Example, make_round
from streamer.store.documents import replacing

Networks = dict[str, Weights]
Made = TypeVar("Made")

ROUNDS = 6
# Both are chosen from the tables of `lab train --validate patients`.
LIMIT = 0.0  # on the verifier's logits
CALIBRATION = 0.88, -1.14  # slope and offset of the verdict's logit


class Examples(NamedTuple):
    crackles: list[Example]  # and breaths
    wheezes: list[fit_wheezes.WheezeExample]


def train(corpus: Corpus, out: Path, seed: int, effort: float, workshop: Workshop) -> list[Path]:
    # The papers' methods work on short segments, and HF_Lung's have fades at both ends.
    recordings = [each for each, _ in corpus.lungs if source_of(each) != "ward"]
    fitted = {
        "mendes": mendes.fit_live(recordings, workshop),
        "zhang": zhang.fit_live(recordings, workshop),
    }
    examples = make_examples(corpus, seed, effort, workshop.jobs)
    (networks,) = fit_networks([examples], seed, effort, workshop.jobs)
    fitted |= with_limits(networks, LIMIT, CALIBRATION)
    for name, weights in fitted.items():
        with replacing(out / f"{name}.npz") as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **weights)
    return [out / f"{name}.npz" for name in fitted]


def with_limits(networks: Networks, limit: float, calibration: tuple[float, float]) -> Networks:
    last = networks["verifier"]["last"].astype(np.float32)
    last[-1] -= limit
    return networks | {
        "verifier": networks["verifier"] | {"last": last},
        "verdict": networks["verdict"] | {"calibration": np.array(calibration, np.float32)},
    }


def make_examples(corpus: Corpus, seed: int, effort: float, jobs: int | None) -> Examples:
    return Examples(
        _rounds(make_round, corpus, seed, effort, jobs),
        _rounds(fit_wheezes.make_round, corpus, seed, effort, jobs),
    )


def _rounds(
    make_one: Callable[..., list[Made]], corpus: Corpus, seed: int, effort: float, jobs: int | None
) -> list[Made]:
    make_one(corpus, (seed, 0), share=0)  # so that the workers find the kernels compiled
    count = max(1, round(ROUNDS * effort))
    make = partial(make_one, corpus, share=ROUNDS * effort / count)
    rounds = {}
    with workers.progress("Making examples", count) as advance:
        for n, examples in workers.each(make, [(seed, n) for n in range(count)], jobs):
            rounds[n] = examples
            advance()
    return [example for n in range(count) for example in rounds[n]]


def fit_networks(
    sets: list[Examples], seed: int, effort: float, jobs: int | None
) -> list[Networks]:
    """For each set of examples. A fit has one thread, so the number of cores doesn't change it."""
    fits = [
        partial(fit, examples, seed, effort)
        for fit in (_breaths, _crackles, _wheezes)
        for examples in sets
    ]
    networks: list[Networks] = [{} for _ in sets]
    with workers.progress("Fitting", len(fits)) as advance:
        for n, fitted in workers.each(partial(_fit_one, fits), range(len(fits)), jobs):
            networks[n % len(sets)] |= fitted
            advance()
    return networks


def _fit_one(fits: Sequence[Callable[[], Networks]], n: int) -> Networks:
    torch.set_num_threads(1)
    return fits[n]()


def _breaths(examples: Examples, seed: int, effort: float) -> Networks:
    return {
        "breaths": fit_breaths.fit_breaths(
            examples.crackles, _steps(fit_breaths.STEPS, effort), seed
        )
    }


def _crackles(examples: Examples, seed: int, effort: float) -> Networks:
    verifier = fit_verifier.fit_verifier(
        examples.crackles, _steps(fit_verifier.STEPS, effort), seed
    )
    verdict = fit_verdict.fit_verdict(
        examples.crackles, verifier, _steps(fit_verdict.STEPS, effort), seed
    )
    return {"verifier": verifier.export(), "verdict": verdict.export()}


def _wheezes(examples: Examples, seed: int, effort: float) -> Networks:
    steps = _steps(fit_wheezes.STEPS, effort)
    return {"wheezes": fit_wheezes.fit_wheezes(examples.wheezes, steps, seed)}


def _steps(full: int, effort: float) -> int:
    return max(2, round(full * effort))
