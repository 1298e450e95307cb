"""Whether a chest is likely to crackle."""

from typing import Literal, NamedTuple

Verdict = Literal["likely", "unsure", "unlikely"]


class Thresholds(NamedTuple):
    """Thresholds on the mean of the breaths' `crackling`."""

    unlikely_below: float
    likely_from: float


VERDICT_THRESHOLDS = Thresholds(0.44, 0.6)  # from `lab train --validate sets`
_TOO_MANY_FOR_UNLIKELY = 3  # crackles a breath


def verdict_of(probability: float | None, count: float, thresholds: Thresholds) -> Verdict | None:
    """Where the count speaks against the probability, it is "unsure"."""
    if probability is None:
        return None
    if probability >= thresholds.likely_from and count >= 1:
        return "likely"
    if probability < thresholds.unlikely_below and count < _TOO_MANY_FOR_UNLIKELY:
        return "unlikely"
    return "unsure"
