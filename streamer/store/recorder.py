"""Saves a run's sound and events as they are heard, on a thread of its own so that no disk stalls capture."""

import contextlib
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.source import Notify
from dsp.events import Event
from dsp.samples import Samples
from dsp.spots import SpotKey
from streamer.store.growing_wav import GrowingWav, mark_gaps
from streamer.store.journal import Journal
from streamer.store.recording import AUDIO_NAME, JOURNAL_NAME, amend_manifest, begin_manifest
from streamer.store.result import Result
from streamer.words.quality import only_the_sound_stopped, saving_stopped
from streamer.words.text import quoted

WRITE_SECONDS = 0.25
BACKLOG_SECONDS = 120
_JOURNAL_SECONDS = 5  # between writes, where no sound is saved
_PATIENCE_SECONDS = 10  # with a disk that writes nothing
_RESULT_SPEED = 2000  # seconds of a run whose result a slow computer writes in one


class Recorder:
    """`header` is a result without events, which go straight to the journal."""

    def __init__(
        self,
        folder: Path,
        header: Result,
        notify: Notify,
        sound: bool = True,
        keys: Sequence[SpotKey] = (),
    ) -> None:
        self.folder = folder
        self._header = header
        self._notify = notify
        self.failed = self.closed = False
        self._rate: int = header.source["sample_rate"]
        self.keys = list(keys)  # whoever presses one adds it
        self._keys_saved = len(keys)
        begin_manifest(folder, header.source, header.detector, header.settings, sound, keys)
        try:
            self._journal = Journal(folder)
            self._wav = GrowingWav(folder / AUDIO_NAME, self._rate) if sound else None
        except OSError as error:
            raise InputError(f"Nothing can be saved in {folder}: {error.strerror}.") from error
        self._saves_sound = sound
        self._saves_events = True
        self._sound: deque[Samples] = deque()
        self._events: deque[Event] = deque()
        self._heard = self._written = self._dropped = 0  # samples
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    def take(self, samples: Samples, events: list[Event]) -> None:
        if self._saves_events:
            self._events += events
        if self._saves_sound:
            self._queue(samples)
        interval = _JOURNAL_SECONDS * self._rate
        before = self._heard
        self._heard += len(samples)
        if before // interval < self._heard // interval:
            self._wake.set()

    def close(self, duration: float, warnings: Iterable[str] = ()) -> None:
        """Cuts off any sound after `duration`. Gives up if the disk writes nothing for a while."""
        self._header.duration = duration
        self._header.warnings += warnings
        self._queue_dropped()
        self._closing = True
        self._wake.set()
        written = -1
        while self._thread.is_alive() and written < self._written:
            written = self._written
            self._thread.join(_PATIENCE_SECONDS + duration / _RESULT_SPEED)
        self.closed = True
        if self._thread.is_alive():
            self.failed = True
            self._notify(
                "The disk does not answer. "
                f"`cracklescope analyze {quoted(self.folder)}` reads what was saved."
            )

    def _queue(self, samples: Samples) -> None:
        if self._heard - self._dropped - self._written <= BACKLOG_SECONDS * self._rate:
            self._queue_dropped()
            self._sound.append(samples)
            return
        if not self._dropped:
            self._notify(
                "The disk can't keep up. The saved sound will have a gap; monitoring goes on."
            )
        self._dropped += len(samples)

    def _queue_dropped(self) -> None:
        if self._dropped:
            gap = np.broadcast_to(np.float32(np.nan), self._dropped)  # takes no memory
            self._sound.append(gap)
            self._dropped = 0

    def _write(self) -> None:
        while not self._closing:
            self._wake.wait(WRITE_SECONDS if self._wav else None)
            self._wake.clear()
            self._flush()
        self._flush()
        try:
            self._journal.close()
            if self._wav:
                self._wav.close(round(self._header.duration * self._rate))
            if self._saves_events:
                self._write_result()
            if not self.failed:  # or else the journal still tells how much is missing
                (self.folder / JOURNAL_NAME).unlink()
        except (InputError, OSError) as error:
            self.failed = True
            self._notify(f"{error} What was saved is whole, and `report` opens it.")

    def _write_result(self) -> None:
        if not self._wav or self._saves_sound:
            self._journal.write_result(self._header)
            return
        warning = only_the_sound_stopped(self._written / self._rate, self._header.duration)
        self._header.warnings.append(warning)
        self._journal.write_result(self._header)
        self._notify(warning)  # only now is it true that the findings are saved

    def _flush(self) -> None:
        now = round(self._heard / self._rate, 6)
        self._write_keys()
        try:
            self._write_sound()
        except OSError as error:
            self._saves_sound = False
            self._sound.clear()
            self._fail("sound", error, self._written / self._rate)
        try:
            if self._saves_events:
                self._journal.append(
                    [self._events.popleft() for _ in range(len(self._events))], now
                )
        except OSError as error:
            self._saves_events = False
            self._fail("findings", error, now)
        if not self._saves_events:
            with contextlib.suppress(OSError):
                self._journal.note_time(now)

    def _fail(self, what: str, error: OSError, seconds: float) -> None:
        self.failed = True
        self._notify(saving_stopped(what, seconds, error))

    def _write_keys(self) -> None:
        if self._wav and len(self.keys) > self._keys_saved:
            keys = self.keys.copy()
            self._keys_saved = len(keys)
            try:
                amend_manifest(self.folder, spot_keys=keys)
            except InputError as error:
                self._notify(f"{error} The key that you pressed will count only in the result.")

    def _write_sound(self) -> None:
        max_samples = 10 * self._rate
        while self._wav and self._saves_sound and self._sound:
            parts = []
            size = 0
            while self._sound and size < max_samples:
                block = self._sound.popleft()
                if len(block) > max_samples:
                    self._sound.appendleft(block[max_samples:])
                parts.append(block[:max_samples])
                size += len(parts[-1])
            self._wav.append(mark_gaps(np.concatenate(parts)))
            self._written += size
            if size < max_samples and not self._closing:
                return
