"""The analysis thread. It reads blocks from a source's ring buffer, pushes each channel's samples through
a `Monitor`, and hands the events to whatever saves, prints or draws them.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from devices.capture.profiles import PROFILES, Profile
from devices.channels import ChannelFollower, left_out
from devices.files.together import Track
from devices.source import Notify, Source
from dsp.events import Event
from dsp.samples import Samples
from dsp.spots import SpotKey
from streamer.analysis.monitor import Monitor, build_pipeline
from streamer.chest.sites import spoken
from streamer.findings.summary import Summary
from streamer.live.event_log import EventLog
from streamer.live.stagger import staggered
from streamer.live.warmup import compile_progress, warm_up
from streamer.store.method import Method
from streamer.store.recorder import Recorder
from streamer.store.result import Result
from streamer.words.quality import warnings_for

_MESSAGE_SECONDS = 8  # for which a screen shows one


class ChannelSpec(NamedTuple):
    """Which of a source's channels to analyse, and what is known of it beforehand."""

    number: int | None = None  # counted from 1; None for the one that has breathing
    site: str | None = None
    track: Track | None = None  # its file and channel, where several files are replayed
    keys: Sequence[SpotKey] = ()  # that were pressed when it was recorded
    began: datetime | None = None  # the clock time at which it was recorded


class Session:
    """One source, from its first sample to its last. Listeners run on its thread, and must not block."""

    def __init__(
        self,
        source: Source,
        method: Method,
        on_message: Notify,
        specs: Sequence[ChannelSpec] = (ChannelSpec(),),
        seconds: float | None = None,
        multisite: bool = False,
        profile: Profile = PROFILES["generic"],
    ) -> None:
        self.source = source
        self.method = method
        self.multisite = multisite  # shown, printed and saved as a chest, even with one channel
        self.profile = profile  # of the stethoscope, for advice that fits it
        self.channels = [Channel(self, spec, index) for index, spec in enumerate(specs)]
        self.chosen = 0  # the index of the channel that is played, and shown in full
        self.is_live = source.is_capture or source.simulated  # False for a replayed file
        self.can_seek = False
        self.max_block = source.rate // 4  # frames
        self.sample_count = 0  # analysed so far
        self.left_out_warning = ""  # if channels that are not analysed have breathing too

        # Each gets a block, as frames by channels, before its analysis, and an empty one at the end.
        self.block_listeners: list[Callable[[Samples], None]] = []
        self.after_block: Callable[[], None] = lambda: None

        self.started = False
        self.ready = False  # numba has compiled; until then a device's sound waits in the ring
        self.done = threading.Event()  # all is analysed, and on disk
        self.failure: BaseException | None = None
        self.driver_hangs = False  # so the process can't end in the usual way

        self._on_message = on_message
        self._message = ""
        self._message_until = 0.0
        self._progress = threading.Condition()
        # The ring's columns that the user named. Without any, the follower chooses one.
        self._columns = [source.channel_numbers.index(spec.number) for spec in specs if spec.number]
        self._follower = ChannelFollower(1 if self._columns else source.ring.channels, source.rate)
        self._max_samples = math.inf if seconds is None else round(seconds * source.rate)

    def keep_logs(self) -> list[EventLog]:
        """For a screen, before the sound starts. A run without one keeps none."""
        return [channel.log for channel in self.channels]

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
            # All at once, so that a disk that hangs is waited for only once.
            with ThreadPoolExecutor(len(self.channels)) as pool:
                recorded = [channel for channel in self.channels if channel.recorder]
                closings = [pool.submit(channel.close_recording) for channel in recorded]
            for closing in closings:
                self.failure = self.failure or closing.exception()
            self.done.set()
            self._announce_progress()

    def analyse_block(self) -> bool:
        """Waits for sound and analyses it. False when there will be no more."""
        wanted = min(self._max_samples - self.sample_count, self.max_block)
        block = self.source.ring.read(int(wanted)) if wanted > 0 else None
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

    def _announce_progress(self) -> None:
        with self._progress:
            self._progress.notify_all()
        self.after_block()

    def wait_for(self, condition: Callable[[], bool]) -> None:
        """Until it holds after a block, or the session is done."""
        with self._progress:
            self._progress.wait_for(lambda: condition() or self.done.is_set())

    def notify(self, message: str) -> None:
        self._message = message
        self._message_until = time.monotonic() + _MESSAGE_SECONDS
        self._on_message(message)

    @property
    def trouble(self) -> str:
        """Why no sound is being analysed, while that is so."""
        return self.source.trouble or ("" if self.ready else compile_progress())

    @property
    def news(self) -> str:
        """Any trouble, or else a fresh message."""
        return self.trouble or (self._message if time.monotonic() < self._message_until else "")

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
        return _marked_if_simulated(self.source.name, self.source)


class Channel:
    """One chest piece. Its `index` among the session's channels gives its turn with the classifier."""

    def __init__(self, session: Session, spec: ChannelSpec, index: int) -> None:
        self.session = session
        self.source = source = session.source
        self.spec = spec
        pipeline = build_pipeline(source.rate, session.method, staggered(index))
        self.monitor = Monitor(source.rate, session.method, pipeline=pipeline)
        self.summary = Summary()  # of the whole run, where the monitor's is of one spot
        # The clock time of its first sample, where that is known.
        self.began = datetime.now().astimezone() if source.is_capture else spec.began
        # Each gets every block with its events, and an empty block with the last events.
        self.listeners: list[Callable[[Samples, list[Event]], None]] = []
        self.recorder: Recorder | None = None
        self._origin = spec.track.file if spec.track else source
        self._fault_warnings: list[str] = []  # of what was done to the sound on its way here
        self._recorded_keys = deque(spec.keys)
        self._pressed_keys: deque[SpotKey] = deque()

    def push(self, samples: Samples) -> None:
        if self._pressed_keys or self._recorded_keys:
            self._pass_on_keys(self.monitor.duration + len(samples) / self.source.rate)
        self._tell_listeners(samples, self.monitor.push(samples))

    def finish(self) -> None:
        self._pass_on_keys(math.inf)
        self._tell_listeners(np.zeros(0, np.float32), self.monitor.finish())

    def _tell_listeners(self, samples: Samples, events: list[Event]) -> None:
        self.summary.add(events)
        for warning in warnings_for(self.monitor.pipeline.faults):
            self.warn(warning)
        for listener in self.listeners:
            listener(samples, events)

    @cached_property
    def log(self) -> EventLog:
        """The log begins when it is first asked for."""
        log = EventLog(self.monitor, self.source.ring, keeps_all=self.session.can_seek)
        self.listeners.append(
            lambda samples, events: log.add(samples, events, self._fault_warnings)
        )
        return log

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

    def record(self, folder: Path, sound: bool = True) -> None:
        self.recorder = Recorder(folder, self.blank_result(), self.notify, sound)
        self.listeners.insert(0, self.recorder.take)

    def close_recording(self) -> None:
        if self.recorder:
            self.recorder.close(self.monitor.duration, self.warnings)

    def blank_result(self) -> Result:
        """A result without events, which says where the sound came from and how it is counted."""
        source, spec, method = self.source, self.spec, self.session.method
        fields: dict[str, Any] = {"name": self._origin.name, "sample_rate": source.rate}
        if source.simulated:
            fields["simulated"] = True
        elif not source.is_capture:  # a replay is saved later than it was recorded
            fields["began"] = spec.began.isoformat(timespec="seconds") if spec.began else None
        if self.session.multisite and spec.number:
            fields["channel"] = spec.number
        if spec.site:
            fields["site"] = spec.site
        return Result(fields, method.detector, settings=method.settings())

    def notify(self, message: str) -> None:
        self.session.notify(f"{self.label}: {message}" if self.label else message)

    def warn(self, fault: str) -> None:
        """Each is told once, and is kept for the result."""
        if fault not in self._fault_warnings:
            self._fault_warnings.append(fault)
            self.notify(fault)

    @property
    def warnings(self) -> list[str]:
        return [*self._origin.warnings, *self._fault_warnings, *self.monitor.method.warnings]

    @property
    def site(self) -> str:
        return self.spec.site or f"channel-{self.spec.number}"

    @property
    def label(self) -> str:
        """What tells it from the other sites. Empty if there is only one."""
        if not self.session.multisite:
            return ""
        number, track = f"channel {self.spec.number}", self.spec.track
        if self.spec.site:
            return f"{spoken(self.spec.site)} ({number})"
        if not track or track.file.name == self.source.name:
            return number
        in_file = f", its channel {track.channel}" if track.file.channels > 1 else ""
        return f"{number} ({track.file.name}{in_file})"

    @property
    def title(self) -> str:
        return _marked_if_simulated(self.label or self.source.name, self.source)


def _marked_if_simulated(name: str, source: Source) -> str:
    return f"simulated: {name}" if source.simulated and not name.startswith("simulated") else name
