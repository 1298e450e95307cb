"""The analysis thread: from a source's ring buffer, through each channel's pipeline, on one clock."""

import math
import threading
from collections.abc import Callable, Sequence

import numpy as np

from devices.channels import ChannelFollower, left_out
from devices.source import Notify, Source
from dsp.samples import Samples
from streamer.live.channel import Channel, ChannelSpec, titled
from streamer.live.warmup import warm_up
from streamer.store.method import Method


class Session:
    def __init__(
        self,
        source: Source,
        method: Method,
        notify: Notify,
        specs: Sequence[ChannelSpec] = (ChannelSpec(),),
        seconds: float | None = None,
        labelled: bool = False,
        wants_more: Callable[["Session"], bool] = lambda _: False,
    ) -> None:
        """`wants_more` is asked once the `seconds` are up, and again after each further one."""
        self.source, self.method, self.notify = source, method, notify
        self.channels = [
            Channel(source, spec, method, notify, labelled, turn) for turn, spec in enumerate(specs)
        ]
        self.chosen = 0  # the channel that is heard, and shown in full
        self.is_live = source.is_capture or source.simulated  # so a fault can still be cured
        self.sample_count = 0  # analysed so far
        # They get each block, as frames by channels, before its analysis, and an empty one at the end.
        self.listeners: list[Callable[[Samples], None]] = []
        self.step_listeners: list[Callable[[], None]] = []  # after it
        self._progress = threading.Condition()
        self.done = threading.Event()
        self.failure: BaseException | None = None
        self.driver_hangs = False
        self.ready = False  # the kernels are loaded; until then a device's sound waits in the ring
        self.most_samples = source.rate // 4  # in one step
        self.started = False
        self.unheard_channels = ""  # what the user was told, if other channels have breathing too
        self._columns = [source.channel_numbers.index(spec.number) for spec in specs if spec.number]
        self._follower = ChannelFollower(1 if self._columns else source.ring.channels, source.rate)
        self._limit = math.inf if seconds is None else round(seconds * source.rate)
        self._wants_more = wants_more

    @property
    def channel(self) -> Channel:
        return self.channels[self.chosen]

    @property
    def input(self) -> int:
        """The source's channel that the chosen one comes from."""
        return self.channel.spec.number or self._follower.channel + 1

    @property
    def duration(self) -> float:
        return round(self.sample_count / self.source.rate, 6)

    @property
    def title(self) -> str:
        return titled(self.source.name, self.source)

    def marked(self, after: int, until: int) -> bool:
        """Whether any channel made a mark between two frames."""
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
        """Until it holds after a step, or the session is done."""
        with self._progress:
            self._progress.wait_for(lambda: condition() or self.done.is_set())

    def step(self) -> bool:
        """Wait for sound and analyse it. False when there will be no more."""
        if self.sample_count == self._limit and self._wants_more(self):
            self._limit += self.source.rate
        room = min(self._limit - self.sample_count, self.most_samples)
        if room <= 0 or (block := self.source.ring.read(int(room))) is None:
            return False
        rows = block.T[self._columns] if self._columns else self._chest(block)[None]
        for listener in self.listeners:
            listener(rows.T)
        for channel, samples in zip(self.channels, rows, strict=True):
            channel.push(np.ascontiguousarray(samples))
        self.sample_count += len(block)
        self._stepped()
        return True

    def _run(self) -> None:
        try:
            warm_up(self.method, self.notify)
            self.ready = True
            self._stepped()
            if not self.source.is_capture:  # so that a file is seen and heard from its start
                self.source.start(self.notify)
            while self.step():
                pass
            for listener in self.listeners:
                listener(np.zeros((0, len(self.channels)), np.float32))
            for channel in self.channels:
                channel.finish()
        except BaseException as failure:
            self.failure = failure  # raised again by whoever waits, after saving what there is
        finally:
            self.driver_hangs = not self.source.stop()
            self.done.set()
            self._stepped()

    def _stepped(self) -> None:
        with self._progress:
            self._progress.notify_all()
        for listener in self.step_listeners:
            listener()

    def _chest(self, block: Samples) -> Samples:
        before, samples = self._follower.channel, self._follower.pick(block)
        if self._follower.channel != before:
            self.notify(f"The sound is on channel {self.input}. --channel overrides that.")
        if self._follower.others and not self.unheard_channels:
            self.unheard_channels = (
                f"{self.source.name} {left_out(self._follower.others)} Choose one with --channel. "
                "To hear them all, run: cracklescope listen --channel all"
            )
            self.notify(self.unheard_channels)
        return samples
