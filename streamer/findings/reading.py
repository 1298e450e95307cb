"""What a channel reads as of now. Every live screen and line takes it from here."""

import statistics
from collections import deque
from typing import NamedTuple

from dsp.events import Breath, Click, Crackle, Episode, Event, Quality, Spot, Wheeze
from streamer.findings.summary import SpotSummary, Summary

RECENT_BREATHS = 6
UNHEARD = ("no_signal", "no_breathing", "gap")  # the states in which a screen says "can't hear"
_RECENT_SECONDS = 75  # an older breath may be another patient's, though no move was heard
_FRESH_SECONDS = 12
_MOST_WAITING = 2000  # events

# The last three breaths are read on their own if they differ this much from those before them.
_NEW_BREATHS = 3
_LEAST_PROBABILITY_CHANGE = 0.25
_LEAST_COUNT_CHANGE = 3  # crackles a breath
_LEAST_SHARE = 0.4  # the same change, as a share of the higher median


class Reading(NamedTuple):
    last: Breath | None  # the newest whole breath; a spoiled one says why there is no count
    breaths: tuple[Breath, ...]  # the recent usable ones of this spot
    summary: Summary  # of those
    spot: Spot | None = None  # while the chest piece is at one
    earlier: tuple[SpotSummary, ...] = ()  # the spots that are over

    @property
    def number(self) -> int:
        """The number of this spot from 1, or between spots that of the next."""
        return len(self.earlier) + 1

    @property
    def enough(self) -> bool:
        """Whether the listener may move on."""
        return self.summary.enough

    @property
    def spoiled(self) -> bool:
        """Whether breaths go on, but none has been usable lately."""
        if not self.last or self.last.usable:
            return False
        return not self.breaths or self.last.end - self.breaths[-1].end > _FRESH_SECONDS

    def at(self, now: float) -> "Reading":
        """A count goes stale when no breath follows it."""
        stale = self.last and self.last.usable and now - self.last.end > _FRESH_SECONDS
        return self._replace(last=None) if stale else self


NOTHING_YET = Reading(None, (), Summary())


class _Heard(NamedTuple):
    """A breath, with the crackles and wheezes in it."""

    breath: Breath
    sounds: list[Crackle | Wheeze]


class ReadingTracker:
    """Takes one channel's events in order. Nothing from before a spot enters its reading, and the
    verdict changes only with a usable breath that ends while the chest can be heard.
    """

    def __init__(self) -> None:
        self.reading = NOTHING_YET
        self._recent: list[_Heard] = []
        self._of_closed_spots: deque[list[_Heard]] = deque(maxlen=RECENT_BREATHS)  # for a join
        self._sounds: deque[Crackle | Wheeze] = deque(maxlen=_MOST_WAITING)  # of the next breath
        self._unheard = False
        self._of_the_spot = Summary()
        self._before_the_spot: deque[Event] = deque(maxlen=_MOST_WAITING)  # which is announced late

    @property
    def of_the_spot(self) -> Summary:
        """The summary of all the spot's breaths so far. Between spots it is empty."""
        return self._of_the_spot if self.reading.spot else Summary()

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
                self._unheard = end is None and state in UNHEARD
            case Breath():
                self._add_breath(event)
        if self.reading.spot:
            self._of_the_spot.add([event])
        else:
            self._before_the_spot.append(event)
        return self.reading

    def _open(self, spot: Spot) -> None:
        since_start = [event for event in self._before_the_spot if _start(event) >= spot.start]
        self._of_the_spot = Summary(since_start)
        self._before_the_spot.clear()
        last = self.reading.last if self.reading.last in since_start else None
        self.reading = self.reading._replace(last=last, spot=spot)

    def _close(self, spot: Spot) -> None:
        earlier = (*self.reading.earlier, SpotSummary(spot, self._of_the_spot))
        self.reading = NOTHING_YET._replace(earlier=earlier)
        self._of_closed_spots.append(self._recent)
        self._recent = []
        self._before_the_spot.extend(self._sounds)  # the next spot's first crackles may have come

    def _is_reannounced(self, spot: Spot) -> bool:
        """An earlier spot is announced once more when the next one is joined to it."""
        return bool(self.reading.earlier) and spot.start <= self.reading.earlier[-1].spot.start

    def _join(self, spot: Spot) -> None:
        *earlier, last = self.reading.earlier
        if spot.end is not None:
            both = SpotSummary(spot, earlier[-1].summary.joined(last.summary))
            self.reading = self.reading._replace(earlier=(*earlier[:-1], both))
            if len(self._of_closed_spots) > 1:
                newest_heard = self._of_closed_spots.pop()
                self._of_closed_spots[-1] += newest_heard
            return
        self._of_the_spot = last.summary.joined(self._of_the_spot)
        heard = (
            [*self._of_closed_spots.pop(), *self._recent] if self._of_closed_spots else self._recent
        )
        self._recent = _still_recent(heard) if heard else []
        newest = self.reading.last or (self._recent[-1].breath if self._recent else None)
        self.reading = self.reading._replace(last=newest, spot=spot, earlier=tuple(earlier))
        self._sum_up()

    def _add_breath(self, breath: Breath) -> None:
        sounds = [sound for sound in self._sounds if breath.start <= _start(sound) < breath.end]
        later = [sound for sound in self._sounds if _start(sound) >= breath.end]
        self._sounds = deque(later, _MOST_WAITING)
        if breath.usable:
            self._recent = _still_recent([*self._recent, _Heard(breath, sounds)])
        if breath.usable and not self._unheard:
            self._sum_up()
        # A partial breath becomes `last` only if there is none yet, and the spot already has a verdict.
        in_part = breath.partial and (self.reading.last or not self.reading.enough)
        if not (breath.usable and (in_part or self._unheard)):
            self.reading = self.reading._replace(last=breath)

    def _sum_up(self) -> None:
        events = [event for breath, sounds in self._recent for event in (*sounds, breath)]
        breaths = tuple(breath for breath, _ in self._recent)
        self.reading = self.reading._replace(breaths=breaths, summary=Summary(events))


def _start(event: Event) -> float:
    return event.time if isinstance(event, Click | Crackle) else event.start


def _still_recent(heard: list[_Heard]) -> list[_Heard]:
    since = heard[-1].breath.end - _RECENT_SECONDS
    heard = [item for item in heard[-RECENT_BREATHS:] if item.breath.end > since]
    breaths = [item.breath for item in heard]
    before, newest = breaths[:-_NEW_BREATHS], breaths[-_NEW_BREATHS:]
    return heard[-_NEW_BREATHS:] if before and _plainly_differ(before, newest) else heard


def _plainly_differ(these: list[Breath], those: list[Breath]) -> bool:
    """Breaths differ so after a move that was missed, which then wears off in three breaths."""
    one, other = Summary(these), Summary(those)
    if abs((one.crackling or 0) - (other.crackling or 0)) > _LEAST_PROBABILITY_CHANGE:
        return True
    low, high = sorted((one.counts, other.counts), key=statistics.median)
    rise = statistics.median(high) - statistics.median(low)
    apart = one.whole and other.whole and low[-1] < high[0]
    return bool(apart) and rise >= max(_LEAST_COUNT_CHANGE, _LEAST_SHARE * statistics.median(high))
