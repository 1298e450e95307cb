"""Which clicks are crackles. A listener first decides that a breath crackles, and then counts."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.crackles.detector import Detection
from dsp.crackles.judges import Opinion
from dsp.crackles.placement import Placement, Placements
from dsp.events import Place
from dsp.samples import RATE, STEP_TICKS, TICK, Array

_STALE_TICKS = 12 * RATE // TICK  # after so long without a breath, the chest piece may have moved
_MOST_WAITING = 2000  # clicks: more than the longest breath can hold


@dataclass(frozen=True)
class Rule:
    """Chosen by `lab train --validate`. A belief is a logit, at which 0 means even odds."""

    # What each sign of the clicks' place adds to the judges' logit.
    in_inspiration: float = 4.5
    least_inspiratory: float = -0.05  # expiratory crackles are no less crackles
    with_airflow: float = 0.5
    held: float = 1.2

    memory: float = 0.75  # the share of the belief so far in a new breath's, at most
    most_pull: float = 1.5  # it counts as at most this far away, so that a new site soon tells
    most_at_even: float = 1.35  # how many clicks may count in a breath, at even odds
    steepness: float = 2.5  # that number rises as this power of the odds
    known_from: float = 1.2  # the belief from which the next breath's plain clicks count at once
    plain_from: float = 0.8  # the confidence of such a click

    def evidence(self, judges_logit: float, placement: Placement) -> float:
        return (
            judges_logit
            + self.in_inspiration * max(placement.in_inspiration, self.least_inspiratory)
            + self.with_airflow * placement.with_airflow
            + self.held * placement.held
        )

    def count(self, expected: float, belief: float) -> int:
        """Of so many true clicks. Below even odds, even a lone one counts only in part."""
        weight = math.exp(self.steepness * min(belief, 10))
        return round(min(expected, weight * min(expected, self.most_at_even)))


class Scale(NamedTuple):
    """From a breath's evidence to a belief. `lab train` fits it, on chests that the judges never met."""

    slope: float = 1.0
    offset: float = 0.0


class Judgement(NamedTuple):
    crackling: float  # the chance that the chest crackles, were half of all chests to
    place: Place
    confirmed: list[Detection]  # its clicks that count, but for those that counted at once


class Confirmation:
    """Count and verdict come from one belief, which each breath's evidence renews.

    A breath's count is the number of true clicks that it is expected to hold, up to a limit that
    rises steeply with the belief. So a doubtful chest counts few, however much it clicks. The plainest
    are confirmed when the breath ends. In a chest that is known to crackle, plain ones needn't wait.
    Calls must come in the order of their ticks.
    """

    def __init__(
        self, opinion_of: Callable[[int, Array], Opinion], scale: Scale, rule: Rule | None = None
    ) -> None:
        self._opinion_of, self._scale, self._rule = opinion_of, scale, rule or Rule()
        self._clicks: deque[tuple[Detection, bool]] = deque(maxlen=_MOST_WAITING)  # and if counted
        self._placements = Placements()
        self._belief: float | None = None
        self._breaths = 0  # that the belief rests on
        self._believed_at = self._broken_at = 0  # ticks

    def forget(self, tick: int) -> None:
        """At a lift or a gap: what follows may be another site."""
        self._belief, self._broken_at = None, max(self._broken_at, tick)

    def counts_at_once(self, click: Detection) -> bool:
        belief, rule = self._belief_at(click.ticks), self._rule
        known = belief is not None and belief >= rule.known_from
        self._clicks.append((click, at_once := known and _chance(click) >= rule.plain_from))
        return at_once

    def judge(self, start: int, end: int, inspiring: Array, whole: bool) -> Judgement:
        """Of a usable breath, between two ticks, with the chance that each step is inspiration."""
        own = [each for each in self._clicks if start * TICK <= each[0].peak < end * TICK]
        while self._clicks and self._clicks[0][0].peak < end * TICK:
            self._clicks.popleft()
        if (earlier := self._belief_at(start)) is None:
            self._placements.forget()
            self._breaths = 0

        first_step, rule = start // STEP_TICKS, self._rule
        steps = np.array([click.peak // (TICK * STEP_TICKS) - first_step for click, _ in own], int)
        chances = np.array([_chance(click) for click, _ in own])
        opinion = self._opinion_of(first_step, inspiring)
        placement = self._placements.of(steps, chances, opinion.airflow, inspiring, whole)
        belief = self._scale.slope * rule.evidence(opinion.logit, placement) + self._scale.offset
        if earlier is not None:
            memory = min(self._breaths / (self._breaths + 1), rule.memory)
            belief += memory * min(max(earlier - belief, -rule.most_pull), rule.most_pull)
        self._belief, self._believed_at = belief if start >= self._broken_at else None, end
        self._breaths += 1

        count = rule.count(chances.sum(), belief)
        waiting = [click for click, counted in own if not counted]
        already_counted = len(own) - len(waiting)
        owed = max(count - already_counted, 0)
        confirmed = sorted(waiting, key=_chance, reverse=True)[:owed]
        return Judgement(_sigmoid(belief), placement.place, sorted(confirmed, key=lambda c: c.peak))

    def _belief_at(self, tick: int) -> float | None:
        return self._belief if tick - self._believed_at < _STALE_TICKS else None


def _chance(click: Detection) -> float:
    return click.confidence or 0


def _sigmoid(logit: float) -> float:
    return (1 + math.tanh(logit / 2)) / 2
