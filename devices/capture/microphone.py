"""A sound input that is watched, and found again by name when it goes away."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

from devices.capture.inputs import NO_ANSWER, Input, choose, list_inputs, portaudio
from devices.errors import InputError
from devices.ring import RingBuffer
from devices.source import BLOCK_SECONDS, RING_SECONDS, Tell
from dsp.samples import Samples

PREFERRED_RATE = 44100
POLL_SECONDS = 0.1
_STALLED_POLLS = 7  # polls, not seconds: time in which this process was held doesn't count
_STARTING_POLLS = 30  # a Bluetooth input can take seconds to deliver its first block
_RETRY_SECONDS = 0.5
_CLOCK_SLACK_SECONDS = 0.25


class Microphone:
    """Any call into PortAudio can hang, so one thread makes them all and nobody waits long for it.

    A second thread, the watchdog, keeps the count of frames true to the clock: what doesn't arrive
    becomes a gap in the ring buffer.
    """

    def __init__(
        self,
        name: str | None = None,
        channel: int | None = None,
        block: int | None = None,
        open_seconds: float = 10,
    ) -> None:
        self.trouble: str | None = None
        self.error: InputError | None = None
        self.warnings: Sequence[str] = ()
        self.overflows = 0
        self._wanted, self._channel, self._block = name, channel, block
        self._tell: Tell = lambda _: None
        self._opened, self._go, self._stopping, self._lost = (threading.Event() for _ in range(4))
        self._streaming = False
        self._heard = 0  # frames since the stream last opened
        self._driver = threading.Thread(target=self._drive, name="driver", daemon=True)
        self._driver.start()
        if not self._opened.wait(open_seconds):
            self._stopping.set()
            raise InputError(NO_ANSWER)
        if self.error:
            raise self.error

    def start(self, tell: Tell) -> None:
        self._tell = tell
        if self.device.routed:
            tell(
                f"The system decides what is behind the input {self.name!r}. Pin one with --device."
            )
        if self.rate != PREFERRED_RATE:
            tell(f"{self.name} refuses {PREFERRED_RATE} Hz, so it runs at {self.rate} Hz.")
        self._go.set()
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def stop(self) -> bool:
        for event in (self._stopping, self._go, self._lost):
            event.set()
        self.ring.close()
        self._driver.join(1)
        return not self._driver.is_alive()

    def _on_block(self, block: Samples, frames: int, _: Any, status: Any) -> None:
        if self._lost.is_set():
            return
        if status.input_overflow:
            self.overflows += 1
            self.ring.skip(frames)  # a guess at its size, which the watchdog tops up
        self.ring.write(block)
        self._heard += frames

    def _drive(self) -> None:
        try:
            audio = portaudio()
            try:
                self._first_open(audio).close()  # it is opened for good when the monitor is ready
            except InputError:
                _restart(audio)  # an earlier microphone's list of devices may be out of date
                self._first_open(audio).close()
        except InputError as error:
            self.error = error
            return
        finally:
            self._opened.set()
        self._go.wait()
        device: Input | None = self.device
        while not self._stopping.is_set():
            with contextlib.suppress(audio.PortAudioError, InputError):
                if device := device or self._find_again(audio):
                    self._run(audio, device)
            device = None
            self._stopping.wait(_RETRY_SECONDS)

    def _first_open(self, audio: Any) -> Any:
        self.device = device = choose(list_inputs(audio), self._wanted)
        if self._channel and self._channel > device.channels:
            raise InputError(
                f"{device.name} has {device.channels} channel(s), so no channel {self._channel}."
            )
        self.name = device.name
        self._channels = max(self._channel or 0, min(device.channels, 2))
        for self.rate in dict.fromkeys((PREFERRED_RATE, device.rate, 48000, 16000, 8000)):
            try:
                stream = self._open(audio, device)
            except audio.PortAudioError as error:
                refusal = error
                continue
            self.ring = RingBuffer(RING_SECONDS * self.rate, self._channels)
            return stream
        raise InputError(
            f"{device.name} can't be opened ({refusal}). Close other programs that use it."
        )

    def _open(self, audio: Any, device: Input) -> Any:
        return audio.InputStream(
            device=device.index,
            samplerate=self.rate,
            channels=self._channels,
            dtype="float32",
            blocksize=self._block or round(self.rate * BLOCK_SECONDS),
            latency="low",
            callback=self._on_block,
            finished_callback=self._lost.set,
        )

    def _find_again(self, audio: Any) -> Input | None:
        _restart(audio)
        same = (each for each in list_inputs(audio) if each.identity == self.device.identity)
        return next(same, None)

    def _run(self, audio: Any, device: Input) -> None:
        stream = self._open(audio, device)
        try:
            self._heard = 0
            self._lost.clear()
            if not self._stopping.is_set():
                stream.start()
                self._streaming = True
                self._lost.wait()
        finally:
            self._streaming = False
            self._lost.set()
            stream.abort(ignore_errors=True)
            stream.close(ignore_errors=True)

    def _watch(self) -> None:
        clock = _Clock(self.ring, self.rate)
        heard = idle = 0
        while not self._stopping.wait(POLL_SECONDS):
            idle = idle + 1 if self._heard in (heard, 0) else 0
            heard = self._heard
            if self._streaming and not self._lost.is_set() and not idle:
                if self.trouble:
                    self.trouble = None
                    self._tell(f"{self.name} is back.")
                elif lost := clock.lost_frames():
                    self.ring.skip(lost)
                continue
            stalled = idle >= (_STALLED_POLLS if heard else _STARTING_POLLS)
            if stalled and self._streaming:
                idle = 0
                self._lost.set()
            if (stalled or self._lost.is_set()) and not self.trouble:
                self.trouble = f"{self.name} stopped delivering sound. Check its cable; retrying."
                self._tell(self.trouble)
            if self.trouble:
                self.ring.skip(clock.owed_frames())


def _restart(audio: Any) -> None:
    """The list of devices is fixed until PortAudio starts afresh."""
    with contextlib.suppress(audio.PortAudioError):
        audio._terminate()
    try:
        audio._initialize()
    except audio.PortAudioError as error:
        raise InputError(f"The sound system could not be started: {error}.") from error


class _Clock:
    """Compares the frames in a ring buffer with the monotonic clock."""

    def __init__(self, ring: RingBuffer, rate: int) -> None:
        self._ring, self._rate = ring, rate
        self._origin = time.monotonic()
        self._recent: deque[float] = deque(maxlen=8)
        self._running = False

    def owed_frames(self) -> int:
        self._recent.clear()
        return round(self._behind() * self._rate)

    def lost_frames(self) -> int:
        """A backlog is late but arrives. Only a shortfall that stays was lost."""
        behind = self._behind()
        if not self._running:
            self._running, self._origin = True, self._origin + behind
            return 0
        self._recent.append(behind)
        least = min(self._recent)
        if least < _CLOCK_SLACK_SECONDS:
            self._origin += least if least < 0 else least / 50  # a sound card's clock drifts
        elif len(self._recent) == self._recent.maxlen and self._recent[0] - behind < 0.1:
            self._recent.clear()
            return round(least * self._rate)
        return 0

    def _behind(self) -> float:
        return time.monotonic() - self._origin - self._ring.frames / self._rate
