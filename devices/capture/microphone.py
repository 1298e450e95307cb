"""A sound input as a `Source`. If it is unplugged, it is found again by its name."""

import contextlib
import threading
import time
from collections import deque
from itertools import product
from typing import Any

from devices import portaudio
from devices.errors import InputError
from devices.limits import MAX_LIVE_CHANNELS
from devices.listing import Device, choose, find_again, list_devices
from devices.ring import RingBuffer
from devices.source import BLOCK_SECONDS, CAPTURE_RING_SECONDS, Notify, Source
from dsp.samples import Samples

PREFERRED_RATE = 44100
POLL_SECONDS = 0.1
_STALLED_POLLS = 7  # polls, not seconds: time in which this process was held doesn't count
_STARTING_POLLS = 30  # a Bluetooth input can take seconds to deliver its first block
_RETRY_SECONDS = 0.5
_JITTER_SECONDS = 0.03  # a smaller lag is no loss
_LOSS_POLLS = 8  # for which a lag must last to count as a loss
_DRIFT_POLLS = 20  # the time constant with which the drift of a sound card's clock is followed
_TAP_ADVICE = (
    "Another input has its name, so tap the chest piece to check that this is the right one."
)
_ASIO_ADVICE = (
    " Windows lists most interfaces as stereo pairs. To get all channels, install the maker's ASIO "
    "driver, set the environment variable SD_ENABLE_ASIO=1, and choose the ASIO input with --device."
)


def channels_to_hear(device: Device) -> int:
    return min(device.real_channels(), MAX_LIVE_CHANNELS)


def _asio_advice(device: Device) -> str:
    """How to get more than two channels on Windows, or "" where that doesn't apply."""
    return (
        _ASIO_ADVICE if device.host.startswith(("Windows", "MME")) and device.channels <= 2 else ""
    )


class Microphone(Source):
    """PortAudio's callback, `_on_block`, copies each block into the ring buffer. Two threads stand by:

    - The driver opens the input, and opens it again when it disconnects. Any call into PortAudio can
      hang, so this thread waits for them all, and nobody waits long for it.
    - The watchdog notices a stall or a loss, and makes a gap of that length in the ring buffer.

    `ring.lost` counts all the frames that were lost, to an overflow or in any other way.
    """

    def __init__(
        self,
        name: str | Device | None = None,
        channel: int | None = None,
        block: int | None = None,
        open_seconds: float = 10,
    ) -> None:
        super().__init__("")
        self._wanted = name
        self._highest_channel = channel
        self._block_frames = block
        self._opened = threading.Event()
        self._started = threading.Event()
        self._stopping = threading.Event()
        self._disconnected = threading.Event()
        self._streaming = False
        self._frames_received = 0  # since the stream last opened
        self._driver = threading.Thread(target=self._drive, name="driver", daemon=True)
        self._driver.start()
        if not self._opened.wait(open_seconds):
            self._stopping.set()
            raise InputError(portaudio.NO_ANSWER)
        if self.error:
            raise self.error
        if self.device.hands_free:
            self._warn(
                f"{self.name} is a Bluetooth telephone link, whose voice codec smears and "
                "drops crackles. Use a cable."
            )

    @property
    def shortfall(self) -> str:
        """Why the device may have more channels than are open, or "" if it has no more."""
        opened, real = self.ring.channels, self.device.real_channels()
        if opened < real:
            return f"Only {opened} of the {real} channels of {self.name} are open. Choose with --channel."
        advice = _asio_advice(self.device)
        return f"{self.name} gives {opened} channel(s).{advice}" if advice else ""

    def start(self, notify: Notify) -> None:
        super().start(notify)
        if self.device.routed:
            notify(
                f"The system decides what is behind the input {self.name!r}. Pin one with --device."
            )
        if self.rate != PREFERRED_RATE:
            notify(f"{self.name} refuses {PREFERRED_RATE} Hz, so it runs at {self.rate} Hz.")
        self._losses = LossDetector(self.ring, self.rate)
        self._started.set()
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()

    def stop(self) -> bool:
        for event in (self._stopping, self._started, self._disconnected):
            event.set()
        self.ring.close()
        self._driver.join(1)
        return not self._driver.is_alive()

    def _on_block(self, block: Samples, frames: int, _: Any, status: Any) -> None:
        if self._disconnected.is_set():
            return
        if status.input_overflow:
            # The flag does not say how much was lost.
            self.ring.skip(max(1, self._losses.overdue_frames() - frames))
        self.ring.write(block)
        self._frames_received += frames

    def _drive(self) -> None:
        try:
            audio = portaudio.call(portaudio.load)
            # This only tries the input. It is opened for good when the monitor starts.
            portaudio.call(lambda: self._first_open(audio).close())
        except InputError as error:
            self.error = error
            return
        finally:
            self._opened.set()
        self._started.wait()
        while not self._stopping.is_set():
            with contextlib.suppress(audio.PortAudioError, InputError):
                self._stream_until_disconnected(audio)
            self._disconnected.set()
            self._stopping.wait(_RETRY_SECONDS)

    def _first_open(self, audio: Any) -> Any:
        """Takes the first host API, number of channels and rate that the input accepts."""
        portaudio.rescan(audio)
        chosen = choose(list_devices(audio), self._wanted)
        if self._highest_channel and self._highest_channel > chosen.channels:
            raise InputError(
                f"{chosen.name} has {chosen.channels} channel(s), so no channel {self._highest_channel}."
                + _asio_advice(chosen)
            )
        self.name = chosen.label
        for route in chosen.routes:
            self.device = route
            available = channels_to_hear(route)
            needed = self._highest_channel or 0
            counts = dict.fromkeys((max(needed, available), max(needed, min(available, 2))))
            rates = dict.fromkeys((PREFERRED_RATE, route.rate, 48000, 16000, 8000))
            for count, rate in product(counts, rates):
                try:
                    stream = self._open(audio, route, rate, count)
                except audio.PortAudioError as error:
                    refusal = error
                    continue
                self._make_ring(rate, count, CAPTURE_RING_SECONDS)
                return stream
        raise InputError(
            f"{chosen.name} can't be opened ({refusal}). Close other programs that use it."
        )

    def _open(self, audio: Any, device: Device, rate: int, channels: int) -> Any:
        return audio.InputStream(
            device=device.index,
            samplerate=rate,
            channels=channels,
            dtype="float32",
            blocksize=self._block_frames or round(rate * BLOCK_SECONDS),
            latency="low",
            callback=self._on_block,
            finished_callback=self._disconnected.set,
        )

    def _open_again(self, audio: Any) -> Any:
        portaudio.rescan(audio)
        device = find_again(list_devices(audio), self.device)
        return device and self._open(audio, device, self.rate, self.ring.channels)

    def _stream_until_disconnected(self, audio: Any) -> None:
        if not (stream := portaudio.call(lambda: self._open_again(audio))):
            return
        try:
            self._frames_received = 0
            self._disconnected.clear()
            if not self._stopping.is_set():
                portaudio.call(stream.start)
                self._streaming = True
                self._disconnected.wait()
        finally:
            self._streaming = False
            self._disconnected.set()
            portaudio.call(
                lambda: (stream.abort(ignore_errors=True), stream.close(ignore_errors=True))
            )

    def _watch(self) -> None:
        frames_seen = idle_polls = 0
        while not self._stopping.wait(POLL_SECONDS):
            idle_polls = idle_polls + 1 if self._frames_received in (frames_seen, 0) else 0
            frames_seen = self._frames_received
            is_flowing = self._streaming and not self._disconnected.is_set() and not idle_polls
            if is_flowing:
                if self.trouble:
                    self._set_trouble(None)
                    if self.device.namesake_number:
                        self._notify(_TAP_ADVICE)
                elif lost := self._losses.lost_frames():
                    self.ring.skip(lost)
                continue
            stalled = idle_polls >= (_STALLED_POLLS if frames_seen else _STARTING_POLLS)
            if stalled and self._streaming:
                idle_polls = 0
                self._disconnected.set()
            if stalled or self._disconnected.is_set():
                self._set_trouble(
                    f"{self.name} stopped delivering sound. Check its cable; retrying."
                )
            if self.trouble:
                self.ring.skip(self._losses.overdue_frames())


class LossDetector:
    """Finds lost frames by comparing their count with the monotonic clock, since a loss is seldom flagged.

    A block's lag is the time at which it came, less the time at which its last frame was due.
    """

    def __init__(self, ring: RingBuffer, rate: int) -> None:
        self._ring, self._rate = ring, rate
        self._origin = time.monotonic()  # when frame 0 was due
        self._lags: deque[float] = deque(maxlen=_LOSS_POLLS)  # the least of each poll, in seconds
        self._lags_are_outdated = False
        self._polls = 0
        self._frames_seen = 0

    def overdue_frames(self) -> int:
        """How many frames should have come by now, and have not. The caller makes a gap of them."""
        self._lags_are_outdated = True  # the callback's thread must not touch them
        return round((time.monotonic() - self._origin) * self._rate) - self._ring.sample_count

    def lost_frames(self) -> int:
        """To be polled while sound comes. A passing lag is a backlog, and a lasting one is a loss."""
        if self._lags_are_outdated:
            self._lags_are_outdated = False
            self._lags.clear()
        arrivals = [
            (frames, when) for frames, when in self._ring.recent(32) if frames > self._frames_seen
        ]
        if not arrivals:
            return 0
        self._frames_seen = arrivals[-1][0]
        self._polls += 1
        lag = min(when - self._origin - frames / self._rate for frames, when in arrivals)
        if self._polls <= _LOSS_POLLS:  # a stream takes a moment to find its pace
            self._origin += lag
            return 0
        self._lags.append(lag)
        least_lag = min(self._lags)
        if least_lag < 0:  # no frame can come early, so the origin was too late
            self._origin += least_lag
            self._lags = deque((earlier - least_lag for earlier in self._lags), _LOSS_POLLS)
        elif least_lag < _JITTER_SECONDS:
            self._origin += least_lag / _DRIFT_POLLS
        elif len(self._lags) == _LOSS_POLLS and self._lags[0] - lag < _JITTER_SECONDS:
            self._lags.clear()
            self._frames_seen = self._ring.sample_count
            return round(least_lag * self._rate)
        return 0
