"""What one channel has found, and when. A screen can ask how things stood at any sample."""

import bisect
import time
from collections import defaultdict
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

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
_BAND_HOPS = 16_384  # 47 s
_MAX_BAND_HOPS = 64 * _BAND_HOPS  # 50 minutes, for a replay
_LINGER_SECONDS = 2.5  # for which clipping or a gap is shown after its end
_PEAK_SECONDS = 0.15
_PEAK_DECAY = 0.8  # in that time
_RECENT_SECONDS = 4
_MAX_CLIPPED_SECONDS = 1.5  # of those


class Series(Generic[Value]):
    """Values, each with the sample at which it came. One thread adds, and others read."""

    def __init__(self, shown: int) -> None:
        """`shown` is how many of the newest values a screen needs."""
        self._lists: tuple[list[int], list[Value]] = [], []
        self._shown = shown

    @property
    def entries(self) -> list[tuple[int, Value]]:
        return list(zip(*self._lists, strict=False))

    def add(self, sample: int, value: Value, keep_all: bool) -> None:
        positions, values = self._lists
        values.append(value)  # first, so that a reader finds one for every sample
        positions.append(sample)
        if len(positions) > 2 * self._shown + 16 and not keep_all:
            self._lists = positions[-self._shown :], values[-self._shown :]

    def add_if_changed(self, sample: int, value: Value, keep_all: bool) -> None:
        if value != self.latest(sample):
            self.add(sample, value, keep_all)

    def until(self, sample: int) -> list[Value]:
        """The last few that had come by then."""
        positions, values = self._lists
        count = bisect.bisect_right(positions, sample)
        return values[max(count - self._shown, 0) : count]

    def latest(self, sample: int) -> Value | None:
        positions, values = self._lists
        count = bisect.bisect_right(positions, sample)
        return values[count - 1] if count else None

    def any_between(self, after: int, until: int) -> bool:
        positions, _ = self._lists
        return bisect.bisect_right(positions, until) > bisect.bisect_right(positions, after)


class SignalState(NamedTuple):
    """What is wrong with the sound at one moment, if anything."""

    state: State | None
    cant_hear: bool  # no count should be shown
    lasting: bool = True  # not a moment's clipping or noise
    cause: Cause | None = None


class ChannelHistory:
    """The analysis thread adds to it, and the screen reads it. A `sample` is a count of input samples."""

    def __init__(self, monitor: Monitor, ring: RingBuffer, faults: list[str]) -> None:
        self.keep_all = False  # so that a replay can go back
        self.sample_count = 0
        self.clicks = Series[Click](1000)
        self._crackles = Series[Crackle](1000)
        self.breaths = Series[Breath](100)
        self.wheezes = Series[Wheeze](200)
        self.segments: dict[str, Series[Segment]] = defaultdict(lambda: Series(800))
        self.breath_starts = Series[float | None](1)  # when the breath in progress began
        self._interruptions = Series[Interruption | None](1)  # a cough or speech, as first guessed
        self.delays = Series[float](1)  # from each click's peak to its event, in seconds
        self.peaks = Series[float](1)  # of the input lately, where 1 is full scale
        self.faults = Series[list[str]](1)
        self.bands = np.zeros((_BAND_HOPS, BANDS), np.float32)  # a ring of log energies, by hop
        self.hops = 0  # added to it so far
        self.origin = 0.0  # the time of the first of those hops
        self._spans = Series[Quality](400)
        self._readings = Series[Reading](1)
        self._monitor = monitor
        self._rate = monitor.pipeline.rate
        self._ring = ring
        self._faults = faults  # the channel adds to this list
        self._unmetered: list[Samples] = []
        self._metered_at = 0

    def crackles(self, sample: int) -> list[Crackle]:
        """In order of time, which is not the order that they come in."""
        return sorted(self._crackles.until(sample), key=attrgetter("time"))

    def spans(self, sample: int) -> list[Quality]:
        """The spans of bad signal. Each is announced as it opens and as it closes, but listed once."""
        announced = self._spans.until(sample)
        return [span for span in announced[:-1] if span.end is not None] + announced[-1:]

    def reading(self, sample: int) -> Reading:
        return (self._readings.latest(sample) or NOTHING_YET).at(sample / self._rate)

    def marked(self, after: int, until: int) -> bool:
        """Whether a click or a crackle was first reported between two samples."""
        return self.delays.any_between(after, until)

    def signal(self, sample: int) -> SignalState:
        spans = self.spans(sample)
        now = sample / self._rate
        state, cause = None, None
        if spans and _is_shown(spans[-1], now):
            state, cause = spans[-1].state, spans[-1].cause

        interruption = self._interruptions.latest(sample)
        if interruption and cause != "off_chest" and state not in ("gap", "no_signal"):
            return SignalState("noise", cant_hear=False, lasting=False, cause=interruption)
        if state != "gap" and _keeps_clipping(spans, now) and not spans[-1].cause:
            breath = self.breaths.latest(sample)
            counting = breath and breath.usable and now - breath.end < _RECENT_SECONDS
            # Clipping is named as the cause, also when it hides the breathing.
            return SignalState("clipping", cant_hear=not counting)
        cant_hear = state in UNHEARD
        return SignalState(state, cant_hear, lasting=cant_hear, cause=cause)

    def take(self, samples: Samples, events: list[Event]) -> None:
        """Called with each block, just after the monitor has analysed it."""
        pipeline, keep = self._monitor.pipeline, self.keep_all
        sample = pipeline.sample_count
        for event in events:
            self._add_event(sample, event)
        self._readings.add_if_changed(sample, self._monitor.reading, keep)
        self.breath_starts.add_if_changed(sample, pipeline.breath_start, keep)
        self._interruptions.add_if_changed(sample, pipeline.interruption, keep)
        self.faults.add_if_changed(sample, self._faults.copy(), keep)
        if not self.hops:
            self.origin = pipeline.origin
        for bands in pipeline.bands:
            self._add_bands(bands)
        self._meter(sample, samples)
        self.sample_count = sample

    def _meter(self, sample: int, samples: Samples) -> None:
        """A peak meter, which rises at once and falls slowly."""
        self._unmetered.append(samples)
        if sample - self._metered_at > _PEAK_SECONDS * self._rate:
            peak = float(np.fmax.reduce(np.abs(np.concatenate(self._unmetered)), initial=0))
            decayed = _PEAK_DECAY * (self.peaks.latest(sample) or 0)
            self.peaks.add(sample, max(decayed, min(peak, 1)), self.keep_all)
            self._unmetered = []
            self._metered_at = sample

    def _add_event(self, sample: int, event: Event) -> None:
        keep = self.keep_all
        if isinstance(event, Click):
            self.clicks.add(sample, event, keep)
            self._add_delay(sample, event.time)
        elif isinstance(event, Crackle):
            self._crackles.add(sample, event, keep)
            if event.marked_at == event.decided_at:  # it counted at once
                self._add_delay(sample, event.time)
        elif isinstance(event, Breath):
            self.breaths.add(sample, event, keep)
        elif isinstance(event, Wheeze):
            self.wheezes.add(sample, event, keep)
        elif isinstance(event, Segment):
            self.segments[event.method].add(sample, event, keep)
        elif isinstance(event, Quality):
            self._spans.add(sample, event, keep)

    def _add_delay(self, sample: int, peak: float) -> None:
        waited = time.monotonic() - self._ring.arrival(sample - 1)
        self.delays.add(sample, sample / self._rate - peak + waited, self.keep_all)

    def _add_bands(self, new: Samples) -> None:
        size = len(self.bands)
        if self.keep_all and self.hops + len(new) > size and size < _MAX_BAND_HOPS:
            self.bands = np.concatenate([self.bands, np.zeros_like(self.bands)])
        at = self.hops % len(self.bands)
        fits = new[: len(self.bands) - at]
        self.bands[at : at + len(fits)] = fits
        if len(fits) < len(new):
            self.bands[: len(new) - len(fits)] = new[len(fits) :]
        self.hops += len(new)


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
