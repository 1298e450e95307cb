"""Saves a recording as it is heard, on a thread of its own so that no disk can stall capture."""

import threading
from collections import deque
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.source import Tell
from dsp.events import Event
from dsp.samples import Samples
from dsp.spots import SpotKey
from streamer.store.growing_wav import GrowingWav, mark_gaps
from streamer.store.recording import AUDIO_NAME, begin_manifest, save_keys
from streamer.store.result import RESULT_NAME, Result, collect, save
from streamer.words.text import quoted

WRITE_SECONDS = 0.25
BACKLOG_SECONDS = 120


class Recorder:
    """`result` says what is being recorded, and collects the events."""

    def __init__(self, folder: Path, result: Result, tell: Tell) -> None:
        self.folder, self.result, self._tell = folder, result, tell
        self.failed = self.closed = False
        self._rate: int = result.source["sample_rate"]
        self.keys: list[SpotKey] = []  # whoever presses one adds it
        self._keys_saved = 0
        begin_manifest(folder, result.source, result.detector, result.settings)
        try:
            self._wav = GrowingWav(folder / AUDIO_NAME, self._rate)
        except OSError as error:
            raise InputError(f"Nothing can be saved in {folder}: {error.strerror}.") from error
        self._queue: deque[Samples] = deque()
        self._queued = self._dropped = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    def take(self, samples: Samples, events: list[Event]) -> None:
        collect(self.result, events)
        if self.failed:
            return
        if self._queued - self._wav.sample_count > BACKLOG_SECONDS * self._rate:
            if not self._dropped:
                self._tell(
                    "The disk can't keep up. The saved sound will have a gap; monitoring goes on."
                )
            self._dropped += len(samples)
            return
        self._queue_dropped()
        self._queued += len(samples)
        self._queue.append(samples)

    def close(self, duration: float, warnings: Iterable[str] = (), patience: float = 10) -> None:
        """Waits as long as the disk takes some sound every `patience` seconds."""
        self.result.duration = duration
        self.result.warnings += warnings
        self._queue_dropped()
        self._closing.set()
        written = -1
        while self._thread.is_alive() and written < self._wav.sample_count:
            written = self._wav.sample_count
            self._thread.join(patience)
        self.closed = True
        if self._thread.is_alive():
            self.failed = True
            self._tell(
                "The disk does not answer. "
                f"`cracklescope analyze {quoted(self.folder)}` reads what was saved."
            )

    def _queue_dropped(self) -> None:
        if self._dropped:
            self._queued += self._dropped
            self._queue.append(
                np.broadcast_to(np.float32(np.nan), self._dropped)
            )  # takes no memory
            self._dropped = 0

    def _write(self) -> None:
        try:
            while not self._closing.wait(WRITE_SECONDS):
                self._flush()
            self._flush()
        except OSError as error:
            self.failed = True
            self._queue.clear()
            warning = (
                f"Saving stopped after {self._wav.sample_count / self._rate:.1f} s: {error.strerror}. "
                "What was saved is whole, and monitoring goes on."
            )
            self.result.warnings.append(warning)
            self._tell(warning)
            self._closing.wait()
        try:
            self._wav.close()
            save(self.result, self.folder / RESULT_NAME)
        except (InputError, OSError) as error:
            self.failed = True
            self._tell(
                f"{error} Free some space, then run `cracklescope analyze {quoted(self.folder)}`."
            )

    def _flush(self) -> None:
        if len(self.keys) > self._keys_saved:
            self._keys_saved = len(keys := self.keys.copy())
            try:
                save_keys(self.folder, keys)
            except InputError as error:
                self._tell(f"{error} The key that you pressed will count only in the result.")
        most = 10 * self._rate
        while self._queue:
            parts, size = [], 0
            while self._queue and size < most:
                block = self._queue.popleft()
                if len(block) > most:
                    self._queue.appendleft(block[most:])
                parts.append(block[:most])
                size += len(parts[-1])
            self._wav.append(mark_gaps(np.concatenate(parts)))
            if size < most and not self._closing.is_set():
                return
