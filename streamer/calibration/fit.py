"""The shift of the belief that suits a set of chests.

A shift moves every breath's belief alike. So a recording has one `level`: how far its beliefs could
be lowered before it no longer read "likely". A level over 0 reads "likely" as shipped.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from dsp.breaths.timing import weight
from streamer.findings.verdict import VERDICT_THRESHOLDS
from streamer.store.calibration import MOST_SHIFT
from streamer.store.result import Result


@dataclass(frozen=True)
class Recipe:
    """Chosen on the training patients, each heard by a judge that never met them."""

    clear_below: float = 0.9  # the share of further clear chests that should not read "likely"
    usual_spread: float = 0.55  # of the levels of one device's clear chests
    usual_weight: float = 4  # in people: a few chests may agree by chance


class Chest(NamedTuple):
    person: str
    crackles: bool
    level: float


def level_of(result: Result) -> float:
    """It needs a usable breath."""
    breaths = [breath for breath in result.breaths if breath.usable]
    chances, weights = np.array([(own.crackling, weight(own)) for own in breaths], float).T
    beliefs = special.logit(chances.clip(5e-4, 1 - 5e-4))
    limit = VERDICT_THRESHOLDS.likely_from

    def over_the_limit(level: float) -> float:
        return np.average(special.expit(beliefs - level), weights=weights) - limit

    return optimize.brentq(over_the_limit, -20, 20)


def shift_for(chests: Sequence[Chest], recipe: Recipe | None = None) -> float:
    """ "Likely" begins where few further clear chests will reach, by Student's prediction bound.

    If the crackling chests lie far above that, it begins halfway between the two kinds.
    """
    recipe = recipe or Recipe()
    clear = [chest for chest in chests if not chest.crackles]
    mean, variance, people = _moments(clear)
    freedom = people - 1 + recipe.usual_weight
    pooled = (people * variance + recipe.usual_weight * recipe.usual_spread**2) / freedom
    limit = mean + stats.t.ppf(recipe.clear_below, freedom) * np.sqrt(pooled * (1 + 1 / people))
    if crackling := [chest for chest in chests if chest.crackles]:
        limit = max(limit, (mean + _moments(crackling)[0]) / 2)
    return round(float(np.clip(-limit, -MOST_SHIFT, MOST_SHIFT)), 3)


def shifts_without_each(chests: Sequence[Chest]) -> dict[str, float]:
    people = {chest.person for chest in chests}
    return {own: shift_for([chest for chest in chests if chest.person != own]) for own in people}


def _moments(chests: Sequence[Chest]) -> tuple[float, float, int]:
    """The mean and variance of the levels, with each person weighing the same, and how many people."""
    recordings = Counter(chest.person for chest in chests)
    levels = np.array([chest.level for chest in chests])
    weights = [1 / recordings[chest.person] for chest in chests]
    mean = np.average(levels, weights=weights)
    return float(mean), float(np.average((levels - mean) ** 2, weights=weights)), len(recordings)
