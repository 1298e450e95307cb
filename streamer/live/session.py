"""The analysis thread: from a source's ring buffer to each channel's pipeline."""

import math
import threading
from collections.abc import Callable, Sequence

import numpy as np

from devices.channels import ChannelFollower, left_out
from devices.source import Notify, Source
from dsp.samples import Samples
from streamer.live.channel import Channel, ChannelSpec, marked_if_simulated
from streamer.live.warmup import warm_up
from streamer.store.method import Method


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
    def channel(self) -> Channel:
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
