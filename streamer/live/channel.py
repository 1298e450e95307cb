"""One channel of a live run: its pipeline, what it has found, and what it is called."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from devices.files.audio_file import AudioFile
from devices.files.together import Track
from devices.source import Notify, Source
from dsp.events import Event
from dsp.samples import Samples
from dsp.spots import SpotKey
from streamer.analysis.monitor import Monitor, build_pipeline
from streamer.chest.sites import spoken
from streamer.findings.reading import Reading
from streamer.findings.summary import Summary
from streamer.live.history import History
from streamer.live.stagger import staggered
from streamer.store.method import Method
from streamer.store.recorder import Recorder
from streamer.store.result import Result
from streamer.words.faults import warnings_for

Listener = Callable[[Samples, list[Event]], None]  # must not block


class ChannelSpec(NamedTuple):
    """Which of a source's sound to analyse."""

    number: int | None = None  # as the user numbers it; None for the one that breathes
    site: str | None = None
    track: Track | None = None  # where several are played, its own
    keys: Sequence[SpotKey] = ()  # that were pressed when it was recorded
    began: datetime | None = None  # and when that was


class Channel:
    """One that is `labelled` says which it is, in every message and in its result."""

    def __init__(
        self,
        source: Source,
        spec: ChannelSpec,
        method: Method,
        notify: Notify,
        labelled: bool,
        turn: int = 0,
    ) -> None:
        """`turn` is its place among the channels that share a thread."""
        self._labelled = labelled
        self.source, self.spec, self.method, self._notify = source, spec, method, notify
        self.pipeline = build_pipeline(source.rate, method, staggered(turn))
        self.monitor = Monitor(source.rate, method, pipeline=self.pipeline)
        self.trend = self.monitor.trend
        self.summary = Summary()  # of the whole run
        # The clock time of its first sample, where that is known.
        self.began = spec.began if not source.is_capture else datetime.now().astimezone()
        self.listeners: list[Listener] = []
        self.faults: list[str] = []  # warnings of what was done to the sound on its way here
        self.recorder: Recorder | None = None
        self._faults_found = 0
        self._saved_keys, self._pressed = deque(spec.keys), deque[SpotKey]()

    @cached_property
    def history(self) -> History:
        """It is kept from when it is first asked for."""
        history = History(self.pipeline, self.source.ring, self.faults)
        self.listeners.append(lambda samples, events: history.take(samples, events, self.reading))
        return history

    @property
    def reading(self) -> Reading:
        return self.monitor.reading

    @property
    def site(self) -> str:
        return self.spec.site or f"channel-{self.spec.number}"

    @property
    def label(self) -> str:
        if not self._labelled:
            return ""
        site, track, number = self.spec.site, self.spec.track, f"channel {self.spec.number}"
        if site:
            return f"{spoken(site)} ({number})"
        if not track or track.file.name == self.source.name:
            return number
        own = f", its channel {track.channel}" if track.file.channels > 1 else ""
        return f"{number} ({track.file.name}{own})"

    @property
    def _origin(self) -> AudioFile | Source:
        return self.spec.track.file if self.spec.track else self.source

    @property
    def title(self) -> str:
        return titled(self.label or self.source.name, self.source)

    @property
    def warnings(self) -> list[str]:
        return [*self._origin.warnings, *self.faults, *self.method.warnings]

    @property
    def source_fields(self) -> dict[str, Any]:
        """The `source` of its result."""
        source, spec = self.source, self.spec
        known = {
            "simulated": source.simulated,
            "channel": self._labelled and spec.number,
            "site": spec.site,
        }
        named: dict[str, Any] = {"name": self._origin.name, "sample_rate": source.rate}
        if (
            not source.is_capture and not source.simulated
        ):  # a replay is saved later than it was heard
            named["began"] = spec.began.isoformat(timespec="seconds") if spec.began else None
        return named | {name: value for name, value in known.items() if value}

    def notify(self, message: str) -> None:
        self._notify(f"{self.label}: {message}" if self.label else message)

    def warn(self, warning: str) -> None:
        self.faults.append(warning)
        self.notify(warning)

    def record(self, folder: Path, sound: bool = True) -> Recorder:
        result = Result(self.source_fields, self.method.detector, settings=self.method.settings())
        self.recorder = Recorder(folder, result, self.notify, sound)
        self.listeners.insert(0, self.recorder.take)
        return self.recorder

    def close_recording(self) -> None:
        if self.recorder:
            self.recorder.close(self.monitor.duration, self.warnings)

    def push(self, samples: Samples) -> None:
        if self._pressed or self._saved_keys:
            self._pass_on_keys(self.monitor.duration + len(samples) / self.source.rate)
        self._publish(samples, self.monitor.push(samples))

    def finish(self) -> None:
        self._pass_on_keys(math.inf)
        self._publish(np.zeros(0, np.float32), self.monitor.finish())

    def press(self, key: SpotKey) -> None:
        """From any thread. Its time will be that of the next sound."""
        self._pressed.append(key)

    def _pass_on_keys(self, until: float) -> None:
        keys = []
        while self._pressed:
            keys.append(replace(self._pressed.popleft(), time=self.monitor.duration))
        while self._saved_keys and self._saved_keys[0].time <= until:
            keys.append(self._saved_keys.popleft())
        for key in keys:
            self.monitor.press(key)
        if self.recorder:
            self.recorder.keys += keys

    def _publish(self, samples: Samples, events: list[Event]) -> None:
        if events:
            self.summary.add(events)
        if len(found := self.pipeline.faults) > self._faults_found:
            for warning in warnings_for(found[self._faults_found :]):
                self.warn(warning)
            self._faults_found = len(found)
        for listener in self.listeners:
            listener(samples, events)


def titled(name: str, source: Source) -> str:
    """It begins with "simulated" if the source is."""
    return f"simulated: {name}" if source.simulated and not name.startswith("simulated") else name
