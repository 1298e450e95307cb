"""Whether fine-tuning helped: the shipped weights against the cross-validated ones, on the same spots."""

from collections.abc import Sequence

import numpy as np

from streamer.lab.scoring.agreement import statistics
from streamer.lab.scoring.agreement.statistics import Pair
from streamer.lab.scoring.agreement.study import Reading
from streamer.lab.scoring.figures import Figure, auc
from streamer.words.tables import Table, interval
from streamer.words.text import counted

_BOOTSTRAP_SAMPLES = 5000
_HEADER = ["weights", "AUC", "sensitivity", "specificity", "kappa"]


def comparison(before: Sequence[Reading], after: Sequence[Reading]) -> Table:
    spots = [reading.spot for reading in before]
    patients = {spot.patient for spot in spots}
    size = f"{counted(len(spots), 'spot')} of {counted(len(patients), 'patient')}"
    notes = [
        'Only "likely" counts as crackles. Each patient was scored by weights fitted without them.',
        _conclusion(change_in_balanced_accuracy(before, after)),
    ]
    if unknown := {spot.name for spot in spots if not spot.patient_is_known}:
        notes.append(
            f"The patient of {counted(len(unknown), 'recording')} is not known. If some are of one, "
            "these figures flatter the new weights: add a patient column to the sheet, or an index.csv."
        )
    rows = [["shipped", *_metrics(before)], ["fine-tuned", *_metrics(after)]]
    return Table(f"Cross-validation on {size}, with 95% intervals", _HEADER, rows, "\n".join(notes))


def _metrics(readings: Sequence[Reading]) -> list[object]:
    heard = [own for own in readings if own.crackling is not None]
    labels = np.array([own.spot.crackles for own in heard])
    tables = statistics.tables_by_patient(
        Pair(own.spot.patient, bool(own.spot.crackles), own.word == "likely") for own in readings
    )
    measures = statistics.sensitivity, statistics.specificity, statistics.kappa
    area = float(auc(labels, np.array([own.crackling for own in heard])))
    return [area, *(interval(measure(tables)) for measure in measures)]


def change_in_balanced_accuracy(before: Sequence[Reading], after: Sequence[Reading]) -> Figure:
    """With the interval of a paired Bayesian bootstrap of patients."""
    labels = np.array([own.spot.crackles for own in before])
    was_likely, is_likely = ([own.word == "likely" for own in each] for each in (before, after))
    gains = (np.array(is_likely) == labels).astype(int) - (np.array(was_likely) == labels)
    names, patients = np.unique([own.spot.patient for own in before], return_inverse=True)
    weights = np.random.default_rng(0).exponential(size=(_BOOTSTRAP_SAMPLES, len(names)))[
        :, patients
    ]
    classes = labels, ~labels
    resampled = np.mean(
        [weights[:, own] @ gains[own] / weights[:, own].sum(1) for own in classes], 0
    )
    low, high = np.quantile(resampled, (0.025, 0.975))
    return Figure(float(np.mean([gains[own].mean() for own in classes])), float(low), float(high))


def _conclusion(change: Figure) -> str:
    if change.low > 0:
        advice = "So fine-tuning helps on these recordings."
    elif change.high < 0:
        advice = "So fine-tuning does harm here: keep to the shipped weights."
    else:
        advice = "That may be luck, so it is no reason to give up the shipped weights."
    value, low, high = (f"{100 * own:+z.1f}" for own in change)
    return f"The mean of sensitivity and specificity changes by {value} points ({low} to {high}).\n{advice}"
