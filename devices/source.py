"""Anything that delivers sound to the live monitor: a microphone, a stream or a player."""

from collections.abc import Callable, Sequence

from devices.errors import InputError
from devices.ring import RingBuffer

BLOCK_SECONDS = 512 / 44100
RING_SECONDS = 10
CAPTURE_RING_SECONDS = 180  # a device can't wait, not even for the first run's compiling

Notify = Callable[[str], None]  # shows the user a message


class Source:
    """A thread of the source writes frames into `ring`, and closes it when the sound ends."""

    is_capture = True  # a microphone or a stream, which can't wait as a file or a simulator can
    simulated = False

    def __init__(self, name: str, notify: Notify = lambda _: None) -> None:
        self.name = name
        self.rate = 0  # until it is known
        self.trouble: str | None = None  # why no sound is coming, while that is so
        self.error: InputError | None = None  # why the sound ended early
        self.warnings: list[str] = []  # about the sound, for its result
        self._notify = notify

    def start(self, notify: Notify) -> None:
        """Begin to fill `ring`. `notify` takes messages for the user, from any thread."""
        self._notify = notify
        for warning in self.warnings:
            notify(warning)

    def stop(self) -> bool:
        """Close `ring`, within a second or so. False if a driver had to be left hanging."""
        self.ring.close()
        return True

    def _make_ring(self, rate: int, channels: int, seconds: int) -> None:
        self.ring = RingBuffer(seconds * rate, channels)
        # What the user calls each of the ring's columns.
        self.channel_numbers: Sequence[int] = range(1, channels + 1)
        self.rate = rate

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
            self._notify(warning)

    def _set_trouble(self, trouble: str | None) -> None:
        if trouble != self.trouble:
            self.trouble = trouble
            self._notify(trouble or f"{self.name} is back.")
