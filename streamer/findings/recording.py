"""All that a recording adds up to."""

from collections.abc import Sequence
from typing import NamedTuple

from streamer.findings.episodes import EpisodeSummary
from streamer.findings.summary import SpotSummary, Summary
from streamer.findings.trend import LONG_SECONDS, Trend


class Findings(NamedTuple):
    whole: Summary
    spots: Sequence[SpotSummary]
    trend: Trend | None

    @property
    def episodes(self) -> Sequence[EpisodeSummary]:
        return self.trend.episodes if self.trend else ()

    def is_long(self, duration: float) -> bool:
        """Whether it is summed up by its episodes. A paper's detector gives none, as it gives no verdict."""
        sought = self.whole.crackling is not None or not self.whole.usable
        return bool(self.trend) and sought and duration >= LONG_SECONDS
