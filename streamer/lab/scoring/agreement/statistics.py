"""Shares and Cohen's kappa, with 95% intervals that allow for several spots of one patient.

A plain bootstrap of patients gives an interval of no width when all of them agree, and too narrow a
one when they are few. Neither method here does.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import stats

from dsp.samples import Array
from streamer.lab.scoring.figures import Figure

_TAILS = (0.025, 0.975)
_DRAWS = 20_000
_UNDEFINED = Figure(np.nan, np.nan, np.nan)


class Pair(NamedTuple):
    """Two verdicts on one spot. True is crackles."""

    patient: str
    reference: bool
    test: bool
    blind: bool = False


def tables_by_patient(pairs: Iterable[Pair]) -> Array:
    """Counts of spots, indexed by patient, reference and test."""
    tables: dict[str, Array] = defaultdict(lambda: np.zeros((2, 2)))
    for pair in pairs:
        tables[pair.patient][int(pair.reference), int(pair.test)] += 1
    # Sorted by their counts, so that the random draws don't depend on the patients' names.
    return np.reshape(sorted(table.tolist() for table in tables.values()), (-1, 2, 2))


def sensitivity(tables: Array) -> Figure:
    return share(tables[:, 1, 1], tables[:, 1, :].sum(1))


def specificity(tables: Array) -> Figure:
    return share(tables[:, 0, 0], tables[:, 0, :].sum(1))


def observed_agreement(tables: Array) -> Figure:
    return share(tables[:, 0, 0] + tables[:, 1, 1], tables.sum((1, 2)))


def share(hits: Array, totals: Array) -> Figure:
    """A proportion from each patient's counts, with Clopper and Pearson's interval on the effective sample
    size, after Korn and Graubard (1998). With one spot for each patient it is the exact interval.
    """
    hits, totals = hits[totals > 0], totals[totals > 0]
    if not len(totals):
        return _UNDEFINED
    value = hits.sum() / totals.sum()
    size = _effective_size(hits, totals)
    successes, failures = value * size, (1 - value) * size
    low = stats.beta.ppf(_TAILS[0], successes, failures + 1) if value > 0 else 0
    high = stats.beta.ppf(_TAILS[1], successes + 1, failures) if value < 1 else 1
    return Figure(float(value), float(low), float(high))


def _effective_size(hits: Array, totals: Array) -> float:
    """How many independent spots would give a share that is as precise.

    The least is what they are worth if all of a patient's spots are alike. That is also assumed where
    nothing tells how alike they are: with one patient, and at 0 or 100%.
    """
    patients, spots = len(totals), totals.sum()
    value = hits.sum() / spots
    least = spots**2 / (totals**2).sum()
    if patients == 1 or value in (0, 1):
        return float(least)
    variance = patients / (patients - 1) * ((hits - value * totals) ** 2).sum() / spots**2
    size = min(value * (1 - value) / variance, spots) if variance else spots
    # A variance from few patients is itself uncertain.
    size *= (stats.t.ppf(_TAILS[1], spots - 1) / stats.t.ppf(_TAILS[1], patients - 1)) ** 2
    return float(max(size, least))


def kappa(tables: Array) -> Figure:
    """Cohen's kappa, with the interval of a Bayesian bootstrap of patients (Rubin 1981).

    Clopper and Pearson's limits are those that one more failure, and one more success, would give.
    Likewise the lower limit here adds a patient whose spots are all in dispute, and the upper limit
    one whose spots are all agreed on. Kappa is undefined if every verdict on both sides is the same.
    """
    if not len(tables) or np.isnan(value := _kappa(tables.sum(0))):
        return _UNDEFINED
    rng = np.random.default_rng(0)
    resampled = np.tensordot(rng.exponential(size=(_DRAWS, len(tables))), tables, 1)
    # Half of the added patient goes into each of two cells.
    added = rng.gamma(0.5, tables.sum() / len(tables), (_DRAWS, 2, 2))
    agreed = np.eye(2)
    low = np.quantile(_kappa(resampled + added * (1 - agreed)), _TAILS[0])
    high = np.quantile(_kappa(resampled + added * agreed), _TAILS[1])
    return Figure(float(value), float(min(low, value)), float(max(high, value)))


def _kappa(tables: Array) -> Array:
    """The kappa of each 2 x 2 table in the last two axes."""
    spots = tables.sum((-2, -1))
    observed = np.trace(tables, axis1=-2, axis2=-1) / spots
    by_chance = (tables.sum(-1) * tables.sum(-2)).sum(-1) / spots**2
    with np.errstate(invalid="ignore"):
        return (observed - by_chance) / (1 - by_chance)
