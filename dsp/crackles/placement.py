"""Where in the breathing the clicks fall.

An airway snaps open only while air moves, mostly in inspiration, and at the same place in each breath. A
hand or a cable clicks at any time. Each breath is its own control here, so these signs mean much the same
on every stethoscope.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from dsp.events import Place
from dsp.samples import STEP_SECONDS, Array

_PARTS = 10  # of a breath, in which its clicks are tallied
_REMEMBERED = 4  # breaths
_APART = np.abs(
    (np.arange(_PARTS) - np.arange(_PARTS)[:, None] + _PARTS // 2) % _PARTS - _PARTS // 2
)
_BLUR = np.exp(-(_APART**2))  # a breath's start is known only roughly
_OUTLINE = _BLUR / _BLUR.sum(axis=0) - 1 / _PARTS  # blurs a tally, and takes its mean off
_FAINT_OUTLINE = 0.2  # the energy below which an outline says little
_FEW = 2.0  # clicks, by their weight
_PLAIN = 0.8  # standard deviations from what chance would give


class Placement(NamedTuple):
    """The numbers are 0 on average for clicks at random times, however many."""

    in_inspiration: float  # the share of the clicks in it, over its share of the time
    with_airflow: float  # their mean rank by the loudness of the breathing, from −0.5 to 0.5
    held: float  # how alike their place is to that in the breaths before, from −1 to 1
    place: Place


class Placements:
    def __init__(self) -> None:
        self._outlines: deque[Array] = deque(maxlen=_REMEMBERED)

    def forget(self) -> None:
        self._outlines.clear()

    def of(
        self, steps: Array, chances: Array, airflow: Array, inspiring: Array, whole: bool
    ) -> Placement:
        """Takes each click's step of the breath and its chance of being a true click, and each step's
        loudness and chance of being inspiration.
        """
        weights, seconds = np.sqrt(chances), len(airflow) * STEP_SECONDS
        # The seconds count as so many clicks at no place, so that one lone click is no pattern.
        amount = weights.sum() + seconds
        loudness = (airflow.argsort().argsort() + 0.5) / len(airflow) - 0.5
        phase = inspiring - inspiring.mean()
        return Placement(
            in_inspiration=float(weights @ phase[steps] / amount),
            with_airflow=float(weights @ loudness[steps] / amount),
            held=self._held(steps * _PARTS // len(airflow), chances) if whole else 0.0,
            place=_place(steps, weights, phase, loudness),
        )

    def _held(self, parts: Array, chances: Array) -> float:
        outline = _OUTLINE @ np.sqrt(np.bincount(parts, chances, _PARTS))
        outline /= np.sqrt(outline @ outline + _FAINT_OUTLINE)
        likeness = [outline @ earlier for earlier in self._outlines]
        self._outlines.append(outline)
        return float(sum(likeness) / max(len(likeness), 1))


def _place(steps: Array, weights: Array, phase: Array, loudness: Array) -> Place:
    if weights.sum() < _FEW:
        return "few"

    def surplus(worth: Array) -> float:
        """In standard deviations of what clicks at random times would give."""
        by_chance = np.sqrt((weights @ weights) * (worth @ worth) / len(worth))
        return float(weights @ worth[steps] / (by_chance + 1e-9))

    inspiratory, flowing = surplus(phase), surplus(loudness)
    if inspiratory > _PLAIN:
        return "inspiration"
    if inspiratory < -_PLAIN and flowing > 0:  # and so not in the pause that follows it
        return "expiration"
    return "airflow" if flowing > _PLAIN else "random"
