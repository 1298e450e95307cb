"""What a long recording adds up to: its minutes, and its episodes of crackling."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from dsp.events import Breath, Episode, Event, Quality
from streamer.findings.summary import VERDICT_THRESHOLDS, SpotSummary, Summary, Verdict

LONG_SECONDS = 300  # a recording that lasts so long is summed up by its episodes
_HEARD_SECONDS = 15  # of usable breaths, for a minute to have a figure
MAX_SPOTS_TOLD = 30  # of a long recording that is no walk: more are a restless patient
_LONGEST_STAY_SECONDS = 90  # at one spot of a walk
_LASTING_SECONDS = 50  # of breaths, which is a minute or so by the clock
_LONGEST_PAUSE_SECONDS = 120  # crackling is not added up across a longer time without breaths


class EpisodeSummary(NamedTuple):
    episode: Episode
    summary: Summary


class Episodes:
    """A CUSUM of the seconds of breathing that speak for a change, less those against it.

    An episode opens or closes when that sum reaches `_LASTING_SECONDS`, and is dated from where the sum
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
        if self._sum >= _LASTING_SECONDS:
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


class Minute(NamedTuple):
    """A breath belongs to the minute in which it begins."""

    heard_seconds: float = 0.0
    usable_breaths: int = 0
    median_crackles: float | None = None  # None if too little of it was heard
    verdict: Verdict | None = None
    breaths_per_min: float | None = None


class Trend:
    def __init__(self, events: Iterable[Event] = ()) -> None:
        self._episodes = Episodes()
        self._past: list[Minute] = []
        self._present: list[Breath] = []
        self.heard_seconds = 0.0
        self.coughs = Counter[int]()  # by the minute in which they begin
        for event in events:
            self.add(event)

    @property
    def episodes(self) -> list[EpisodeSummary]:
        return self._episodes.found

    def add(self, event: Event) -> list[Episode]:
        """Returns any episode that the event opens or closes."""
        if isinstance(event, Quality) and event.is_a_cough:
            self.coughs[int(event.start // 60)] += 1
        return self._add_usable(event) if isinstance(event, Breath) and event.usable else []

    def _add_usable(self, breath: Breath) -> list[Episode]:
        while breath.start >= 60 * (len(self._past) + 1):
            # New lists, since another thread may be reading the old ones.
            self._past, self._present = [*self._past, _minute(self._present)], []
        self._present = [*self._present, breath]
        self.heard_seconds += breath.end - breath.start
        return self._episodes.add(breath)

    def finish(self) -> list[Episode]:
        return self._episodes.finish()

    def minutes(self, until: float) -> list[Minute]:
        """One for each minute that has begun by then. Another thread may ask."""
        count = math.ceil(until / 60)
        minutes = [*self._past, _minute(self._present)][:count]
        return minutes + [Minute()] * (count - len(minutes))


def _minute(breaths: list[Breath]) -> Minute:
    seconds = sum(breath.end - breath.start for breath in breaths)
    summary = Summary(breaths)
    if seconds < _HEARD_SECONDS:
        return Minute(round(seconds, 1), summary.usable_breaths)
    rate = summary.per_minute and round(summary.per_minute, 1)
    return Minute(
        round(min(seconds, 60), 1), summary.usable_breaths, summary.median, summary.verdict, rate
    )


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
        return len(stays) > 1 and max(stays) <= _LONGEST_STAY_SECONDS and sum(stays) >= duration / 2

    def is_long(self, duration: float) -> bool:
        """Whether episodes sum the recording up. A paper's detector gives none, as it gives no verdict."""
        sought = self.whole.crackling is not None or not self.whole.usable_breaths
        return (
            bool(self.trend) and sought and duration >= LONG_SECONDS and not self.is_walk(duration)
        )
