"""Saves a run's findings and none of its sound. docs/recordings.md describes the folder.

Events go to a journal as they come, so a kill loses only seconds, and a night takes no more memory than
a minute. At the end the journal becomes the result.
"""

import contextlib
import json
import os
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from devices.errors import InputError
from devices.source import Tell
from dsp.events import Breath, Click, Crackle, Event, Quality, Segment, Spot, Wheeze
from dsp.samples import Samples
from dsp.spots import SpotKey
from streamer.findings.reading import Reader
from streamer.findings.recording import Findings
from streamer.findings.summary import Summary
from streamer.findings.trend import Trend
from streamer.store.documents import MISSHAPEN, write_atomically
from streamer.store.recording import JOURNAL_NAME, begin_manifest, read_manifest
from streamer.store.result import RESULT_NAME, Result, collect, document_text, fields

_WRITE_SECONDS = 5
_KINDS: dict[str, Any] = {
    own.__name__.lower(): own for own in (Click, Crackle, Breath, Wheeze, Quality, Spot, Segment)
}


class Journal:
    """It takes the place of a `Recorder`."""

    def __init__(self, folder: Path, result: Result, tell: Tell) -> None:
        self.folder, self.result, self._tell = folder, result, tell
        self.failed = self.closed = False
        self.keys: list[SpotKey] = []  # they are in its spots already, and nothing is counted again
        begin_manifest(folder, result.source, result.detector, result.settings, sound=False)
        try:
            opened = os.open(folder / JOURNAL_NAME, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        except OSError as error:
            raise InputError(f"Nothing can be saved in {folder}: {error.strerror}.") from error
        self._file, self._samples = os.fdopen(opened, "w", encoding="utf-8"), 0
        self._waiting: deque[Event] = deque()
        self._wake, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._write, name="journal", daemon=True)
        self._thread.start()

    def take(self, samples: Samples, events: list[Event]) -> None:
        rate = self.result.source["sample_rate"]
        before, self._samples = self._samples, self._samples + len(samples)
        if not self.failed:
            self._waiting += events
        if before // (_WRITE_SECONDS * rate) < self._samples // (_WRITE_SECONDS * rate):
            self._wake.set()

    def close(self, duration: float, warnings: Iterable[str] = (), patience: float = 120) -> None:
        self.result.duration = duration
        self.result.warnings += warnings
        self._closing = True
        self._wake.set()
        self._thread.join(patience)
        self.failed, self.closed = self.failed or self._thread.is_alive(), True

    def _write(self) -> None:
        try:
            with self._file:
                while not self._closing:
                    self._wake.wait()
                    self._wake.clear()
                    self._flush()
                self._flush()
            write_atomically(self.folder / RESULT_NAME, _result_text(self.folder, self.result))
            (self.folder / JOURNAL_NAME).unlink()
        except (OSError, InputError) as error:
            self.failed = True
            why = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
            self._tell(f"Saving stopped: {why}. What was saved is whole, and `report` opens it.")

    def _flush(self) -> None:
        time = round(self._samples / self.result.source["sample_rate"], 6)
        while self._waiting:
            event = self._waiting.popleft()
            if (kind := type(event).__name__.lower()) in _KINDS:
                self._file.write(json.dumps({"type": kind} | fields(event)) + "\n")
        self._file.write(json.dumps({"type": "time", "duration": time}) + "\n")
        self._file.flush()
        os.fsync(self._file.fileno())


def recovered(folder: Path) -> Result:
    """Of a run that was killed, or is still going on. What was open is closed where the journal ends."""
    manifest = read_manifest(folder)
    result = Result(manifest.source, manifest.detector, settings=manifest.settings)
    result.detector_version = manifest.detector_version
    opened: dict[type, Spot | Quality] = {}
    for row in _rows(folder, ()):
        with contextlib.suppress(*MISSHAPEN):  # the last line may be cut off
            if row["type"] == "time":
                result.duration = float(row["duration"])
                continue
            collect(result, [event := msgspec.convert(row, _KINDS[row["type"]])])
            if isinstance(event, Spot | Quality):
                opened[type(event)] = event
    result.duration = max([result.duration, *(own.end for own in result.breaths[-1:])])
    collect(
        result, [replace(own, end=result.duration) for own in opened.values() if own.end is None]
    )
    result.warnings.append(
        "This run did not end in the usual way, so its last seconds are missing."
    )
    return result


def _rows(folder: Path, kinds: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    """Those of some kinds, or with none named, all."""
    starts = tuple(f'{{"type": "{kind}"' for kind in kinds) or ("{",)
    try:
        with (folder / JOURNAL_NAME).open(encoding="utf-8", errors="replace") as file:
            for line in (line for line in file if line.startswith(starts)):
                with contextlib.suppress(ValueError):
                    yield json.loads(line)
    except OSError as error:
        raise InputError(f"{folder / JOURNAL_NAME} can't be read: {error.strerror}.") from error


def _events(folder: Path, *kinds: str) -> Iterator[Any]:
    return (_KINDS[row.pop("type")](**row) for row in _rows(folder, kinds))


def _result_text(folder: Path, about: Result) -> Iterator[str]:
    """In several passes over the journal, none of which holds more than a breath."""
    whole, reader, trend = Summary(), Reader(), Trend()
    for event in _events(folder, "crackle", "breath", "wheeze", "quality", "spot"):
        whole.add([event])
        reader.add(event)
        trend.add(event)
    trend.finish()
    lists = {
        "breaths": _events(folder, "breath"),
        "crackles": _settled(folder, "crackles"),
        "wheezes": _events(folder, "wheeze"),
        "quality": (own for own in _events(folder, "quality") if own.end is not None),
        "segments": _events(folder, "segment"),
        "clicks": _settled(folder, "clicks"),
    }
    return document_text(about, Findings(whole, reader.reading.earlier, trend), lists)


def _settled(folder: Path, name: str) -> Iterator[Crackle | Click]:
    """The crackles or the clicks, as a result has them. Each breath settles those before its end."""
    lately, breaths = Result({}, ""), 0
    for event in _events(folder, "click", "crackle", "breath"):
        collect(lately, [event])
        if isinstance(event, Breath):
            for own in (own for own in getattr(lately, name) if own.time < event.end):
                yield replace(own, breath=breaths) if getattr(own, "breath", None) == 0 else own
            later = [
                [own for own in kind if own.time >= event.end]
                for kind in (lately.crackles, lately.clicks)
            ]
            lately, breaths = Result({}, "", crackles=later[0], clicks=later[1]), breaths + 1  # type: ignore[arg-type]
    yield from getattr(lately, name)
