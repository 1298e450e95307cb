"""All that a recording adds up to."""

from collections.abc import Sequence
from typing import NamedTuple

from streamer.findings.episodes import EpisodeSummary
from streamer.findings.summary import SpotSummary, Summary
from streamer.findings.trend import LONG_SECONDS, Trend

MOST_SPOTS_TOLD = 30  # of a long recording that is no walk: more are a restless patient
_LONGEST_STAY = 90  # seconds at one spot of a walk


class Findings(NamedTuple):
    whole: Summary
    spots: Sequence[SpotSummary]
    trend: Trend | None

    @property
    def episodes(self) -> Sequence[EpisodeSummary]:
        return self.trend.episodes if self.trend else ()

    def is_walk(self, duration: float) -> bool:
        """Whether the spots are different places, which an episode would blend."""
        stays = [(spot.end or spot.start) - spot.start for spot, _ in self.spots]
        return len(stays) > 1 and max(stays) <= _LONGEST_STAY and sum(stays) >= duration / 2

    def is_long(self, duration: float) -> bool:
        """Whether episodes sum the recording up. A paper's detector gives none, as it gives no verdict."""
        sought = self.whole.crackling is not None or not self.whole.usable
        return (
            bool(self.trend) and sought and duration >= LONG_SECONDS and not self.is_walk(duration)
        )
