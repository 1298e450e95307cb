"""Where in the breathing the clicks fall.

An airway snaps open only while air moves, and mostly in inspiration. A hand or a cable clicks at any time.
Each breath is its own control here, so these numbers mean much the same on every stethoscope.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.events import Place
from dsp.samples import STEP_HOPS, STEP_SECONDS, Array
from dsp.stages.bands import BANDS

# 1 for the bands in which breath sound is louder than the heart and the hiss.
_FLOW_BANDS = np.isin(np.arange(BANDS), range(4, 13)).astype(np.float32)
_MIN_CLICKS = 2.0  # by the sum of their weights; fewer have no place
_MIN_Z_SCORE = 0.8  # for the clicks to be said to keep to a place


class Placement(NamedTuple):
    """The numbers are 0 on average for clicks at random times, however many."""

    in_inspiration: float  # the share of the clicks in it, minus its share of the time
    with_airflow: float  # their mean rank by the loudness of the breathing, from −0.5 to 0.5
    place: Place


def airflow(bands: Array) -> Array:
    """How loud the breathing is in each step. Medians, within a step and over three, leave clicks out."""
    levels = (bands @ _FLOW_BANDS).reshape(-1, STEP_HOPS)
    level = np.sort(levels)[:, STEP_HOPS // 2]
    around = np.concatenate((level[:1], level, level[-1:]))
    return np.sort([around[:-2], level, around[2:]], axis=0)[1]


def placement_of(
    click_steps: Sequence[int], probabilities: Sequence[float], flow: Array, inspiration: Array
) -> Placement:
    """Takes each click's step of the breath and its probability of being a true click, and each step's
    airflow and probability of being inspiration.
    """
    steps = np.array(click_steps, int)
    weights = np.sqrt(probabilities)
    # Adding the length in seconds shrinks both numbers towards 0, so that one lone click is no pattern.
    denominator = weights.sum() + len(flow) * STEP_SECONDS
    flow_rank = (flow.argsort().argsort() + 0.5) / len(flow) - 0.5
    centred_inspiration = inspiration - inspiration.mean()
    return Placement(
        in_inspiration=float(weights @ centred_inspiration[steps] / denominator),
        with_airflow=float(weights @ flow_rank[steps] / denominator),
        place=_place(steps, weights, centred_inspiration, flow_rank),
    )


def _place(steps: Array, weights: Array, centred_inspiration: Array, flow_rank: Array) -> Place:
    if weights.sum() < _MIN_CLICKS:
        return "few"

    def z_score(by_step: Array) -> float:
        """The sum of these values at the clicks, in standard deviations of that at random times."""
        by_chance = np.sqrt((weights @ weights) * (by_step @ by_step) / len(by_step))
        return float(weights @ by_step[steps] / (by_chance + 1e-9))

    inspiratory, flowing = z_score(centred_inspiration), z_score(flow_rank)
    if inspiratory > _MIN_Z_SCORE:
        return "inspiration"
    if inspiratory < -_MIN_Z_SCORE and flowing > 0:  # and so not in the pause that follows it
        return "expiration"
    return "airflow" if flowing > _MIN_Z_SCORE else "random"
