"""The analysis thread: from a source's ring buffer, through the pipeline, to whoever listens."""

import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from devices.channels import ChannelFollower
from devices.source import Source, Tell
from dsp.events import Event
from dsp.samples import Samples
from streamer.live.warmup import warm_up
from streamer.monitor import build_pipeline
from streamer.store.method import Method
from streamer.store.recorder import Recorder
from streamer.store.result import Result
from streamer.words.faults import warnings_for
from streamer.words.summary import Summary

Listener = Callable[[Samples, list[Event]], None]  # must not block

SILENCE_HINT = (
    "The input is digitally silent. Check that it isn't muted and that this terminal has permission "
    "to use the microphone (macOS: System Settings > Privacy & Security > Microphone)."
)


class Session:
    def __init__(
        self,
        source: Source,
        method: Method,
        tell: Tell,
        channel: int | None = None,
        seconds: float | None = None,
    ) -> None:
        self.source, self.method, self.tell = source, method, tell
        self.pipeline = build_pipeline(source.rate, method)
        self.summary = Summary()
        self.listeners: list[Listener] = []
        self.done = threading.Event()
        self.failure: BaseException | None = None
        self.driver_hangs = False
        self.ready = False  # the kernels are loaded; until then a device's sound waits in the ring
        self.faults: list[str] = []  # warnings of what was done to the sound on its way here
        self.most_samples = source.rate // 4  # in one step
        self._channel, self._started = channel, False
        self._follower = ChannelFollower(source.ring.channels, source.rate)
        self._limit = math.inf if seconds is None else round(seconds * source.rate)
        self.wants_more: Callable[[], bool] = lambda: False  # asked once the time is up

    @property
    def channel(self) -> int:
        return self._channel or self._follower.channel + 1

    @property
    def warnings(self) -> list[str]:
        return [*self.source.warnings, *self.faults]

    @property
    def about(self) -> dict[str, object]:
        """The `source` of its result."""
        named = {"name": self.source.name, "sample_rate": self.source.rate}
        return named | ({"simulated": True} if self.source.simulated else {})

    @property
    def title(self) -> str:
        """The source's name, which begins with "simulated" if it is."""
        name = self.source.name
        return "simulated: " * (self.source.simulated and not name.startswith("simulated")) + name

    def record(self, folder: Path, **about: str) -> Recorder:
        result = Result(self.about | about, self.method.detector, settings=self.method.settings())
        recorder = Recorder(folder, result, self.tell)
        self.listeners.insert(0, recorder.take)
        return recorder

    def start(self) -> None:
        """Only the first call does anything."""
        if self._started:
            return
        self._started = True
        threading.Thread(target=self._run, name="analysis", daemon=True).start()
        if not self.source.can_wait:
            self.source.start(self.tell)

    def stop(self) -> None:
        """Returns at once. What is in the ring buffer is still analysed, and then `done` is set."""
        self.source.ring.close()

    def arrival(self, frame: int) -> float:
        """The monotonic time at which a recent frame came into the ring buffer."""
        arrived = time.monotonic()
        for count, when in reversed(self.source.ring.arrivals.copy()):
            if count <= frame:
                break
            arrived = when
        return arrived

    def step(self) -> bool:
        """Wait for sound and analyse it. False when there will be no more."""
        if self.pipeline.samples == self._limit and self.wants_more():
            self._limit += self.source.rate
        room = min(self._limit - self.pipeline.samples, self.most_samples)
        block = self.source.ring.read(int(room)) if room > 0 else None
        if block is not None:
            samples = self._one_channel(block)
            self._publish(samples, self.pipeline.push(samples))
        return block is not None

    def _run(self) -> None:
        try:
            warm_up(self.method, self.tell)
            self.ready = True
            if self.source.can_wait:  # so that a file is seen and heard from its start
                self.source.start(self.tell)
            while self.step():
                pass
            self._publish(np.zeros(0, np.float32), self.pipeline.finish())
        except (
            BaseException
        ) as failure:  # raised again by whoever waits, after saving what there is
            self.failure = failure
        finally:
            self.driver_hangs = not self.source.stop()
            self.done.set()

    def _one_channel(self, block: Samples) -> Samples:
        if self._channel:
            return block[:, self._channel - 1]
        before, samples = self._follower.channel, self._follower.pick(block)
        if self._follower.channel != before:
            self.tell(
                f"The sound is on channel {self._follower.channel + 1}. --channel overrides that."
            )
        return samples

    def _publish(self, samples: Samples, events: list[Event]) -> None:
        if events:
            self.summary.add(events)
        if len(found := self.pipeline.intake.faults.found) > len(self.faults):
            for warning in warnings_for(found[len(self.faults) :]):
                self.faults.append(warning)
                self.tell(warning)
        for listener in self.listeners:
            listener(samples, events)
