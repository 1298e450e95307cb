"""What one channel has told, and when. A screen can ask how things stood at any sample."""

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
from dsp.pipeline import Pipeline
from dsp.samples import Samples
from dsp.stages.bands import BANDS
from streamer.findings.reading import NOTHING_YET, UNHEARD, Reading

Value = TypeVar("Value")
_HOPS = 16_384  # of band energies: 47 s
_MOST_HOPS = 64 * _HOPS  # 50 minutes, for a replay
_LINGER_SECONDS = 2.5
_PEAK_SECONDS = 0.15


class Series(Generic[Value]):
    """Values, each with the sample at which it came. One thread adds, and others read."""

    def __init__(self, shown: int) -> None:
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

    def until(self, sample: int) -> list[Value]:
        """The last few that had come by then."""
        positions, values = self._lists
        count = bisect.bisect_right(positions, sample)
        return values[max(count - self._shown, 0) : count]

    def latest(self, sample: int) -> Value | None:
        positions, values = self._lists
        return values[count - 1] if (count := bisect.bisect_right(positions, sample)) else None

    def came(self, after: int, until: int) -> bool:
        positions, _ = self._lists
        return bisect.bisect_right(positions, until) > bisect.bisect_right(positions, after)


class SignalState(NamedTuple):
    state: State | None
    cant_hear: bool  # no count should be shown
    lasting: bool = True  # not a moment's clipping or noise
    cause: Cause | None = None


class History:
    def __init__(self, pipeline: Pipeline, ring: RingBuffer, faults: list[str]) -> None:
        self.keep_all = False  # so that a replay can go back
        self.sample_count = 0
        self.clicks = Series[Click](1000)
        self._crackles = Series[Crackle](1000)
        self.breaths = Series[Breath](100)
        self.wheezes = Series[Wheeze](200)
        self.segments: dict[str, Series[Segment]] = defaultdict(lambda: Series(800))
        self.onsets = Series[float | None](1)  # when the breath in progress began
        self._guesses = Series[Interruption | None](1)  # of a cough or speech, before its span
        self.delays = Series[float](1)  # for each mark, from its peak to its event, in seconds
        self.peaks = Series[float](1)  # of the input lately, where 1 is full scale
        self.faults = Series[list[str]](1)
        self.bands = np.zeros((_HOPS, BANDS), np.float32)  # a ring
        self.hops = 0
        self.origin = 0.0  # the time of the first of those hops
        self._spans = Series[Quality](400)
        self._readings = Series[Reading](1)
        self._pipeline = pipeline
        self._ring = ring
        self._faults = faults
        self._onset: float | None = None
        self._guess: Interruption | None = None
        self._reading = NOTHING_YET
        self._unmetered: list[Samples] = []
        self._peak = 0.0
        self._metered_at = 0
        self._faults_noted = 0

    def crackles(self, sample: int) -> list[Crackle]:
        """In order of time, which is not the order that they come in."""
        return sorted(self._crackles.until(sample), key=attrgetter("time"))

    def spans(self, sample: int) -> list[Quality]:
        """Each once: closed if it was by then."""
        told = self._spans.until(sample)
        return [span for span in told[:-1] if span.end is not None] + told[-1:]

    def reading(self, sample: int) -> Reading:
        return (self._readings.latest(sample) or NOTHING_YET).at(sample / self._pipeline.rate)

    def marked(self, after: int, until: int) -> bool:
        return self.delays.came(after, until)

    def signal(self, sample: int) -> SignalState:
        spans = self.spans(sample)
        now = sample / self._pipeline.rate
        state = None
        if spans:
            last = spans[-1]
            # A clipped heart beat is over before it can be read, so the warning stays a little.
            lingers = (
                last.state in ("clipping", "gap") and now - (last.end or now) < _LINGER_SECONDS
            )
            state = last.state if last.end is None or lingers else None
        is_off = bool(state) and spans[-1].cause == "off_chest"
        if (
            (guess := self._guesses.latest(sample))
            and not is_off
            and state not in ("gap", "no_signal")
        ):
            return SignalState("noise", cant_hear=False, lasting=False, cause=guess)
        clipped = (span for span in spans[-60:] if span.state == "clipping")
        seconds = sum(max(0, (span.end or now) - max(span.start, now - 4)) for span in clipped)
        if state != "gap" and seconds > 1.5 and not spans[-1].cause:
            breath = self.breaths.latest(sample)
            counting = breath and breath.usable and now - breath.end < 4
            # Clipping is named as the cause, also when it hides the breathing.
            return SignalState("clipping", cant_hear=not counting)
        cant_hear = state in UNHEARD
        return SignalState(
            state, cant_hear, lasting=cant_hear, cause=spans[-1].cause if state else None
        )

    def take(self, samples: Samples, events: list[Event], reading: Reading) -> None:
        pipeline, keep = self._pipeline, self.keep_all
        sample = pipeline.samples
        for event in events:
            self._note(sample, event)
        if reading is not self._reading:
            self._reading = reading
            self._readings.add(sample, reading, keep)
        if not self.hops:
            self.origin = pipeline.origin
        for bands in pipeline.bands:
            self._add_bands(bands)
        if (onset := pipeline.breath_start) != self._onset:
            self._onset = onset
            self.onsets.add(sample, onset, keep)
        if (guess := pipeline.interruption) != self._guess:
            self._guess = guess
            self._guesses.add(sample, guess, keep)
        if len(self._faults) > self._faults_noted:
            self._faults_noted = len(self._faults)
            self.faults.add(sample, self._faults.copy(), keep)
        self._unmetered.append(samples)
        if sample - self._metered_at > _PEAK_SECONDS * pipeline.rate:
            peak = float(np.fmax.reduce(np.abs(np.concatenate(self._unmetered)), initial=0))
            self._peak = max(0.8 * self._peak, min(peak, 1))
            self._unmetered = []
            self._metered_at = sample
            self.peaks.add(sample, self._peak, keep)
        self.sample_count = sample

    def _note(self, sample: int, event: Event) -> None:
        keep = self.keep_all
        if isinstance(event, Click):
            self.clicks.add(sample, event, keep)
            self._note_delay(sample, event.time)
        elif isinstance(event, Crackle):
            self._crackles.add(sample, event, keep)
            if event.marked_at == event.decided_at:
                self._note_delay(sample, event.time)
        elif isinstance(event, Breath):
            self.breaths.add(sample, event, keep)
        elif isinstance(event, Wheeze):
            self.wheezes.add(sample, event, keep)
        elif isinstance(event, Segment):
            self.segments[event.method].add(sample, event, keep)
        elif isinstance(event, Quality):
            self._spans.add(sample, event, keep)

    def _note_delay(self, sample: int, peak: float) -> None:
        waited = time.monotonic() - self._ring.arrival(sample - 1)
        self.delays.add(sample, sample / self._pipeline.rate - peak + waited, self.keep_all)

    def _add_bands(self, new: Samples) -> None:
        size = len(self.bands)
        if self.keep_all and self.hops + len(new) > size and size < _MOST_HOPS:
            self.bands = np.concatenate([self.bands, np.zeros_like(self.bands)])
        at = self.hops % len(self.bands)
        fits = new[: len(self.bands) - at]
        self.bands[at : at + len(fits)] = fits
        if len(fits) < len(new):
            self.bands[: len(new) - len(fits)] = new[len(fits) :]
        self.hops += len(new)
