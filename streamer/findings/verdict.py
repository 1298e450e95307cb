"""Whether a chest is likely to crackle."""

from typing import Literal, NamedTuple

from dsp.events import DETECTOR_VERSION

Verdict = Literal["likely", "unsure", "unlikely"]


class Limits(NamedTuple):
    unlikely_below: float
    likely_from: float


# On `crackling`, by detector version. Today's come from `lab train --validate sets`.
LIMITS = {
    2: Limits(0.25, 0.6),
    3: Limits(0.17, 0.25),
    4: Limits(0.42, 0.57),
    5: Limits(0.43, 0.6),
    6: Limits(0.44, 0.6),
}
_TOO_MANY_FOR_UNLIKELY = 3  # crackles a breath


def verdict_of(
    crackling: float | None,
    count: float,
    version: int = DETECTOR_VERSION,
    limits: Limits | None = None,
) -> Verdict | None:
    """Where the count speaks against the chance, it is "unsure".

    The limits are the version's, unless others are given.
    """
    if crackling is None:
        return None
    limits = limits or LIMITS.get(version, LIMITS[DETECTOR_VERSION])
    if crackling >= limits.likely_from and count >= 1:
        return "likely"
    return (
        "unlikely"
        if crackling < limits.unlikely_below and count < _TOO_MANY_FOR_UNLIKELY
        else "unsure"
    )
