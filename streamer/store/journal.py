"""The journal, to which a run's events go as they come. docs/results.md describes it.

So a kill loses next to nothing, and a night takes no more memory than a minute. At the end the journal
becomes the result.
"""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from devices.errors import InputError
from dsp.events import Breath, Click, Crackle, Event, Quality, Segment, Spot, Wheeze
from streamer.findings.reading import ReadingTracker
from streamer.findings.summary import Summary
from streamer.findings.trend import Findings, Trend
from streamer.store.documents import MISSHAPEN, write_json
from streamer.store.recording import JOURNAL_NAME, read_manifest
from streamer.store.result import RESULT_NAME, Result, add_events, as_dict, document_of
from streamer.words.quality import CUT_OFF
from streamer.words.text import length

_KINDS: dict[str, Any] = {
    kind.__name__.lower(): kind for kind in (Click, Crackle, Breath, Wheeze, Quality, Spot, Segment)
}
_HEAD_BYTES = 80
_MIN_MISSING_SECONDS = 6  # less than this is only the last write that a kill cut off


class Journal:
    """The first line says how long the run has lasted, and for how long its events are saved.

    That line is overwritten in place, which works on a full disk too. So a night whose saving stopped
    can't pass for a short one.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._saved_seconds = 0.0
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        self._file = os.fdopen(os.open(folder / JOURNAL_NAME, flags, 0o600), "wb", buffering=0)
        self.note_time(0)

    def append(self, events: Iterable[Event], now: float) -> None:
        rows = ({"type": type(event).__name__.lower()} | as_dict(event) for event in events)
        text = "".join(json.dumps(row) + "\n" for row in rows if row["type"] in _KINDS)
        self._file.seek(0, os.SEEK_END)
        rest = memoryview(text.encode())
        while rest:
            rest = rest[self._file.write(rest) :]
        self._saved_seconds = now
        self.note_time(now)

    def note_time(self, now: float) -> None:
        head = json.dumps({"type": "time", "duration": self._saved_seconds, "lasted": now})
        self._file.seek(0)
        self._file.write(f"{head:{_HEAD_BYTES}}\n".encode())
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def write_result(self, header: Result) -> None:
        write_json(self._folder / RESULT_NAME, _result_document(self._folder, header))


def run_duration(folder: Path) -> float:
    """The seconds for which a run went on, if it left its journal behind, and else 0."""
    with contextlib.suppress(InputError, StopIteration, *MISSHAPEN):
        return float(next(_rows(folder, "time"))["lasted"])
    return 0


def mark_missing_end(result: Result, seconds: float) -> None:
    """Adds a gap and a warning if the run lasted for `seconds`, and the result ends earlier."""
    if seconds - result.duration >= _MIN_MISSING_SECONDS:
        result.quality.append(Quality(result.duration, seconds, "gap"))
        result.warnings.append(
            f"Saving stopped after {length(result.duration)} of {length(seconds)}, as when a disk is "
            "full. Nothing is known of the rest."
        )
        result.duration = seconds


def recovered(folder: Path) -> Result:
    """The result of a run that was killed, or still goes on. What was open ends with the journal."""
    manifest = read_manifest(folder)
    result = Result(manifest.source, manifest.detector, settings=manifest.settings)
    result.detector_version = manifest.detector_version
    result.version = manifest.version
    opened: dict[type, Spot | Quality] = {}
    for row in _rows(folder):
        with contextlib.suppress(*MISSHAPEN):  # the last line may be cut off
            if row["type"] == "time":
                result.duration = float(row["duration"])
                continue
            event = msgspec.convert(row, _KINDS[row["type"]])
            add_events(result, [event])
            if isinstance(event, Spot | Quality):
                opened[type(event)] = event
    if result.breaths:
        result.duration = max(result.duration, result.breaths[-1].end)
    still_open = [span for span in opened.values() if span.end is None]
    add_events(result, [replace(span, end=result.duration) for span in still_open])
    mark_missing_end(result, run_duration(folder))
    if not result.warnings:
        result.warnings.append(CUT_OFF)
    return result


def _rows(folder: Path, *kinds: str) -> Iterator[dict[str, Any]]:
    """The journal's rows of some kinds, or all if no kind is named."""
    starts = tuple(f'{{"type": "{kind}"' for kind in kinds) or ("{",)
    try:
        with (folder / JOURNAL_NAME).open(encoding="utf-8", errors="replace") as file:
            for line in file:
                if line.startswith(starts):
                    with contextlib.suppress(ValueError):
                        yield json.loads(line)
    except OSError as error:
        raise InputError(f"{folder / JOURNAL_NAME} can't be read: {error.strerror}.") from error


def _events(folder: Path, *kinds: str) -> Iterator[Any]:
    return (_KINDS[row.pop("type")](**row) for row in _rows(folder, *kinds))


def _result_document(folder: Path, header: Result) -> dict[str, Any]:
    """Makes several passes over the journal, none of which holds more than a breath."""
    whole = Summary()
    tracker = ReadingTracker()
    trend = Trend()
    for event in _events(folder, "crackle", "breath", "wheeze", "quality", "spot"):
        whole.add([event])
        tracker.add(event)
        trend.add(event)
    trend.finish()
    lists = {
        "breaths": _events(folder, "breath"),
        "crackles": (mark for mark in _settled(folder, "crackles") if mark.time < header.duration),
        "wheezes": _events(folder, "wheeze"),
        "quality": (span for span in _events(folder, "quality") if span.end is not None),
        "segments": _events(folder, "segment"),
        "clicks": (mark for mark in _settled(folder, "clicks") if mark.time < header.duration),
    }
    return document_of(header, Findings(whole, tracker.reading.closed_spots, trend), lists)


def _settled(folder: Path, name: str) -> Iterator[Crackle | Click]:
    """The crackles or the clicks, as a result has them. Each breath settles those before its end."""
    pending = Result({}, "")
    breath_number = 0
    for event in _events(folder, "click", "crackle", "breath"):
        add_events(pending, [event])
        if isinstance(event, Breath):
            for mark in getattr(pending, name):
                if mark.time < event.end:
                    in_breath = isinstance(mark, Crackle) and mark.breath == 0
                    yield replace(mark, breath=breath_number) if in_breath else mark
            pending.crackles = [mark for mark in pending.crackles if mark.time >= event.end]
            pending.clicks = [mark for mark in pending.clicks if mark.time >= event.end]
            pending.breaths.clear()
            breath_number += 1
    yield from getattr(pending, name)
