"""Plays files or a simulated patient into a ring buffer, at the pace of a device."""

import threading
import time
from collections.abc import Iterable, Iterator, Sequence

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.files.decoding import in_blocks
from devices.files.together import SimultaneousTracks, Track
from devices.simulator.patient import Chest, Patient
from devices.source import BLOCK_SECONDS, RING_SECONDS, Notify, Source
from dsp.samples import Samples


class Player(Source):
    """Each block is due at a time counted from the start, so lateness never adds up.

    Unlike a device, a player waits when the ring is full, so no speed loses sound. With
    `buffer_seconds` it is as impatient as a device with such a buffer, and loses what comes too late.
    """

    is_capture = False

    def __init__(
        self,
        name: str,
        rate: int,
        sound: Iterable[Samples],
        speed: float = 1,
        block: int | None = None,
        channels: int = 1,
        files: Sequence[AudioFile] = (),
        buffer_seconds: float | None = None,
    ) -> None:
        super().__init__(name)
        self._make_ring(rate, channels, RING_SECONDS)
        self.speed = speed
        self.started_at = 0.0  # monotonic time of the first sample
        self.block = block or max(1, round(rate * min(BLOCK_SECONDS * max(speed, 1), 1)))
        self._buffer_seconds = buffer_seconds
        self._paces_itself = True
        self._blocks = in_blocks(sound, self.block)
        self._files = files
        self._pass_on_warnings()

    @classmethod
    def of_file(cls, file: AudioFile, speed: float = 1) -> "Player":
        return cls.of_files(SimultaneousTracks([Track(file, file.channel)]), speed)

    @classmethod
    def of_files(
        cls,
        sound: SimultaneousTracks,
        speed: float = 1,
        name: str = "",
        numbers: Sequence[int] = (),
    ) -> "Player":
        name = name or str(sound.tracks[0])
        player = cls(name, sound.rate, sound.blocks(), speed, None, len(sound.tracks), sound.files)
        player.channel_numbers = numbers or player.channel_numbers
        player.simulated = any(file.simulated for file in sound.files)
        return player

    @classmethod
    def of_patient(cls, patient: Patient | Chest, name: str, speed: float = 1) -> "Player":
        def endless() -> Iterator[Samples]:
            while True:
                yield patient.read(patient.rate // 10)

        player = cls(name, patient.rate, endless(), speed, channels=patient.channels)
        player.simulated = True
        return player

    def start(self, notify: Notify) -> None:
        super().start(notify)
        if self._paces_itself:
            threading.Thread(target=self._play, name="player", daemon=True).start()

    def hand_over(self) -> None:
        """Whoever calls this sets the pace, by calling `feed`."""
        self._paces_itself = False

    def feed(self, on_time: bool = False) -> bool:
        """Writes the next block. False, with the ring closed, when there is none."""
        try:
            block = next(self._blocks, None)
        except InputError as error:
            self.error = error
            block = None
        self._pass_on_warnings()
        late = self._wait_until_due(len(block)) if on_time and block is not None else 0
        if block is None or self.ring.closed:
            self.ring.close()
            return False
        if self._buffer_seconds is not None and late > self._buffer_seconds:
            self.ring.skip(len(block))
        else:
            self.ring.write(block.reshape(len(block), -1), wait=self._buffer_seconds is None)
        return True

    def _play(self) -> None:
        try:
            while self.feed(on_time=True):
                pass
        finally:
            self.ring.close()

    def _wait_until_due(self, frames: int) -> float:
        """Returns how many seconds late the next `frames` are."""
        self.started_at = self.started_at or time.monotonic()
        due = self.started_at + (self.ring.sample_count + frames) / self.rate / self.speed
        while not self.ring.closed and (early := due - time.monotonic()) > 0:
            time.sleep(min(early, 0.1))
        return time.monotonic() - due

    def _pass_on_warnings(self) -> None:
        """A file finds some of them only as it is read."""
        for file in self._files:
            for warning in file.warnings:
                self._warn(warning)
