"""What a shift must not hide: a fault in how the clear chests were recorded."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamer.calibration.examples import Heard

_TOO_MANY = 0.4  # of the clear recordings
_RESTLESS = 5  # clicks a second
_RUBBED = 2  # crackles a breath, since clicks that don't count do no harm
_CLIPPED_SHARE = 0.1
_SHOWER = 10  # crackles a breath


class Fault(NamedTuple):
    what: str
    cure: str
    is_in: Callable[[Heard], bool]


def is_shower(own: Heard) -> bool:
    return (own.summary.median or 0) >= _SHOWER


def _clips(own: Heard) -> bool:
    return own.summary.untrusted.get("clipping", 0) > _CLIPPED_SHARE * own.result.duration


def _rubs(own: Heard) -> bool:
    clicks = (len(own.result.clicks) + len(own.result.crackles)) / own.result.duration
    return clicks >= _RESTLESS and (own.summary.median or 0) >= _RUBBED


FAULTS = (
    Fault("clip", "Turn down the volume or the gain.", _clips),
    Fault(
        "show showers of crackles",
        "Listen to them: either those chests are not clear, or the chest piece rubs.",
        is_shower,
    ),
    Fault(
        "click all the time, as when the chest piece rubs",
        "Put it on bare skin, press firmly, hold it and the cable still, and wet any hair. "
        "`cracklescope doctor` shows the clicks as you make them.",
        _rubs,
    ),
)


class Finding(NamedTuple):
    words: str
    grave: bool  # so that no calibration is made


def faults_in(clear: Sequence[Heard]) -> list[Finding]:
    findings = []
    for fault in FAULTS:
        if names := [own.result.source["name"] for own in clear if fault.is_in(own)]:
            listed = ", ".join(names[:3]) + (", …" if names[3:] else "")
            words = f"{len(names)} of the {len(clear)} clear recordings {fault.what} ({listed})."
            findings.append(Finding(f"{words} {fault.cure}", len(names) >= _TOO_MANY * len(clear)))
    return findings
