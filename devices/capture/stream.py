"""A stream of samples as a source. It behaves as a microphone does."""

import contextlib
import math
import threading
import time
from collections.abc import Iterable
from typing import Protocol

from devices.capture.links import Link, Port
from devices.capture.timeline import RateMeter, Timeline
from devices.errors import InputError
from devices.plain.chunk import ORDER_LOST, Chunk
from devices.plain.layout import Layout, Noise, Unreadable
from devices.plain.reader import SampleReader
from devices.source import CAPTURE_RING_SECONDS, RING_SECONDS, Notify, Source
from dsp.samples import Samples

_TICK_SECONDS, _RETRY_SECONDS = 0.1, 0.5
_WAITING_SECONDS, _HINT_SECONDS = 1.5, 5  # for the first samples, before that is said
_STALL_SECONDS = 0.8  # without samples, after those that came have run out
_LONGEST_BURST_SECONDS = 2.0  # of sound, from a sender that gathers it and sends it at once
_COMMAND_HINT = "Some senders wait for a command or a button first, and the monitor sends nothing."


class Clock(Protocol):
    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class Stream(Source):
    """The constructor returns once the first samples have shown what the link holds.

    A pipe that is `paced` is read no faster than real time, so that a file can be watched. With
    `any_order`, no channel stands for a site, so it does no harm if they change places. After
    `seconds`, sound that is late is no longer waited for.
    """

    def __init__(
        self,
        link: Link,
        given: Layout,
        notify: Notify,
        paced: bool,
        any_order: bool = False,
        seconds: float | None = None,
        clock: Clock = time,
    ) -> None:
        super().__init__(link.name, notify)
        self._link, self._clock = link, clock
        self._reader = SampleReader(
            given, lambda words: self._warn(f"{self.name} {words}"), link.is_device
        )
        self._paced = paced and not link.is_device
        self._any_order = any_order
        self._seconds = seconds or math.inf
        # A port that is never quiet before its first samples was opened in the midst of them.
        self._opened_in_the_midst = isinstance(link, Port)
        self._told_of_rate = False
        self._known, self._go = threading.Event(), threading.Event()
        self._runs_out = 0.0  # when the sound that has come would end, were it played
        self._heard = 0.0  # when the last sound had been dealt with
        self._ticked = 0.0
        self._due = 0.0  # when a paced block is to be given
        self._patience = link.backlog_seconds  # with a silent device, before it is opened anew
        threading.Thread(target=self._run, name="stream", daemon=True).start()
        self._await_opening()

    def start(self, notify: Notify) -> None:
        self._notify = notify
        self._go.set()

    def stop(self) -> bool:
        super().stop()
        self._go.set()
        return True

    def _await_opening(self) -> None:
        if not self._known.wait(_WAITING_SECONDS):
            self._notify(f"Waiting for samples from {self.name}. Ctrl-C ends it.")
        if not self._known.wait(_HINT_SECONDS) and self._link.is_device:
            self._notify(f"{self.name} has sent no samples yet. {_COMMAND_HINT}")
        while not self._known.wait(0.2):  # Windows delivers no signal during a wait
            pass
        if self.error and not self.rate:
            raise self.error

    def _is_stopped(self) -> bool:
        return bool(self.rate) and self.ring.closed

    def _run(self) -> None:
        try:
            self._link.open()
            self._read()
            while self._link.is_device and self.rate and not self._is_stopped():
                self._reader.start_again()
                self._timeline.flush()
                self._reconnect()
            if not self.rate:
                hint = f" {_COMMAND_HINT}" if self._link.is_device else ""
                raise InputError(f"{self.name} ended before it gave any samples.{hint}")
            self._timeline.flush()
        except OSError as error:
            self.error = InputError(f"{self.name} can't be opened: {error.strerror or error}.")
        except Unreadable as error:
            words = f"{self.name} {error}"
            if isinstance(error, Noise) and isinstance(self._link, Port):
                words += f" But first check that the sender's baud rate is {self._link.baud}, or give --baud."
            self.error = InputError(words)
        except InputError as error:
            self.error = error
        finally:
            self._known.set()
            if self.rate:
                self.ring.close()

    def _reconnect(self) -> None:
        self._clock.sleep(_RETRY_SECONDS)
        self._tick()
        try:
            self._link.open()
        except OSError:
            return
        self._read()

    def _read(self) -> None:
        """Until the link ends, fails or stays mute."""
        opened = self._clock.monotonic()
        with contextlib.closing(self._link), contextlib.suppress(OSError):
            while not self._is_stopped() and (data := self._link.read()) != b"":
                if data:
                    self._take(self._reader.push(data))
                else:
                    self._opened_in_the_midst = False
                self._tick()
                silence = self._clock.monotonic() - max(opened, self._runs_out)
                if self._link.is_device and self.rate and silence > self._patience:
                    self._patience *= 2  # opening restarts a board, and it may be slow to start
                    return
        if not (self._link.is_device and self.rate):
            self._take(self._reader.push(b"", last=True))

    def _take(self, chunks: Iterable[Chunk]) -> None:
        now = self._clock.monotonic()
        for chunk in chunks:
            if not self.rate:
                self._begin()
            if chunk.after_break:
                self._rate_meter = RateMeter(self.rate)
            self._note_sound(len(chunk.frames), now)
            self._timeline.add(chunk, now, max(now - self._heard, 0))
            self._heard = self._clock.monotonic()

    def _begin(self) -> None:
        seconds = CAPTURE_RING_SECONDS if isinstance(self._link, Port) else RING_SECONDS
        self._make_ring(self._reader.rate, self._reader.channels, seconds)
        self._timeline = Timeline(self.rate, self._write, self._skip)
        self._timeline.in_order = not self._opened_in_the_midst
        self._rate_meter = RateMeter(self.rate)
        self._runs_out = self._clock.monotonic()
        self._known.set()

    def _note_sound(self, frames: int, now: float) -> None:
        # Only the newest burst says how long a pause may be, so an older lead is soon forgotten.
        lead = max(self._runs_out - now - max(now - self._heard, 0), 0)
        self._runs_out = now + min(lead + frames / self.rate, _LONGEST_BURST_SECONDS)
        self._patience = self._link.backlog_seconds
        if self._link.is_device and not self._told_of_rate:
            self._check_rate(frames, now)

    def _check_rate(self, frames: int, now: float) -> None:
        measured = self._rate_meter.wrong_rate(frames, now)
        if not measured or (measured > self.rate and self._timeline.is_holding):  # as in a backlog
            return
        self._told_of_rate = True
        cure = "Give the true rate with --rate."
        if measured < self.rate:
            cure += " If it is right, the link is too slow, and sound is being lost."
            cure += " Raise the baud rate of any serial line on the way."
        self._warn(
            f"{self.name} sends about {measured:.0f} samples a second, but its rate is given as "
            f"{self.rate} Hz. {cure}"
        )

    def _tick(self) -> None:
        now = self._clock.monotonic()
        if not self.rate or now < self._ticked + _TICK_SECONDS:
            return
        self._ticked = now
        self._timeline.tick(now)
        silence = now - self._runs_out
        if silence <= _STALL_SECONDS:
            return
        self._rate_meter = RateMeter(self.rate)
        again = "; retrying" if self._link.is_device else ""
        self._set_trouble(f"{self.name} stopped delivering sound. Check the sender{again}.")
        sure = now - _LONGEST_BURST_SECONDS  # later sound may be on its way
        is_over = self.ring.sample_count + self._timeline.overdue(sure) > self._seconds * self.rate
        if is_over or silence > self._link.backlog_seconds:
            self._timeline.give_up(sure)
        self.ring.overdue = self._timeline.overdue(now)

    def _skip(self, frames: int) -> None:
        self.ring.overdue = 0
        self.ring.skip(frames)

    def _write(self, frames: Samples) -> None:
        if self._timeline.in_order or self._any_order or self.ring.channels == 1:
            self._set_trouble(None)
            self._write_sound(frames)
        else:
            self._warn(
                f"{self.name} {ORDER_LOST} For now, start the monitor again, and then the sender."
            )
            self.trouble = f"{self.name} lost the order of its channels. Start again."
            self.ring.skip(len(frames))

    def _write_sound(self, frames: Samples) -> None:
        began = self._clock.monotonic()
        size = self.rate // (100 if self._paced else 4)
        for at in range(0, len(frames), size):
            block = frames[at : at + size]
            if self._paced and not self.ring.closed:
                self._go.wait()
                # A little faster than real time, so that a live sender never falls behind.
                now = self._clock.monotonic()
                self._due = max(self._due, now - 0.3) + len(block) / self.rate / 1.03
                self._clock.sleep(max(self._due - now, 0))
            self.ring.write(block, wait=True)
        now = self._clock.monotonic()
        if now - began > _TICK_SECONDS:  # it was the analysis that held the sender up
            self._runs_out = max(self._runs_out, now)
            self._rate_meter = RateMeter(self.rate)
