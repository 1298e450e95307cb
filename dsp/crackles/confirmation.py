"""Which clicks are crackles. As a clinician does, it first decides that a breath crackles, then counts."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dsp.crackles.detection import PendingClick
from dsp.crackles.placement import Placement


@dataclass(frozen=True)
class Rule:
    """Chosen by `lab train --validate`."""

    # A breath's score is the classifier's logit, plus its `Placement` with these weights.
    inspiration_weight: float = 3.5
    inspiration_floor: float = -0.05  # since expiratory crackles are crackles too
    airflow_weight: float = 1.0

    smoothing_breaths: int = 3  # few, so that a move that was missed soon wears off
    max_deviation: float = 1.5  # earlier breaths' log-odds are clipped to ± this around the newest

    cap_at_even_odds: float = 1.35  # how many clicks may count in a breath
    cap_exponent: float = 2.5  # the cap rises as this power of the odds

    # From these smoothed log-odds on, the next breath's confident clicks count as they come.
    immediate_log_odds: float = 1.2
    confident_probability: float = 0.8  # of a click, by the verifier

    def score(self, classifier_logit: float, placement: Placement) -> float:
        return (
            classifier_logit
            + self.inspiration_weight * max(placement.in_inspiration, self.inspiration_floor)
            + self.airflow_weight * placement.with_airflow
        )

    def smoothed(self, breaths: Sequence[tuple[float, float]]) -> float:
        """The weighted mean of some breaths' log-odds, each clipped to lie near the newest."""
        newest, _ = breaths[-1]
        deviation = sum(
            weight * min(max(log_odds - newest, -self.max_deviation), self.max_deviation)
            for log_odds, weight in breaths
        )
        return newest + deviation / sum(weight for _, weight in breaths)

    def expected_clicks(self, clicks: list[PendingClick]) -> float:
        """How many are true clicks. A confident one counts whole, since few reach a probability of 1."""
        return sum(min(click.probability / self.confident_probability, 1) for click in clicks)

    def count(self, expected_clicks: float, log_odds: float) -> int:
        """How many clicks count: none below even odds, and from there on up to a cap that rises steeply."""
        if log_odds < 0:
            return 0
        cap = self.cap_at_even_odds * math.exp(self.cap_exponent * min(log_odds, 10))
        return round(min(expected_clicks, cap))


RULE = Rule()


class PlattScaling(NamedTuple):
    """From a breath's score to the log-odds that the chest crackles. It is fitted on held-out patients."""

    slope: float = 1.0
    offset: float = 0.0


class Decision(NamedTuple):
    crackling: float  # a probability, if crackling and clear chests are equally common
    confirmed: list[PendingClick]  # newly, and so without those that counted at once


class Confirmation:
    """Count and verdict both come from the log-odds of crackling, smoothed over the last few breaths.

    The smoothing is a mean and not a sum, so a short listen reads like a long one. A breath's count is
    its expected number of true clicks, up to a cap that rises steeply with the log-odds. So a doubtful
    chest counts few, however much it clicks. The most probable clicks are confirmed when the breath
    ends. While the log-odds are high, confident clicks are confirmed as they come. Those are never taken
    back, so the first clear breath after crackling ones can count more than its own cap.
    """

    def __init__(self, scaling: PlattScaling, rule: Rule = RULE) -> None:
        self._scaling = scaling
        self._rule = rule
        # The log-odds and the weight of each.
        self._breaths: deque[tuple[float, float]] = deque(maxlen=rule.smoothing_breaths)
        self._smoothed_log_odds = -math.inf

    def reset(self) -> None:
        """Drops the earlier breaths, since the next may be of another site though no move was heard."""
        self._breaths.clear()
        self._smoothed_log_odds = -math.inf

    def counts_immediately(self, click: PendingClick) -> bool:
        return (
            self._smoothed_log_odds >= self._rule.immediate_log_odds
            and click.probability >= self._rule.confident_probability
        )

    def add_breath(
        self,
        classifier_logit: float,
        placement: Placement,
        weight: float,
        clicks: list[PendingClick],
    ) -> Decision:
        """Takes a usable breath's logit from the classifier, its placement, its weight and its clicks."""
        rule = self._rule
        slope, offset = self._scaling
        self._breaths.append((slope * rule.score(classifier_logit, placement) + offset, weight))
        log_odds = self._smoothed_log_odds = rule.smoothed(self._breaths)

        count = rule.count(rule.expected_clicks(clicks), log_odds)
        unconfirmed = [click for click in clicks if not click.crackle]
        counted_at_once = len(clicks) - len(unconfirmed)
        remaining = max(count - counted_at_once, 0)
        likeliest = sorted(unconfirmed, key=lambda click: -click.probability)[:remaining]
        probability = (1 + math.tanh(log_odds / 2)) / 2  # the logistic function, without overflow
        return Decision(probability, sorted(likeliest, key=lambda click: click.event.time))
