"""Whether fine-tuning helped: the shipped weights against the cross-validated ones, on the same spots."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from streamer.lab.scoring.agreement import statistics
from streamer.lab.scoring.agreement.statistics import Pair
from streamer.lab.scoring.agreement.study import Reading
from streamer.lab.scoring.figures import auc
from streamer.words.tables import Table, interval
from streamer.words.text import counted

_SIGNIFICANCE = 0.05
_HEADER = ["weights", "AUC", "sensitivity", "specificity", "kappa"]


class Change(NamedTuple):
    value: float
    p_value: float  # two-sided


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
    heard = [reading for reading in readings if reading.crackling is not None]
    labels = np.array([reading.spot.crackles for reading in heard])
    tables = statistics.tables_by_patient(
        Pair(reading.spot.patient, bool(reading.spot.crackles), reading.word == "likely")
        for reading in readings
    )
    measures = statistics.sensitivity, statistics.specificity, statistics.kappa
    area = float(auc(labels, np.array([reading.crackling for reading in heard])))
    return [area, *(interval(measure(tables)) for measure in measures)]


def change_in_balanced_accuracy(before: Sequence[Reading], after: Sequence[Reading]) -> Change:
    """With a paired permutation test over patients. A bootstrap is too sure when only a few differ."""
    in_class = Counter(reading.spot.crackles for reading in before)
    by_patient: dict[str, float] = defaultdict(float)
    for old, new in zip(before, after, strict=True):
        gain = int(_is_right(new)) - int(_is_right(old))
        by_patient[old.spot.patient] += gain / in_class[old.spot.crackles] / 2
    gains = [gain for gain in by_patient.values() if gain]
    if len(gains) < 2:
        return Change(sum(gains), 1.0)
    test = stats.permutation_test([gains], np.sum, permutation_type="samples", random_state=0)
    return Change(float(test.statistic), float(test.pvalue))


def _is_right(reading: Reading) -> bool:
    return (reading.word == "likely") == reading.spot.crackles


def _conclusion(change: Change) -> str:
    if change.p_value >= _SIGNIFICANCE:
        advice = "That may be luck, so it is no reason to give up the shipped weights."
    elif change.value > 0:
        advice = "So fine-tuning helps on these recordings."
    else:
        advice = "So fine-tuning does harm here: keep to the shipped weights."
    return (
        f"The mean of sensitivity and specificity changes by {100 * change.value:+z.1f} points "
        f"(p = {change.p_value:.2g}).\n{advice}"
    )
