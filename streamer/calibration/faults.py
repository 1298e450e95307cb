"""What a shift must not hide: a fault in how the clear chests were recorded."""

from collections.abc import Sequence

from streamer.calibration.examples import Heard
from streamer.words.text import some

_TOO_MANY = 0.4  # of the clear recordings
_RESTLESS = 5  # clicks a second
_RUBBED = 2  # crackles a breath, since clicks that don't count do no harm
_CLIPPED_SHARE = 0.1
_SHOWER = 10  # crackles a breath


def is_shower(heard: Heard) -> bool:
    return (heard.summary.median or 0) >= _SHOWER


def _clips(heard: Heard) -> bool:
    return heard.summary.untrusted.get("clipping", 0) > _CLIPPED_SHARE * heard.result.duration


def _rubs(heard: Heard) -> bool:
    clicks = (len(heard.result.clicks) + len(heard.result.crackles)) / heard.result.duration
    return clicks >= _RESTLESS and (heard.summary.median or 0) >= _RUBBED


# The test of each fault, what the recordings then do, and the cure.
_FAULTS = (
    (_clips, "clip", "Turn down the volume or the gain."),
    (
        is_shower,
        "show showers of crackles",
        "Listen to them: either those chests are not clear, or the chest piece rubs.",
    ),
    (
        _rubs,
        "click all the time, as when the chest piece rubs",
        "Put it on bare skin, press firmly, hold it and the cable still, and wet any hair. "
        "`cracklescope doctor` shows the clicks as you make them.",
    ),
)


def faults_in(clear: Sequence[Heard]) -> list[str]:
    return [
        f"{len(names)} of the {len(clear)} clear recordings {what} ({some(names)}). {cure}"
        for has_it, what, cure in _FAULTS
        if (names := [heard.result.source["name"] for heard in clear if has_it(heard)])
    ]


def too_faulty(clear: Sequence[Heard]) -> bool:
    """Whether one fault is so common that no calibration should be made."""
    return any(sum(map(has_it, clear)) >= _TOO_MANY * len(clear) for has_it, _, _ in _FAULTS)
