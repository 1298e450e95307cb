"""Stretches of crackling that have lasted."""

from typing import NamedTuple

from dsp.events import Breath, Episode
from streamer.findings.summary import Summary
from streamer.findings.verdict import VERDICT_THRESHOLDS

LASTING_SECONDS = 50  # of breaths, which is a minute or so by the clock
_LONGEST_PAUSE_SECONDS = (
    120  # crackling is not added up across so long a time that couldn't be heard
)


class EpisodeSummary(NamedTuple):
    episode: Episode
    summary: Summary


class Episodes:
    """A CUSUM of the seconds of breathing that speak for a change, less those against it.

    An episode opens or closes when that sum reaches `LASTING_SECONDS`, and is dated from where the sum
    last left zero. Breaths near the verdict's threshold speak for neither, so nothing flickers there.
    """

    def __init__(self) -> None:
        self.found: list[EpisodeSummary] = []  # the last may be open
        self._sum = 0.0
        self._rising = Summary()  # the breaths since the sum left zero
        self._since = self._heard_until = 0.0

    @property
    def is_open(self) -> bool:
        return bool(self.found) and self.found[-1].episode.end is None

    def add(self, breath: Breath) -> list[Episode]:
        if not breath.usable or breath.crackling is None:
            return []
        if not self.is_open and breath.start - self._heard_until > _LONGEST_PAUSE_SECONDS:
            self._start_over()
        if not self._sum:
            self._since = self._heard_until if self.is_open else breath.start
        self._heard_until = breath.end
        vote = -_vote(breath) if self.is_open else _vote(breath)
        self._sum = max(self._sum + vote * (breath.end - breath.start), 0)
        self._rising.add([breath])
        if self._sum >= LASTING_SECONDS:
            return self._close(self._since) if self.is_open else self._open()
        if not self._sum:
            self._start_over()
        return []

    def finish(self) -> list[Episode]:
        if not self.is_open:
            return []
        return self._close(self._since if self._sum else self._heard_until)

    def _start_over(self) -> None:
        if self.is_open:
            episode, summary = self.found[-1]
            self.found[-1] = EpisodeSummary(episode, summary.joined(self._rising))
        self._reset()

    def _reset(self) -> None:
        self._sum = 0
        self._rising = Summary()

    def _open(self) -> list[Episode]:
        self.found.append(EpisodeSummary(Episode(self._since, None), self._rising))
        self._reset()
        return [self.found[-1].episode]

    def _close(self, end: float) -> list[Episode]:
        episode, summary = self.found[-1]
        self.found[-1] = EpisodeSummary(Episode(episode.start, end), summary)
        self._reset()
        return [self.found[-1].episode]


def _vote(breath: Breath) -> int:
    """1 if a breath plainly crackles, −1 if it doesn't, and 0 near the threshold."""
    probability = breath.crackling or 0
    if probability >= VERDICT_THRESHOLDS.likely_from and breath.crackles:
        return 1
    midway = (VERDICT_THRESHOLDS.unlikely_below + VERDICT_THRESHOLDS.likely_from) / 2
    return -1 if probability < midway or not breath.crackles else 0
