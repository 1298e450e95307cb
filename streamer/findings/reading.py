"""The reading: the count and verdict of the current spot's last few breaths, as live screens show them."""

import statistics
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from dsp.events import Breath, Click, Crackle, Episode, Event, Quality, Spot, Wheeze, start_of
from streamer.findings.summary import SpotSummary, Summary

RECENT_BREATHS = 6
UNHEARD = ("no_signal", "no_breathing", "gap")  # the states in which a screen says "can't hear"
_RECENT_SECONDS = 75  # an older breath may be another patient's, though no move was heard
_STALE_AFTER_SECONDS = 12
_MAX_WAITING_EVENTS = 2000

# The last three breaths are read on their own if they differ this much from those before them.
_NEW_BREATHS = 3
_MIN_PROBABILITY_CHANGE = 0.25
_MIN_COUNT_CHANGE = 3  # crackles a breath
_MIN_RELATIVE_CHANGE = 0.4  # the same change, as a share of the higher median


@dataclass(frozen=True)
class Reading:
    last_breath: Breath | None  # to show by itself; a spoiled one says why there is no count
    recent_events: tuple[Event, ...]  # usable breaths, each preceded by its crackles and wheezes
    spot: Spot | None = None  # while the chest piece is at one
    closed_spots: tuple[SpotSummary, ...] = ()
    is_stale: bool = False  # no usable breath has ended for a while

    @cached_property
    def breaths(self) -> tuple[Breath, ...]:
        return tuple(event for event in self.recent_events if isinstance(event, Breath))

    @cached_property
    def summary(self) -> Summary:
        """The summary of the recent breaths. Only a screen asks for it, so a file is spared the work."""
        return Summary(self.recent_events)

    @property
    def spot_number(self) -> int:
        """The number of this spot from 1, or between spots that of the next."""
        return len(self.closed_spots) + 1

    @property
    def enough(self) -> bool:
        """Whether the listener may move on."""
        return self.summary.enough

    @property
    def spoiled(self) -> bool:
        """Whether the last breath is not usable, and nor has any been lately."""
        if not self.last_breath or self.last_breath.usable:
            return False
        return self.is_stale or self._is_stale_at(self.last_breath.end)

    def at(self, now: float) -> "Reading":
        """A stale reading shows no breath, but for a spoiled one, which says why there is no count."""
        if not self.last_breath or not self._is_stale_at(now):
            return self
        return self._stale

    @cached_property
    def _stale(self) -> "Reading":
        """Made once, so that it keeps its summary from one frame to the next."""
        last = self.last_breath
        return replace(self, last_breath=None if last and last.usable else last, is_stale=True)

    def _is_stale_at(self, time: float) -> bool:
        return not self.breaths or time - self.breaths[-1].end > _STALE_AFTER_SECONDS


NOTHING_YET = Reading(None, ())


class _BreathWithSounds(NamedTuple):
    """A breath, with the crackles and wheezes in it."""

    breath: Breath
    sounds: list[Crackle | Wheeze]


class ReadingTracker:
    """Takes one channel's events in order. Nothing from before a spot enters its reading, and the
    verdict changes only with a usable breath that ends while the chest can be heard.
    """

    def __init__(self) -> None:
        self.reading = NOTHING_YET
        # The last usable breaths. Those of an earlier spot stay, in case the user joins the two.
        self._heard: deque[_BreathWithSounds] = deque(maxlen=RECENT_BREATHS)
        self._since = 0.0  # breaths that began before this are no part of the reading
        # The crackles and wheezes whose breath has not ended yet.
        self._sounds: deque[Crackle | Wheeze] = deque(maxlen=_MAX_WAITING_EVENTS)
        self._cant_hear = False
        self._spot_summary = Summary()
        # A spot is announced late, so its first events come before it does.
        self._early_events: deque[Event] = deque(maxlen=_MAX_WAITING_EVENTS)

    @property
    def spot_summary(self) -> Summary:
        """The summary of all the spot's breaths so far. Between spots it is empty."""
        return self._spot_summary if self.reading.spot else Summary()

    def add(self, event: Event) -> Reading:
        match event:
            case Click() | Episode():
                return self.reading
            case Spot() if self._is_reannounced(event):
                self._join(event)
            case Spot(end=None):
                self._open(event)
            case Spot():
                self._close(event)
            case Crackle() | Wheeze():
                self._sounds.append(event)
            case Quality(_, end, state):
                self._cant_hear = end is None and state in UNHEARD
            case Breath():
                self._add_breath(event)
        if self.reading.spot:
            self._spot_summary.add([event])
        else:
            self._early_events.append(event)
        return self.reading

    def _open(self, spot: Spot) -> None:
        since_start = [event for event in self._early_events if start_of(event) >= spot.start]
        self._spot_summary = Summary(since_start)
        self._early_events.clear()
        last = self.reading.last_breath if self.reading.last_breath in since_start else None
        self.reading = replace(self.reading, last_breath=last, spot=spot)

    def _close(self, spot: Spot) -> None:
        earlier = (*self.reading.closed_spots, SpotSummary(spot, self._spot_summary))
        self.reading = replace(NOTHING_YET, closed_spots=earlier)
        self._since = spot.end or spot.start
        self._early_events.extend(self._sounds)  # the next spot's first crackles may have come

    def _is_reannounced(self, spot: Spot) -> bool:
        """An earlier spot is announced once more when the next one is joined to it."""
        return (
            bool(self.reading.closed_spots)
            and spot.start <= self.reading.closed_spots[-1].spot.start
        )

    def _join(self, spot: Spot) -> None:
        *earlier, last = self.reading.closed_spots
        if spot.end is not None:
            both = SpotSummary(spot, earlier[-1].summary.joined(last.summary))
            self.reading = replace(self.reading, closed_spots=(*earlier[:-1], both))
            return
        self._spot_summary = last.summary.joined(self._spot_summary)
        self._since = spot.start
        joined = Reading(None, self._recent(), spot, tuple(earlier))
        newest = joined.breaths[-1] if joined.breaths else None
        self.reading = replace(joined, last_breath=self.reading.last_breath or newest)

    def _add_breath(self, breath: Breath) -> None:
        sounds = [sound for sound in self._sounds if breath.start <= start_of(sound) < breath.end]
        later = [sound for sound in self._sounds if start_of(sound) >= breath.end]
        self._sounds = deque(later, _MAX_WAITING_EVENTS)
        if breath.usable:
            self._heard.append(_BreathWithSounds(breath, sounds))
            recent = self._recent()
            if not self._cant_hear:
                self.reading = replace(self.reading, recent_events=recent)
        if self._becomes_last(breath):
            self.reading = replace(self.reading, last_breath=breath)

    def _becomes_last(self, breath: Breath) -> bool:
        if not breath.usable:
            return True
        if self._cant_hear:
            return False
        if breath.partial:  # it is shown only if there is a verdict, and no fresh breath to show
            last = self.reading.last_breath
            is_needed = last is None or breath.end - last.end > _STALE_AFTER_SECONDS
            return is_needed and self.reading.enough
        return True

    def _recent(self) -> tuple[Event, ...]:
        oldest_end = self._heard[-1].breath.end - _RECENT_SECONDS if self._heard else 0
        recent = [
            heard
            for heard in self._heard
            if heard.breath.start >= self._since and heard.breath.end > oldest_end
        ]
        breaths = [heard.breath for heard in recent]
        before, newest = breaths[:-_NEW_BREATHS], breaths[-_NEW_BREATHS:]
        if before and _plainly_differ(before, newest):
            self._since = newest[0].start
            recent = recent[-_NEW_BREATHS:]
        return tuple(event for breath, sounds in recent for event in (*sounds, breath))


def _plainly_differ(before: list[Breath], after: list[Breath]) -> bool:
    """A sudden change suggests a move that was missed. The reading then drops the breaths before it."""
    one, other = Summary(before), Summary(after)
    if abs((one.crackling or 0) - (other.crackling or 0)) > _MIN_PROBABILITY_CHANGE:
        return True
    low, high = sorted((one.counts, other.counts), key=statistics.median)
    rise = statistics.median(high) - statistics.median(low)
    no_overlap = one.whole_breaths > 0 and other.whole_breaths > 0 and low[-1] < high[0]
    min_rise = max(_MIN_COUNT_CHANGE, _MIN_RELATIVE_CHANGE * statistics.median(high))
    return no_overlap and rise >= min_rise
