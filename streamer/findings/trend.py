"""A long run minute by minute, with its episodes."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from dsp.events import Breath, Episode, Event, Quality
from streamer.findings.episodes import Episodes, EpisodeSummary
from streamer.findings.summary import Summary
from streamer.findings.verdict import Verdict

LONG_SECONDS = 300  # a recording that lasts so long is summed up by its episodes
_HEARD_SECONDS = 15  # of usable breaths, for a minute to have a figure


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
        return Minute(round(seconds, 1), summary.usable)
    rate = summary.per_minute and round(summary.per_minute, 1)
    return Minute(round(min(seconds, 60), 1), summary.usable, summary.median, summary.verdict, rate)
