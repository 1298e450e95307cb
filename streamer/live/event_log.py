"""What one channel has found, and when. A screen can look up how things stood at any sample."""

import bisect
import time
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from devices.ring import RingBuffer
from dsp.events import (
    Breath,
    Cause,
    Click,
    Crackle,
    Event,
    Interruption,
    Quality,
    Segment,
    State,
    Wheeze,
)
from dsp.samples import Samples
from dsp.stages.bands import BANDS
from streamer.analysis.monitor import Monitor
from streamer.findings.reading import NOTHING_YET, UNHEARD, Reading

Value = TypeVar("Value")
_KEPT_HOPS = 16_384  # 47 s of band energies
_KEPT_HOPS_OF_A_REPLAY = 64 * _KEPT_HOPS  # 50 minutes
_LINGER_SECONDS = 2.5  # for which clipping or a gap is shown after its end
_PEAK_SECONDS = 0.15
_PEAK_DECAY = 0.8  # in that time
_RECENT_SECONDS = 4
_MAX_CLIPPED_SECONDS = 1.5  # of those


class Series(Generic[Value]):
    """Values, each with the sample at which it came. One thread adds, and others read."""

    def __init__(self, shown: int, keeps_all: bool) -> None:
        """`shown` is how many of the newest values a screen needs."""
        self._lists: tuple[list[int], list[Value]] = [], []
        self._shown = shown
        self._keeps_all = keeps_all

    @property
    def entries(self) -> list[tuple[int, Value]]:
        return list(zip(*self._lists, strict=False))

    def add(self, sample: int, value: Value) -> None:
        samples, values = self._lists
        values.append(value)  # first, so that a reader finds one for every sample
        samples.append(sample)
        kept = self._shown + 8  # a reader may be a few blocks behind
        if len(samples) > 2 * kept and not self._keeps_all:
            self._lists = samples[-kept:], values[-kept:]

    def until(self, sample: int) -> list[Value]:
        """The last few that had come by then."""
        samples, values = self._lists
        count = bisect.bisect_right(samples, sample)
        return values[max(count - self._shown, 0) : count]

    def latest(self, sample: int) -> Value | None:
        samples, values = self._lists
        count = bisect.bisect_right(samples, sample)
        return values[count - 1] if count else None

    def any_between(self, after: int, until: int) -> bool:
        samples, _ = self._lists
        return bisect.bisect_right(samples, until) > bisect.bisect_right(samples, after)


class MonitorState(NamedTuple):
    """What a screen needs of the monitor besides its events."""

    reading: Reading = NOTHING_YET
    breath_start: float | None = None  # of the breath in progress
    interruption: Interruption | None = None  # a cough or speech, as first guessed
    faults: tuple[str, ...] = ()  # warnings of what was done to the sound


class SignalStatus(NamedTuple):
    """What is wrong with the sound at one moment, if anything."""

    state: State | None
    cant_hear: bool  # no count should be shown
    lasting: bool = True  # not a moment's clipping or noise
    cause: Cause | None = None


class EventLog:
    """The analysis thread adds to it, and the screen reads it. A `sample` is a count of input samples."""

    def __init__(self, monitor: Monitor, ring: RingBuffer, keeps_all: bool) -> None:
        """A replay `keeps_all`, so that it can go back."""
        self.sample_count = 0
        self.clicks = Series[Click](1000, keeps_all)
        self._crackles = Series[Crackle](1000, keeps_all)
        self.breaths = Series[Breath](100, keeps_all)
        self.wheezes = Series[Wheeze](200, keeps_all)
        self.segments = Series[Segment](1600, keeps_all)
        self._spans = Series[Quality](400, keeps_all)
        self._by_type: dict[type, Series[Any]] = {
            Click: self.clicks,
            Crackle: self._crackles,
            Breath: self.breaths,
            Wheeze: self.wheezes,
            Segment: self.segments,
            Quality: self._spans,
        }
        self._states = Series[MonitorState](1, keeps_all)
        self.delays = Series[float](1, keeps_all)  # from each click's peak to its event, in seconds
        self.peaks = Series[float](1, keeps_all)  # of the input lately, where 1 is full scale
        # The number of the first hop that is kept, and the log energy by hop and band from there on.
        self.bands = 0, np.zeros((0, BANDS), np.float32)
        self._band_buffer = np.zeros((0, BANDS), np.float32)
        self._kept_hops = _KEPT_HOPS_OF_A_REPLAY if keeps_all else _KEPT_HOPS
        self._monitor = monitor
        self._rate = monitor.pipeline.rate
        self._ring = ring
        self._unmetered: list[Samples] = []
        self._metered_at = 0

    def add(self, samples: Samples, events: list[Event], faults: list[str]) -> None:
        """Called with each block, just after the monitor has analysed it."""
        monitor, pipeline = self._monitor, self._monitor.pipeline
        sample = pipeline.sample_count
        for event in events:
            if type(event) in self._by_type:
                self._by_type[type(event)].add(sample, event)
            if isinstance(event, Click | Crackle) and _is_first_report(event):
                waited = time.monotonic() - self._ring.arrival(sample - 1)
                self.delays.add(sample, sample / self._rate - event.time + waited)
        reading = monitor.reading
        if not len(samples):  # the sound's end closes the spot, whose reading should stay on screen
            readings = [self.state(sample).reading, *monitor.readings]
            reading = next((last for last in reversed(readings) if last.spot), reading)
        state = MonitorState(reading, pipeline.breath_start, pipeline.interruption, tuple(faults))
        if state != self.state(sample):
            self._states.add(sample, state)
        for bands in pipeline.bands:
            self._add_bands(bands)
        self._meter(sample, samples)
        self.sample_count = sample

    def state(self, sample: int) -> MonitorState:
        return self._states.latest(sample) or MonitorState()

    def crackles(self, sample: int) -> list[Crackle]:
        """In order of time, which is not the order that they come in."""
        return sorted(self._crackles.until(sample), key=attrgetter("time"))

    def spans(self, sample: int) -> list[Quality]:
        """The spans of bad signal. Each is announced as it opens and as it closes, but listed once."""
        announced = self._spans.until(sample)
        return [span for span in announced[:-1] if span.end is not None] + announced[-1:]

    def has_new_marks(self, after: int, until: int) -> bool:
        """Whether a click or a crackle was first reported between two samples."""
        return self.delays.any_between(after, until)

    def signal(self, sample: int) -> SignalStatus:
        spans = self.spans(sample)
        now = sample / self._rate
        state, cause = None, None
        if spans and _is_shown(spans[-1], now):
            state, cause = spans[-1].state, spans[-1].cause

        interruption = self.state(sample).interruption
        if interruption and cause != "off_chest" and state not in ("gap", "no_signal"):
            return SignalStatus("noise", cant_hear=False, lasting=False, cause=interruption)
        if state != "gap" and _keeps_clipping(spans, now) and not spans[-1].cause:
            breath = self.breaths.latest(sample)
            counting = breath and breath.usable and now - breath.end < _RECENT_SECONDS
            # Clipping is named as the cause, also when it hides the breathing.
            return SignalStatus("clipping", cant_hear=not counting)
        cant_hear = state in UNHEARD
        return SignalStatus(state, cant_hear, lasting=cant_hear, cause=cause)

    def _meter(self, sample: int, samples: Samples) -> None:
        """A peak meter, which rises at once and falls slowly."""
        self._unmetered.append(samples)
        if sample - self._metered_at > _PEAK_SECONDS * self._rate:
            peak = float(np.fmax.reduce(np.abs(np.concatenate(self._unmetered)), initial=0))
            decayed = _PEAK_DECAY * (self.peaks.latest(sample) or 0)
            self.peaks.add(sample, max(decayed, min(peak, 1)))
            self._unmetered = []
            self._metered_at = sample

    def _add_bands(self, new: Samples) -> None:
        """No row is ever overwritten, so a screen may keep the array that it was given."""
        first, bands = self.bands
        if len(bands) + len(new) > len(self._band_buffer):
            first += max(len(bands) - self._kept_hops, 0)
            bands = bands[-self._kept_hops :]
            room = len(new) + max(len(bands) // 4, _KEPT_HOPS // 4)
            self._band_buffer = np.pad(bands, ((0, room), (0, 0)))
        end = len(bands) + len(new)
        self._band_buffer[len(bands) : end] = new
        self.bands = first, self._band_buffer[:end]


def _is_first_report(mark: Click | Crackle) -> bool:
    return isinstance(mark, Click) or mark.marked_at == mark.decided_at


def _is_shown(span: Quality, now: float) -> bool:
    """A clipped heart beat is over before it can be read, so its warning stays a little."""
    if span.end is None:
        return True
    return span.state in ("clipping", "gap") and now - span.end < _LINGER_SECONDS


def _keeps_clipping(spans: list[Quality], now: float) -> bool:
    since = now - _RECENT_SECONDS
    clipped = (span for span in spans[-60:] if span.state == "clipping")
    seconds = sum(max(0, (span.end or now) - max(span.start, since)) for span in clipped)
    return seconds > _MAX_CLIPPED_SECONDS
