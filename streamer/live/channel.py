"""One channel of a live run. It feeds a `Monitor`, and passes the events on to its listeners."""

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
from streamer.findings.summary import Summary
from streamer.live.history import ChannelHistory
from streamer.live.stagger import staggered
from streamer.store.method import Method
from streamer.store.recorder import Recorder
from streamer.store.result import Result
from streamer.words.faults import warnings_for

# Gets each block with its events, on the analysis thread. It must not block.
Listener = Callable[[Samples, list[Event]], None]


class ChannelSpec(NamedTuple):
    """Which of a source's channels to analyse, and what is known of it beforehand."""

    number: int | None = None  # counted from 1; None for the one that has breathing
    site: str | None = None
    track: Track | None = None  # its file and channel, where several files are replayed
    keys: Sequence[SpotKey] = ()  # that were pressed when it was recorded
    began: datetime | None = None  # the clock time at which it was recorded


class Channel:
    def __init__(
        self,
        source: Source,
        spec: ChannelSpec,
        method: Method,
        notify: Notify,
        labelled: bool,
        index: int,
    ) -> None:
        """A `labelled` channel names itself in every message and in its result.

        `index` is its place among the session's channels, by which their breaths are `staggered`.
        """
        self.source = source
        self.spec = spec
        pipeline = build_pipeline(source.rate, method, staggered(index))
        self.monitor = Monitor(source.rate, method, pipeline=pipeline)
        self.summary = Summary()  # of the whole run, where the monitor's is of one spot
        # The clock time of its first sample, where that is known.
        self.began = datetime.now().astimezone() if source.is_capture else spec.began
        self.listeners: list[Listener] = []
        self.recorder: Recorder | None = None
        self._notify = notify
        self._labelled = labelled
        self._fault_warnings: list[str] = []  # of what was done to the sound on its way here
        self._recorded_keys = deque(spec.keys)
        self._pressed_keys: deque[SpotKey] = deque()

    @cached_property
    def history(self) -> ChannelHistory:
        """It begins when it is first asked for, so a run without a screen keeps none."""
        history = ChannelHistory(self.monitor, self.source.ring, self._fault_warnings)
        self.listeners.append(history.take)
        return history

    @property
    def site(self) -> str:
        return self.spec.site or f"channel-{self.spec.number}"

    @property
    def label(self) -> str:
        if not self._labelled:
            return ""
        number = f"channel {self.spec.number}"
        if self.spec.site:
            return f"{spoken(self.spec.site)} ({number})"
        track = self.spec.track
        if not track or track.file.name == self.source.name:
            return number
        in_file = f", its channel {track.channel}" if track.file.channels > 1 else ""
        return f"{number} ({track.file.name}{in_file})"

    @property
    def _origin(self) -> AudioFile | Source:
        return self.spec.track.file if self.spec.track else self.source

    @property
    def title(self) -> str:
        return marked_if_simulated(self.label or self.source.name, self.source)

    @property
    def warnings(self) -> list[str]:
        return [*self._origin.warnings, *self._fault_warnings, *self.monitor.method.warnings]

    @property
    def source_fields(self) -> dict[str, Any]:
        """The `source` of its result."""
        source, spec = self.source, self.spec
        fields: dict[str, Any] = {"name": self._origin.name, "sample_rate": source.rate}
        if source.simulated:
            fields["simulated"] = True
        elif not source.is_capture:  # a replay is saved later than it was recorded
            fields["began"] = spec.began.isoformat(timespec="seconds") if spec.began else None
        if self._labelled and spec.number:
            fields["channel"] = spec.number
        if spec.site:
            fields["site"] = spec.site
        return fields

    def notify(self, message: str) -> None:
        self._notify(f"{self.label}: {message}" if self.label else message)

    def warn(self, warning: str) -> None:
        self._fault_warnings.append(warning)
        self.notify(warning)

    def record(self, folder: Path, sound: bool = True) -> Recorder:
        method = self.monitor.method
        header = Result(self.source_fields, method.detector, settings=method.settings())
        self.recorder = Recorder(folder, header, self.notify, sound)
        self.listeners.insert(0, self.recorder.take)
        return self.recorder

    def close_recording(self) -> None:
        if self.recorder:
            self.recorder.close(self.monitor.duration, self.warnings)

    def push(self, samples: Samples) -> None:
        if self._pressed_keys or self._recorded_keys:
            self._pass_on_keys(self.monitor.duration + len(samples) / self.source.rate)
        self._publish(samples, self.monitor.push(samples))

    def finish(self) -> None:
        self._pass_on_keys(math.inf)
        self._publish(np.zeros(0, np.float32), self.monitor.finish())

    def press(self, key: SpotKey) -> None:
        """From any thread. Its time will be that of the next sound."""
        self._pressed_keys.append(key)

    def _pass_on_keys(self, until: float) -> None:
        keys = []
        while self._pressed_keys:
            keys.append(replace(self._pressed_keys.popleft(), time=self.monitor.duration))
        while self._recorded_keys and self._recorded_keys[0].time <= until:
            keys.append(self._recorded_keys.popleft())
        for key in keys:
            self.monitor.press(key)
        if self.recorder:
            self.recorder.keys += keys

    def _publish(self, samples: Samples, events: list[Event]) -> None:
        if events:
            self.summary.add(events)
        for warning in warnings_for(self.monitor.pipeline.faults):
            if warning not in self._fault_warnings:
                self.warn(warning)
        for listener in self.listeners:
            listener(samples, events)


def marked_if_simulated(name: str, source: Source) -> str:
    return f"simulated: {name}" if source.simulated and not name.startswith("simulated") else name
