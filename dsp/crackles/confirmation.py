"""Which clicks are crackles. A listener first decides that a breath crackles, and then counts."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from dsp.crackles.marks import Mark
from dsp.crackles.placement import Placement


@dataclass(frozen=True)
class Rule:
    """Chosen by `lab train --validate`. A belief is a logit, at which 0 means even odds."""

    # The weights with which a breath's `Placement` is added to the classifier's logit.
    in_inspiration: float = 3.5
    least_inspiratory: float = -0.05  # a floor, since expiratory crackles are crackles too
    with_airflow: float = 1.0

    breaths: int = 3  # that a belief rests on, so that a move that was missed soon wears off
    most_pull: float = 1.5  # earlier breaths' logits are clipped to ± this around the newest

    most_at_even_odds: float = 1.35  # how many clicks may count in a breath, at even odds
    steepness: float = 2.5  # that number rises as this power of the odds
    at_once_from: float = 1.2  # the belief from which the next breath's sure clicks count at once
    sure_from: float = 0.8  # the verifier's confidence in such a click, which counts as a whole one

    def evidence(self, classifier_logit: float, placement: Placement) -> float:
        return (
            classifier_logit
            + self.in_inspiration * max(placement.in_inspiration, self.least_inspiratory)
            + self.with_airflow * placement.with_airflow
        )

    def expected(self, marks: list[Mark]) -> float:
        """How many are true clicks. Plain ones sound like a clear chest's too, so few are wholly sure."""
        return sum(min(mark.probability / self.sure_from, 1) for mark in marks)

    def count(self, expected: float, belief: float) -> int:
        """How many of the `expected` true clicks count.

        None does below even odds. From there on, the limit rises steeply with the belief.
        """
        if belief < 0:
            return 0
        weight = math.exp(self.steepness * min(belief, 10))
        return round(min(expected, weight * min(expected, self.most_at_even_odds)))


RULE = Rule()


class PlattScaling(NamedTuple):
    """Platt scaling, from a breath's evidence to a belief. It is fitted on held-out patients."""

    slope: float = 1.0
    offset: float = 0.0


class Decision(NamedTuple):
    crackling: float  # a probability, if crackling and clear chests are equally common
    confirmed: list[Mark]  # its clicks that count, but for those that counted at once


class Confirmation:
    """Count and verdict come from one belief: a weighted mean of the evidence of the last few breaths.

    A mean doesn't grow with their number, so a short listen reads like a long one. A breath's count is
    the number of true clicks that it is expected to hold, up to a limit that rises steeply with the
    belief. So a doubtful chest counts few, however much it clicks. The clicks that the
    verifier is surest of are confirmed when the breath ends. Once the belief is high, sure clicks are
    confirmed as they come.
    """

    def __init__(self, scale: PlattScaling, rule: Rule = RULE) -> None:
        self._scale, self._rule = scale, rule
        self._breaths: deque[tuple[float, float]] = deque(maxlen=rule.breaths)  # logit and weight
        self._known = False

    def forget(self) -> None:
        """Drops the earlier breaths, since the next may be of another site though no move was heard."""
        self._breaths.clear()
        self._known = False

    def counts_at_once(self, mark: Mark) -> bool:
        return self._known and mark.probability >= self._rule.sure_from

    def add_breath(
        self, classifier_logit: float, placement: Placement, weight: float, marks: list[Mark]
    ) -> Decision:
        """Takes a usable breath's logit from the classifier, its placement, its weight and its clicks."""
        rule = self._rule
        own = self._scale.slope * rule.evidence(classifier_logit, placement) + self._scale.offset
        self._breaths.append((own, weight))
        pull = sum(
            share * min(max(logit - own, -rule.most_pull), rule.most_pull)
            for logit, share in self._breaths
        )
        belief = own + pull / sum(share for _, share in self._breaths)
        self._known = belief >= rule.at_once_from

        count = rule.count(rule.expected(marks), belief)
        waiting = [mark for mark in marks if not mark.crackle]
        owed = max(count - (len(marks) - len(waiting)), 0)
        surest = sorted(waiting, key=lambda mark: -mark.probability)[:owed]
        probability = (1 + math.tanh(belief / 2)) / 2
        return Decision(probability, sorted(surest, key=lambda mark: mark.click.time))
