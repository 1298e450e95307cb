"""Tells when a heart setting has cut away the band that a verdict needs.

The equaliser brings back what a stethoscope has only turned down. What has sunk into its hiss is lost.
"""

from collections.abc import Iterable

from dsp.equaliser.inverse import HZ, LOG_POWER_PER_DB
from dsp.events import Breath, Event
from dsp.samples import Samples

_PASSED, _NEEDED = slice(*HZ.searchsorted((100, 200))), slice(*HZ.searchsorted((400, 500)))
# From the one band to the other, a chest falls by about 20 dB, and by up to 42 through a Thinklabs.
MAX_FALL_DB = 45


def fall_db(spectra: Samples) -> float:
    """In a sound's `log_spectra`, from the pitches that every setting passes to those of crackles."""
    return float((spectra[:, _PASSED].mean() - spectra[:, _NEEDED].mean()) / LOG_POWER_PER_DB)


class MufflingDetector:
    """One muffled breath may be a hand's rumble, but two in a row are the stethoscope's doing."""

    def __init__(self) -> None:
        self._last_was_muffled = False

    def push(self, events: Iterable[Event]) -> bool:
        """Whether these events have the second of two such breaths."""
        found = False
        for event in events:
            if isinstance(event, Breath) and event.usable:
                found |= event.muffled and self._last_was_muffled
                self._last_was_muffled = event.muffled
        return found
