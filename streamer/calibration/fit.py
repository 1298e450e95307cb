"""The shift of the log-odds that suits a set of chests.

A shift moves every breath's log-odds alike. So a recording has one `margin`: how far its log-odds could
be lowered before it no longer read "likely". A margin over 0 reads "likely" as shipped.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from dsp.breaths.timing import breath_weight
from streamer.findings.summary import VERDICT_THRESHOLDS
from streamer.store.method.calibration import MAX_SHIFT
from streamer.store.result import Result

# Chosen on the training patients, each heard by a classifier that never met them.
_CLEAR_BELOW = 0.9  # the share of further clear chests that should not read "likely"
_USUAL_SPREAD = 0.55  # of the margins of one device's clear chests
_USUAL_WEIGHT = 4  # in people: a few chests may agree by chance


class Chest(NamedTuple):
    person: str
    crackles: bool
    margin: float


def margin_of(result: Result) -> float:
    """The result must have a usable breath."""
    breaths = [breath for breath in result.breaths if breath.usable]
    probabilities = np.array([breath.crackling for breath in breaths], float)
    weights = [breath_weight(breath) for breath in breaths]
    log_odds = special.logit(probabilities.clip(5e-4, 1 - 5e-4))
    threshold = VERDICT_THRESHOLDS.likely_from

    def over_the_threshold(margin: float) -> float:
        return np.average(special.expit(log_odds - margin), weights=weights) - threshold

    return optimize.brentq(over_the_threshold, -20, 20)


def shift_for(chests: Sequence[Chest]) -> float:
    """The verdict "likely" begins where few further clear chests will reach, by Student's prediction bound.

    If the crackling chests lie far above that, it begins halfway between the two kinds.
    """
    clear = [chest for chest in chests if not chest.crackles]
    mean, variance, people = _moments(clear)
    freedom = people - 1 + _USUAL_WEIGHT
    pooled = (people * variance + _USUAL_WEIGHT * _USUAL_SPREAD**2) / freedom
    threshold = mean + stats.t.ppf(_CLEAR_BELOW, freedom) * np.sqrt(pooled * (1 + 1 / people))
    if crackling := [chest for chest in chests if chest.crackles]:
        threshold = max(threshold, (mean + _moments(crackling)[0]) / 2)
    return round(float(np.clip(-threshold, -MAX_SHIFT, MAX_SHIFT)), 3)


def _moments(chests: Sequence[Chest]) -> tuple[float, float, int]:
    """The mean and variance of the margins, with each person weighing the same, and how many people."""
    recordings = Counter(chest.person for chest in chests)
    margins = np.array([chest.margin for chest in chests])
    weights = [1 / recordings[chest.person] for chest in chests]
    mean = np.average(margins, weights=weights)
    return float(mean), float(np.average((margins - mean) ** 2, weights=weights)), len(recordings)
