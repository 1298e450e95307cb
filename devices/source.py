"""What the live monitor needs of anything that delivers sound."""

from collections.abc import Callable, Sequence
from typing import Protocol

from devices.errors import InputError
from devices.ring import RingBuffer

BLOCK_SECONDS = 512 / 44100
RING_SECONDS = 10
CAPTURE_RING_SECONDS = 180  # a device can't wait, not even for the first run's compiling

Notify = Callable[[str], None]  # shows the user a message


class Source(Protocol):
    name: str
    rate: int
    is_capture: bool  # a microphone or a stream, which can't wait as a file or a simulator can
    simulated: bool
    ring: RingBuffer  # closed when the sound ends
    channel_numbers: Sequence[int]  # what the user calls each of the ring's columns
    trouble: str | None  # why no sound is coming, while that is so
    error: InputError | None  # why the sound ended early

    @property
    def warnings(self) -> Sequence[str]:
        """About the sound, for its result."""

    def start(self, notify: Notify) -> None:
        """Begin to fill `ring`. `notify` takes messages for the user, from any thread."""

    def stop(self) -> bool:
        """Close `ring`, within a second or so. False if a driver had to be left hanging."""
