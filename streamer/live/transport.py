"""Pause, seek and loop, for a replay on screen.

The sound is analysed once, straight through, as far as it has been played. Going back only moves the
sample at which the channels' logs are read, so no seek can change a number or what is saved.
"""

import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from devices.files.together import SimultaneousTracks
from devices.playback.speaker import Speaker
from devices.player import Player
from dsp.events import Breath
from streamer.live.session import Session
from streamer.live.sound_buffer import HeardBreath, SoundBuffer

_SEARCH_SECONDS = 30  # for the next breath
_GRACE_SECONDS = 1.2  # so soon after a breath's start, "back" means the one before


class Loop(NamedTuple):
    channel: int  # whose breath it is
    number: int  # from 1
    counted_at: int  # the sample at which its count came
    heard: HeardBreath


class Transport:
    """Commands may come from any thread, and are carried out in turn on the transport's own."""

    def __init__(self, session: Session, sound: SimultaneousTracks, stays_open: bool) -> None:
        assert isinstance(session.source, Player)
        self.stays_open = stays_open  # on screen at the end, until the user quits
        self.position = 0  # the sample that is being heard
        self.paused = False
        self.notice = ""  # why the last command did nothing
        self.loop: Loop | None = None
        self.buffer = SoundBuffer(session, sound)
        self.rate = session.source.rate
        self.on_change: Callable[[], None] = lambda: None  # the whole picture may be new
        self.after_block: Callable[[], None] = lambda: None
        self.speaker: Speaker | None = None
        self._session = session
        self._player = session.source
        self._stated_length = sound.sample_count
        self._commands: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        session.can_seek = True
        self._player.hand_over()
        threading.Thread(target=self._run, name="transport", daemon=True).start()

    @property
    def shown(self) -> int:
        """The sample for the picture, which stays on a looped breath's count."""
        return loop.counted_at if (loop := self.loop) else self.position

    @property
    def length(self) -> int:
        frames = self._session.sample_count
        return frames if self._session.done.is_set() else max(frames, self._stated_length)

    @property
    def behind(self) -> bool:
        """Whether it has gone back, to sound that was analysed earlier."""
        return self._session.sample_count - self.position > self.rate // 2

    @property
    def ended(self) -> bool:
        return self._session.done.is_set() and self.position >= self.length and not self.loop

    def order(self, action: Callable[..., None], *arguments: int) -> None:
        """Takes one of the methods below, as in `transport.order(transport.skip, 5)`."""
        self._commands.put(partial(action, *arguments))

    def close(self) -> None:
        self._commands.put(None)

    def pause(self) -> None:
        """Pause, or play on. At the end, play from the start."""
        if self.ended:
            self.position = 0
            self.paused = False
        else:
            self.paused = not self.paused

    def skip(self, seconds: int) -> None:
        self._go_to(self.shown + seconds * self.rate)

    def restart(self) -> None:
        self._go_to(0)

    def step(self, breaths: int) -> None:
        """While playing, to where a breath starts, to hear it. Else to where it was counted."""
        looping = bool(self.loop)
        to_start = not (self.paused or self.loop or self.ended)
        stops = self._starts if to_start else self._counts
        if breaths < 0:
            grace = round(_GRACE_SECONDS * self.rate) if to_start else 0
            before = self.shown - grace
            sample = max((stop for stop in stops() if stop < before), default=None)
        else:
            sample = self._next(stops)
        if sample is not None or (breaths < 0 and not looping):
            self.paused |= self.ended
            self._go_to(sample or 0)
            if looping:
                self._begin_loop()

    def switch_loop(self) -> None:
        """Begin or end a loop over the breath whose count is on screen, or else over the first."""
        if self.loop:
            self._go_to(self.loop.counted_at)
        elif (sample := self._last_count() or self._next(self._counts)) is not None:
            self._go_to(sample)
            self._begin_loop()
            self.paused = False

    def follow_channel(self) -> None:
        """A loop goes on over the same moment, at the site that is now chosen."""
        if loop := self.loop:
            later = loop.counted_at + self.rate  # this site may close the breath later
            self._analyse(later)
            self.loop = loop._replace(heard=self.buffer.breath(loop.heard.breath, later))

    def play_out(self) -> None:
        """For when the screen has failed."""
        self.paused = self.stays_open = False
        self._go_to(self._session.sample_count)

    def _run(self) -> None:
        self._session.wait_for(lambda: self._session.ready)
        due = time.monotonic()
        try:
            while True:
                idle = self.paused or self.ended
                due += self._player.block / self.rate / self._player.speed
                try:
                    wait = None if idle else min(max(due - time.monotonic(), 0), 60)
                    order = self._commands.get(timeout=wait)
                except queue.Empty:
                    self._play_block()
                    continue
                if not order:
                    return
                self._break_sound()
                self.notice = ""
                order()
                due = time.monotonic()
                self.on_change()
        except BaseException as failure:
            self._session.failure = failure
        finally:
            self._player.stop()

    def _play_block(self) -> None:
        start = self.position
        size = self._player.block
        loop = self.loop
        stop = self._analyse((start // size + 1) * size)
        end = min(round(loop.heard.breath.end * self.rate), self.length) if loop else None
        if end is not None:
            stop = min(stop, end)
        self.position = stop
        if self.speaker and stop > start:
            self.speaker.write(self.buffer.read(start, stop))
        if loop and stop == end:
            self._break_sound()
            self.position = round(loop.heard.breath.start * self.rate)
        elif self.ended:
            self._break_sound()
            self.on_change()
        self.after_block()

    def _analyse(self, sample: int) -> int:
        """Block by block, as in a straight play. Returns that sample, or the last one."""
        session, ring = self._session, self._player.ring
        while session.sample_count < sample and not session.done.is_set():
            if self._player.feed():
                session.wait_for(lambda: session.sample_count >= ring.sample_count)
            else:
                session.done.wait()
        return min(sample, session.sample_count)

    def _go_to(self, sample: int) -> None:
        self.position = self._analyse(max(sample, 0))
        self.loop = None

    def _begin_loop(self) -> None:
        counted = [breath for at, breath in self._breaths() if at <= self.position]
        while counted[-1].partial and counted[-1].usable:  # it may come with the last whole one
            counted.pop()
        heard = self.buffer.breath(counted[-1], self.position)
        self.loop = Loop(self._session.chosen, len(counted), self.position, heard)
        self.position = round(counted[-1].start * self.rate)

    def _next(self, stops: Callable[[], list[int]]) -> int | None:
        now = self.shown
        for ahead in range(0, _SEARCH_SECONDS * self.rate, self.rate // 4):
            self._analyse(now + ahead)
            if later := [stop for stop in stops() if stop > now]:
                return min(later)
        over = self._session.done.is_set() and now + ahead >= self.length
        self.notice = (
            "No breath follows." if over else f"No breath in the next {_SEARCH_SECONDS} s."
        )
        return None

    def _breaths(self) -> list[tuple[int, Breath]]:
        return self._session.channel.log.breaths.entries

    def _counts(self) -> list[int]:
        """The samples at which breaths were counted. One that was heard in part gets no large figure."""
        return [
            sample for sample, breath in self._breaths() if not (breath.partial and breath.usable)
        ]

    def _last_count(self) -> int | None:
        return max((sample for sample in self._counts() if sample <= self.position), default=None)

    def _starts(self) -> list[int]:
        """The breath in progress began where the last one ended."""
        breaths = [breath for _, breath in self._breaths()]
        times = [breath.start for breath in breaths] + [breath.end for breath in breaths[-1:]]
        return [round(seconds * self.rate) for seconds in times]

    def _break_sound(self) -> None:
        if self.speaker:
            self.speaker.write(None)
