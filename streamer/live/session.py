"""The analysis thread: from a source's ring buffer to each channel's `Monitor`."""

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from devices.channels import ChannelFollower, left_out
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
from streamer.live.warmup import warm_up
from streamer.store.method import Method
from streamer.store.recorder import Recorder
from streamer.store.result import Result
from streamer.words.quality import warnings_for

# Gets each block with its events, on the analysis thread. It must not block.
Listener = Callable[[Samples, list[Event]], None]


class ChannelSpec(NamedTuple):
    """Which of a source's channels to analyse, and what is known of it beforehand."""

    number: int | None = None  # counted from 1; None for the one that has breathing
    site: str | None = None
    track: Track | None = None  # its file and channel, where several files are replayed
    keys: Sequence[SpotKey] = ()  # that were pressed when it was recorded
    began: datetime | None = None  # the clock time at which it was recorded


class Session:
    """Reads blocks from the source, and pushes each channel's samples into its `Channel`."""

    def __init__(
        self,
        source: Source,
        method: Method,
        notify: Notify,
        specs: Sequence[ChannelSpec] = (ChannelSpec(),),
        seconds: float | None = None,
        multisite: bool = False,
    ) -> None:
        self.source = source
        self.method = method
        self.notify = notify
        self.multisite = multisite  # shown, printed and saved as a chest, even with one channel
        self.channels = [
            Channel(source, spec, method, notify, multisite, index)
            for index, spec in enumerate(specs)
        ]
        self.chosen = 0  # the index of the channel that is played, and shown in full
        self.is_live = source.is_capture or source.simulated  # and no recording
        self.max_block = source.rate // 4  # frames
        self.sample_count = 0  # analysed so far
        self.left_out_warning = ""  # if channels that are not analysed have breathing too

        # Each gets a block, as frames by channels, before its analysis, and an empty one at the end.
        self.block_listeners: list[Callable[[Samples], None]] = []
        self.progress_listeners: list[Callable[[], None]] = []  # called after each block

        self.started = False
        self.ready = False  # the kernels are loaded; until then a device's sound waits in the ring
        self.done = threading.Event()
        self.failure: BaseException | None = None
        self.driver_hangs = False  # so the process can't end in the usual way

        self._progress = threading.Condition()
        # The ring's columns that the user named. Without any, the follower chooses one.
        self._columns = [source.channel_numbers.index(spec.number) for spec in specs if spec.number]
        self._follower = ChannelFollower(1 if self._columns else source.ring.channels, source.rate)
        self._max_samples = math.inf if seconds is None else round(seconds * source.rate)

    @property
    def channel(self) -> "Channel":
        return self.channels[self.chosen]

    @property
    def input_number(self) -> int:
        """The source's channel, counted from 1, that the chosen one comes from."""
        return self.channel.spec.number or self._follower.channel + 1

    @property
    def duration(self) -> float:
        return round(self.sample_count / self.source.rate, 6)

    @property
    def title(self) -> str:
        return marked_if_simulated(self.source.name, self.source)

    def marked(self, after: int, until: int) -> bool:
        """Whether any channel found a click or a crackle between two samples."""
        return any(channel.history.marked(after, until) for channel in self.channels)

    def start(self) -> None:
        """Only the first call does anything."""
        if self.started:
            return
        self.started = True
        threading.Thread(target=self._run, name="analysis", daemon=True).start()
        if self.source.is_capture:
            self.source.start(self.notify)

    def stop(self) -> None:
        """Returns at once. What is in the ring buffer is still analysed, and then `done` is set."""
        self.source.ring.close()

    def wait_for(self, condition: Callable[[], bool]) -> None:
        """Until it holds after a block, or the session is done."""
        with self._progress:
            self._progress.wait_for(lambda: condition() or self.done.is_set())

    def analyse_block(self) -> bool:
        """Wait for sound and analyse it. False when there will be no more."""
        wanted = min(self._max_samples - self.sample_count, self.max_block)
        if wanted <= 0:
            return False
        block = self.source.ring.read(int(wanted))
        if block is None:
            return False
        rows = block.T[self._columns] if self._columns else self._breathing_channel(block)
        for listener in self.block_listeners:
            listener(rows.T)
        for channel, samples in zip(self.channels, rows, strict=True):
            channel.push(np.ascontiguousarray(samples))
        self.sample_count += len(block)
        self._announce_progress()
        return True

    def _run(self) -> None:
        try:
            warm_up(self.method, self.notify)
            self.ready = True
            self._announce_progress()
            if not self.source.is_capture:  # so that a file is seen and heard from its start
                self.source.start(self.notify)
            while self.analyse_block():
                pass
            for listener in self.block_listeners:
                listener(np.zeros((0, len(self.channels)), np.float32))
            for channel in self.channels:
                channel.finish()
        except BaseException as failure:
            self.failure = failure  # raised again by whoever waits, after saving what there is
        finally:
            self.driver_hangs = not self.source.stop()
            self.done.set()
            self._announce_progress()

    def _announce_progress(self) -> None:
        with self._progress:
            self._progress.notify_all()
        for listener in self.progress_listeners:
            listener()

    def _breathing_channel(self, block: Samples) -> Samples:
        """The channel with breathing in it, as an array of one row."""
        before = self._follower.channel
        samples = self._follower.pick(block)
        if self._follower.channel != before:
            self.notify(f"The sound is on channel {self.input_number}. --channel overrides that.")
        if self._follower.others and not self.left_out_warning:
            self.left_out_warning = (
                f"{self.source.name} {left_out(self._follower.others)} Choose one with --channel. "
                "To hear them all, run: cracklescope listen --channel all"
            )
            self.notify(self.left_out_warning)
        return samples[np.newaxis]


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
