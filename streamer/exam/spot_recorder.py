"""Saves each spot of a run as a recording of its own, while it is heard. What lies between is let go."""

from collections import deque
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from dsp.events import Click, Crackle, Episode, Event, Quality, Spot
from dsp.samples import Samples
from dsp.spots import SpotKey
from streamer.live.session import Channel
from streamer.store.excerpt import moved
from streamer.store.recorder import Recorder
from streamer.store.result import Result

# Of the sound before a spot is noticed, which is mostly two seconds after its start.
_KEPT_SECONDS = 12
_KEPT_EVENTS = 2000
_NO_SOUND = np.zeros(0, np.float32)


class SpotRecorder:
    """Times are the run's. In a recording they count from its own start."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._rate = channel.source.rate
        self.recorder: Recorder | None = None
        self.start = 0.0  # of the recording that is open
        self._sound = deque[Samples]()
        self._first = 0  # the number of the oldest sample that is kept
        self._heard = 0  # samples
        self._events = deque[Event](maxlen=_KEPT_EVENTS)
        self._untrusted: Quality | None = None  # the span that is open
        self._label: str | None = None

    @property
    def now(self) -> float:
        return self._heard / self._rate

    def add_sound(self, samples: Samples) -> None:
        self._sound.append(samples)
        self._heard += len(samples)
        while self._heard - self._first - len(self._sound[0]) > _KEPT_SECONDS * self._rate:
            self._first += len(self._sound.popleft())
        if self.recorder:
            self.recorder.take(samples, [])

    def add(self, event: Event) -> None:
        """Any event but a spot's."""
        self._events.append(event)
        if isinstance(event, Quality):
            self._untrusted = event if event.end is None else None
        self._save([event])

    def open(self, folder: Path, start: float, label: str | None) -> list[Event]:
        """Returns the events that it already has."""
        first = max(round(start * self._rate), self._first)
        channel = self._channel
        self.start = first / self._rate
        self._label = label
        source = channel.source_fields | {"starts_at": round(self.start, 6)}
        if channel.began:
            began = channel.began + timedelta(seconds=self.start)
            source["began"] = began.isoformat(timespec="seconds")
        method = channel.monitor.method
        header = Result(source, method.detector, settings=method.settings())
        keys = [SpotKey(0, "start", label)] if label else []
        self.recorder = Recorder(folder, header, channel.notify, keys=keys)
        sound = np.concatenate([_NO_SOUND, *self._sound])[first - self._first :]
        self.recorder.take(sound, [Spot(0, None, label)])
        earlier = [event for event in self._events if self._is_in_the_spot(event)]
        self._save(earlier)
        return earlier

    def close(self, end: float) -> Recorder:
        recorder = self.recorder
        assert recorder is not None
        seconds = round(end - self.start, 6)
        if self._untrusted:
            self._save([replace(self._untrusted, end=end)])
        recorder.take(_NO_SOUND, [Spot(0, seconds, self._label)])
        self.recorder = None
        recorder.close(seconds, self._channel.warnings)
        return recorder

    def _is_in_the_spot(self, event: Event) -> bool:
        if isinstance(event, Quality):
            return event is self._untrusted or (event.end or 0) > self.start + 1e-3
        time = event.time if isinstance(event, Click | Crackle) else event.start
        return time >= self.start - 1e-3 and not isinstance(event, Episode)

    def _save(self, events: list[Event]) -> None:
        if self.recorder:
            cut = (_from(self.start, event) for event in events if self._is_in_the_spot(event))
            self.recorder.take(_NO_SOUND, [moved(event, -self.start) for event in cut])


def _from(start: float, event: Event) -> Event:
    if isinstance(event, Click | Crackle):
        return event
    return replace(event, start=max(event.start, start))
