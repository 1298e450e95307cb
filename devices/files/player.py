"""Plays a file or a simulated patient into a ring buffer, at the pace of a device."""

import threading
import time
from collections.abc import Iterable, Iterator, Sequence

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.ring import RingBuffer
from devices.simulator.patient import Patient
from devices.source import BLOCK_SECONDS, RING_SECONDS, Tell
from dsp.samples import Samples


class Player:
    """Each block is due at a time counted from the start, so lateness never adds up.

    Unlike a device it waits when the ring is full, so no speed loses sound.
    """

    can_wait, simulated = True, False
    trouble: str | None = None

    def __init__(
        self,
        name: str,
        rate: int,
        sound: Iterable[Samples],
        speed: float = 1,
        block: int | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        self.name, self.rate = name, rate
        self.ring = RingBuffer(RING_SECONDS * rate)
        self.error: InputError | None = None
        self.started_at = 0.0  # monotonic time of the first sample
        self._sound, self._speed, self.warnings = sound, speed, warnings
        self._block = block or max(1, round(rate * min(BLOCK_SECONDS * max(speed, 1), 1)))

    @classmethod
    def of_file(cls, file: AudioFile, speed: float = 1) -> "Player":
        name = file.name + f" (channel {file.channel})" * (file.channels > 1)
        player = cls(name, file.rate, file.blocks(), speed, warnings=file.warnings)
        player.simulated = file.simulated
        return player

    @classmethod
    def of_patient(cls, patient: Patient, name: str, speed: float = 1) -> "Player":
        def endless() -> Iterator[Samples]:
            while True:
                yield patient.read(patient.rate // 10)

        player = cls(name, patient.rate, endless(), speed)
        player.simulated = True
        return player

    def start(self, tell: Tell) -> None:
        threading.Thread(target=self._play, args=(tell,), name="player", daemon=True).start()

    def stop(self) -> bool:
        self.ring.close()
        return True

    def _play(self, tell: Tell) -> None:
        told = list(self.warnings)
        for warning in told:
            tell(warning)
        try:
            for block in self._blocks():
                self.started_at = self.started_at or time.monotonic()
                due = self.started_at + (self.ring.frames + len(block)) / self.rate / self._speed
                while not self.ring.closed and (early := due - time.monotonic()) > 0:
                    time.sleep(min(early, 0.1))
                if self.ring.closed:
                    return
                self.ring.write(block[:, None], wait=True)
            for warning in list(self.warnings)[len(told) :]:
                tell(warning)
        except InputError as error:
            self.error = error
        finally:
            self.ring.close()

    def _blocks(self) -> Iterator[Samples]:
        for piece in self._sound:
            for at in range(0, len(piece), self._block):
                yield piece[at : at + self._block]
