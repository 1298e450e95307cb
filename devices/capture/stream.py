"""A stream of samples as a source. It behaves as a microphone does."""

import threading
import time
from collections.abc import Sequence

from devices.capture.links import Link, Port
from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout, Unreadable
from devices.plain.reader import SampleReader
from devices.ring import RingBuffer
from devices.source import CAPTURE_RING_SECONDS, RING_SECONDS, Tell
from dsp.samples import Samples

_POLL_SECONDS, _RETRY_SECONDS = 0.1, 0.5
_WAITING_SECONDS = 1.5  # for the first samples, before that is said
_STALL_SECONDS = 0.8  # without samples, after those that came have run out
_LONGEST_BURST_SECONDS = 2.0  # of sound, from a sender that gathers it and sends it at once
_PACE_SECONDS, _PACE_TOLERANCE = 3, 0.1


class Stream:
    """One thread reads the link. Another watches the clock, and makes a gap of a stall.

    It is made once the opening has shown what it holds. A pipe that is `paced` is read no faster than
    real time, so that a file can be watched.
    """

    can_wait = simulated = False

    def __init__(self, link: Link, given: Layout, tell: Tell, paced: bool) -> None:
        self.name, self.rate = link.name, 0
        self.trouble: str | None = None
        self.error: InputError | None = None
        self.warnings: list[str] = []
        self._link, self._given, self._tell = link, given, tell
        self._earlier = AS_IT_SAYS  # what a header said before the link was lost
        self._paced = paced and not link.is_device
        self._known, self._go, self._stopping = (threading.Event() for _ in range(3))
        self._waiting_since: float | None = None  # for bytes
        self._runs_out = 0.0  # when the sound that has come would end, were it played
        self._due = 0.0
        self._pace_was_told, self._is_first_block = False, True
        self._pace_from: tuple[float, int] | None = None  # a time, and the frames by then
        threading.Thread(target=self._run, name="stream", daemon=True).start()
        if not self._known.wait(_WAITING_SECONDS):
            tell(f"Waiting for samples from {self.name}. Ctrl-C ends it.")
            while not self._known.wait(0.2):
                pass
        if self.error and not self.rate:
            raise self.error

    def start(self, tell: Tell) -> None:
        self._tell = tell
        self._go.set()
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def stop(self) -> bool:
        self._stopping.set()
        self.ring.close()
        return True

    def _run(self) -> None:
        try:
            self._open_at_first()
            self._read()
            while self._link.is_device and self.rate and not self._stopping.wait(_RETRY_SECONDS):
                if self._opens():
                    self._read()
            if not self.rate:
                raise InputError(f"{self.name} ended before it gave any samples.")
        except Unreadable as error:
            link = self._link
            baud = f" Check --baud too, which is {link.baud}." if isinstance(link, Port) else ""
            self.error = InputError(f"{self.name} {error}{baud}")
        except InputError as error:
            self.error = error
        finally:
            self._known.set()
            if self.rate:
                self.ring.close()

    def _open_at_first(self) -> None:
        try:
            self._link.open()
        except OSError as error:
            raise InputError(f"{self.name} can't be opened: {error.strerror or error}.") from error

    def _opens(self) -> bool:
        try:
            self._link.open()
        except OSError:
            return False
        return True

    def _read(self) -> None:
        """Until the link ends or fails. What it sends anew may have a header anew."""
        reader, data = SampleReader(self._given, self._link.is_device, self._earlier), b" "
        while data and not self._stopping.is_set():
            self._waiting_since = self._waiting_since or time.monotonic()
            try:
                data = self._link.read()
            except OSError:
                data = b""
            # The scrap that a device sends as it goes is no reason to give it up.
            if data or (reader.has_begun and (reader.rate or not self.rate)):
                self._deliver(reader, reader.push(data, last=not data))
        self._earlier = reader.layout
        self._link.close()

    def _deliver(self, reader: SampleReader, frames: Samples) -> None:
        if not len(frames):
            return
        assert reader.rate is not None
        if not self.rate:
            seconds = CAPTURE_RING_SECONDS if isinstance(self._link, Port) else RING_SECONDS
            self.ring = RingBuffer(seconds * reader.rate, frames.shape[1])
            self.channel_numbers: Sequence[int] = range(1, frames.shape[1] + 1)
            self.rate = reader.rate
            self._known.set()
        elif (reader.rate, frames.shape[1]) != (self.rate, self.ring.channels):
            raise Unreadable("came back with another rate or other channels.")
        now, self._waiting_since = time.monotonic(), None
        within_a_burst = self._runs_out > now + _POLL_SECONDS
        self._runs_out = min(
            max(self._runs_out, now) + len(frames) / self.rate, now + _LONGEST_BURST_SECONDS
        )
        if self.trouble:
            self.trouble = None
            self._tell(f"{self.name} is back.")
        for words in reader.warnings:
            self._warn(words)
        if self._link.is_device:
            self._check_pace(within_a_burst)
        size = self.rate // (100 if self._paced else 4)
        for at in range(0, len(frames), size):
            self._write(frames[at : at + size])

    def _write(self, block: Samples) -> None:
        if self._paced:
            self._go.wait()
            # A little faster than real time, so that a live sender never falls behind.
            now = time.monotonic()
            self._due = max(self._due, now - 0.3) + len(block) / self.rate / 1.03
            self._stopping.wait(self._due - now)
        began = time.monotonic()
        self.ring.write(block, wait=True)
        if time.monotonic() - began > _POLL_SECONDS:  # it was held up, so its pace says nothing
            self._pace_from = None

    def _check_pace(self, within_a_burst: bool) -> None:
        """From the start of one burst to the start of another, unless the sender never pauses."""
        now, frames = time.monotonic(), self.ring.sample_count - self.ring.lost
        if not self._pace_from:
            # A first block may hold all that was waiting, so the count begins with the one after it.
            self._pace_from = None if self._is_first_block else (now, frames)
            self._is_first_block = False
            return
        since, before = self._pace_from
        if now - since < _PACE_SECONDS * (4 if within_a_burst else 1):
            return
        pace, self._pace_from = (frames - before) / (now - since), (now, frames)
        if abs(pace / self.rate - 1) > _PACE_TOLERANCE and not self._pace_was_told:
            self._pace_was_told = True
            cure = "Give the true rate with --rate."
            if pace < self.rate:
                cure += " If it is right, the link is too slow, and sound is being lost."
                cure += " Raise the baud rate" + (
                    "." if isinstance(self._link, Port) else " of any serial line on the way."
                )
            self._warn(
                f"sends about {pace:.0f} samples a second, but its rate is given as {self.rate} Hz. {cure}"
            )

    def _warn(self, words: str) -> None:
        if (warning := f"{self.name} {words}") not in self.warnings:
            self.warnings.append(warning)
            self._tell(warning)

    def _watch(self) -> None:
        filled = 0.0  # the time up to which a stall has been made a gap
        while not self._stopping.wait(_POLL_SECONDS) and not self.ring.closed:
            since, now = self._waiting_since, time.monotonic()
            if since is None or now < max(since, self._runs_out) + _STALL_SECONDS:
                continue
            since = max(since, self._runs_out)
            if not self.trouble:
                again = "; retrying" if self._link.is_device else ""
                self.trouble = f"{self.name} stopped delivering sound. Check the sender{again}."
                self._tell(self.trouble)
            self.ring.skip(round((now - max(filled, since)) * self.rate))
            filled, self._pace_from = now, None
