"""Which clicks are crackles. A listener first decides that a breath crackles, and then counts."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from dsp.crackles.detector import Detection
from dsp.samples import RATE, TICK

_STALE_TICKS = 12 * RATE // TICK  # after so long without a breath, the chest piece may have moved
_MOST_WAITING = 2000  # clicks: more than the longest breath can hold


@dataclass(frozen=True)
class Rule:
    """Chosen by `lab train --validate patients`. A belief is a logit, at which 0 means even odds.

    The shipped judges read the clear training chests 0.16 higher than the folds' judges do, so
    `half_at` and `calibration` lie that much higher than the best of the folds.
    """

    memory: float = 0.45  # the share of the belief so far in a new breath's
    most_pull: float = 2.0  # it counts as at most this far away, so that a new site soon tells
    half_at: float = -0.14  # the belief at which half of a breath's clicks count
    steepness: float = 4.0  # of that share, as the belief rises
    known_from: float = 1.2  # the belief from which the next breath's plain clicks count at once
    plain_from: float = 0.8  # the confidence of such a click
    calibration: tuple[float, float] = (1.35, -0.92)  # slope and offset, to `crackling`


class Judgement(NamedTuple):
    crackling: float  # the chance that a listener would call the breath so
    confirmed: list[Detection]  # its clicks that count, but for those that counted at once


class Confirmation:
    """Count and verdict come from one belief, which the jury's logit for each breath renews.

    A breath's count is the number of true clicks that it is expected to hold, times a share that
    rises with the belief. That many of its plainest clicks are confirmed when it ends. In a chest
    that is known to crackle, plain ones needn't wait. Calls must come in the order of their ticks.
    """

    def __init__(self, logit_of: Callable[[int, int], float], rule: Rule | None = None) -> None:
        self._logit_of, self._rule = logit_of, rule or Rule()
        self._clicks: deque[tuple[Detection, bool]] = deque(maxlen=_MOST_WAITING)  # and if counted
        self._belief: float | None = None
        self._believed_at = self._broken_at = 0  # ticks

    def forget(self, tick: int) -> None:
        """At a lift or a gap: what follows may be another site."""
        self._belief, self._broken_at = None, max(self._broken_at, tick)

    def counts_at_once(self, click: Detection) -> bool:
        belief, rule = self._belief_at(click.ticks), self._rule
        known = belief is not None and belief >= rule.known_from
        self._clicks.append((click, at_once := known and _chance(click) >= rule.plain_from))
        return at_once

    def judge(self, start: int, end: int) -> Judgement:
        """Of a usable breath, between two ticks."""
        belief, rule = self._logit_of(start, end), self._rule
        if (earlier := self._belief_at(start)) is not None:
            belief += rule.memory * min(max(earlier - belief, -rule.most_pull), rule.most_pull)
        self._belief, self._believed_at = belief if start >= self._broken_at else None, end

        own = [each for each in self._clicks if start * TICK <= each[0].peak < end * TICK]
        while self._clicks and self._clicks[0][0].peak < end * TICK:
            self._clicks.popleft()
        expected = sum(_chance(click) for click, _ in own)
        count = round(expected * _sigmoid(rule.steepness * (belief - rule.half_at)))
        waiting = sorted(
            (click for click, counted in own if not counted), key=_chance, reverse=True
        )
        confirmed = waiting[: max(count - (len(own) - len(waiting)), 0)]
        slope, offset = rule.calibration
        return Judgement(_sigmoid(slope * belief + offset), sorted(confirmed, key=lambda c: c.peak))

    def _belief_at(self, tick: int) -> float | None:
        return self._belief if tick - self._believed_at < _STALE_TICKS else None


def _chance(click: Detection) -> float:
    return click.confidence or 0


def _sigmoid(logit: float) -> float:
    return (1 + math.tanh(logit / 2)) / 2
