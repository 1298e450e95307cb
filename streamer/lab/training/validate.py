"""`lab train --validate`: cross-validates the whole recipe, and shows what each limit would give."""

from collections import Counter
from functools import partial

import numpy as np
from scipy import optimize, special

from dsp.breaths.tracker import Tracker
from dsp.crackles.bedside import Bedside
from dsp.pipeline import Pipeline
from dsp.stages.network import prepared
from dsp.wheezes.finder import WheezeFinder
from streamer.lab import scoring, steadiness
from streamer.lab.cache import Workshop
from streamer.lab.datasets import Recording
from streamer.lab.score import Scored, score, tabulate
from streamer.lab.training import train
from streamer.lab.training.corpus import Corpus, source_of
from streamer.lab.training.train import Networks
from streamer.words.tables import Table

FOLDS = 3
OFFSETS = (-0.3, 0.0, 0.3)  # from the shipped limit
_GROUPS = {"adult": "ICBHI", "ward": "HF_Lung", "child": "SPRSound"}
_SWEPT = ("crackle_auc", "within_patient_auc", "sensitivity_at_2", "specificity_at_2")


def cross_validate(
    corpus: Corpus, by: str, seed: int, effort: float, workshop: Workshop
) -> list[Table]:
    """Each training recording goes through a monitor that was fitted without its patient."""
    examples, folds = (
        train.make_examples(corpus, seed, effort, workshop.jobs),
        assign_folds(corpus, by),
    )
    sets = [
        train.Examples(
            [each for each in examples.crackles if folds.get(each.patient) != fold],
            [each for each in examples.wheezes if folds.get(each.patient) != fold],
        )
        for fold in range(FOLDS)
    ]
    fitted = train.fit_networks(sets, seed, effort, workshop.jobs)
    recordings = [recording for recording, _ in corpus.lungs]
    return tables(
        recordings, {patient: fitted[fold] for patient, fold in folds.items()}, by, workshop
    )


def tables(
    recordings: list[Recording], unseen: dict[str, Networks], by: str, workshop: Workshop
) -> list[Table]:
    """`unseen` gives, for each patient, networks that never met them."""
    shown, columns = list[Table](), dict[str, dict[str, float]]()
    for offset in OFFSETS:
        build = partial(_pipeline, unseen, train.LIMIT + offset)
        scored = score(recordings, build, workshop)
        column = columns[f"{train.LIMIT + offset:+.1f}"] = {}
        for source, name in _GROUPS.items():
            if own := [
                each for each in scored if source_of(each[0]).replace("poor", "child") == source
            ]:
                table = tabulate(f"{name}, with {by} held out", own, 0 if offset else 200)
                column |= {
                    f"{name} {row[0]}": row[1]["value"] for row in table.rows if row[0] in _SWEPT
                }
                shown += [] if offset else [table]
        column |= steadiness.figures(recordings, build, workshop)
        shown += [] if offset else [_calibration(scored)]
    rows = [[name, *(each[name] for each in columns.values())] for name in column]
    return [*shown, Table("By the verifier's limit", ["figure", *columns], rows)]


def _pipeline(
    unseen: dict[str, Networks], limit: float, recording: Recording, rate: int
) -> Pipeline:
    networks = train.with_limits(unseen[recording.patient], limit, (1, 0))
    verifier, verdict, breaths, wheezes = (
        prepared(networks[name]) for name in ("verifier", "verdict", "breaths", "wheezes")
    )
    return Pipeline(rate, Bedside(verifier, verdict), Tracker(breaths), WheezeFinder(wheezes))


def _calibration(scored: list[Scored]) -> Table:
    """Platt's scaling, with each data set weighing the same."""
    rows = [
        (cycle.crackling, chance, list(_GROUPS).index(source_of(recording)))
        for recording, result, _ in scored
        for cycle in recording.cycles or ()
        if source_of(recording) in _GROUPS
        and (chance := scoring.verdict_on(result, cycle)) is not None
    ]
    truth, chances, groups = np.array(rows).reshape(-1, 3).T
    logits, weights = (
        special.logit(chances.clip(5e-4, 1 - 5e-4)),
        1 / np.bincount(groups.astype(int))[groups.astype(int)],
    )

    def loss(line: np.ndarray) -> float:
        return float(weights @ np.logaddexp(0, (1 - 2 * truth) * (line[0] * logits + line[1])))

    return Table(
        "The verdict's best calibration",
        ["slope", "offset"],
        [optimize.minimize(loss, (1, 0)).x.tolist()],
    )


def assign_folds(corpus: Corpus, by: str) -> dict[str, int]:
    """Patients are dealt out so that each fold has its share of every device's crackling breaths.

    By devices, the folds are ICBHI's microphone; its Meditron with the children's stethoscope; and
    all Littmanns, which takes in the whole of HF_Lung.
    """
    devices, crackling = {}, Counter[str]()
    for recording, _ in corpus.lungs:
        devices[recording.patient] = (
            "Littmann" if source_of(recording) == "ward" else recording.device
        )
        crackling[recording.patient] += sum(cycle.crackling for cycle in recording.cycles or ())
    if by == "devices":
        return {
            patient: {"AKGC": 0, "Litt": 2}.get(device[:4], 1)
            for patient, device in devices.items()
        }
    order = sorted(devices, key=lambda patient: (devices[patient], -crackling[patient]))
    return {patient: (0, 1, 2, 2, 1, 0)[n % 6] for n, patient in enumerate(order)}
