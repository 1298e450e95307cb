"""Reads a result back: from its document, or from the journal of a run that was cut off."""

from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from dsp.events import Breath, Click, Crackle, Quality, Segment, Spot, Wheeze
from streamer.store.documents import checked, read_json
from streamer.store.journal import recovered
from streamer.store.method import Settings
from streamer.store.recording import JOURNAL_NAME
from streamer.store.result import FORMAT, RESULT_NAME, Result
from streamer.store.upgrade import upgrade_result


class _Stored(msgspec.Struct):
    """What is read of a result document. Its summaries and episodes are worked out anew."""

    source: dict[str, Any]
    detector: str
    duration: float
    breaths: list[Breath]
    crackles: list[Crackle]
    quality: list[Quality]
    segments: list[Segment] = []
    settings: dict[str, Any] = {}
    warnings: list[str] = []
    detector_version: int = 1
    wheezes: list[Wheeze] = []
    corrected: dict[str, Any] | None = None
    clicks: list[Click] = []
    spots: list[Spot] | None = None
    version: str | None = None

    def __post_init__(self) -> None:
        msgspec.convert(self.settings, Settings)
        if not isinstance(self.source.get("name"), str):
            raise ValueError("its source has no name")
        if self.corrected and not isinstance(self.corrected.get("reviewer"), str):
            raise ValueError("it is corrected, but names no reviewer")
        if any(spot.end is None for spot in self.spots or ()):
            raise ValueError("a spot has no end")
        if {crackle.breath for crackle in self.crackles} - {None, *range(len(self.breaths))}:
            raise ValueError("a crackle names a breath that is not there")


def has_result(folder: Path) -> bool:
    return (folder / RESULT_NAME).is_file() or (folder / JOURNAL_NAME).is_file()


def load(result_path: str | PathLike[str]) -> Result:
    """Read a result document, or the one in a saved recording's folder."""
    path = Path(result_path)
    if (path / JOURNAL_NAME).is_file() and not (path / RESULT_NAME).exists():
        return upgrade_result(recovered(path))
    path = path / RESULT_NAME if path.is_dir() else path
    return from_document(path, read_json(path))


def from_document(path: Path, document: dict[str, Any]) -> Result:
    stored = checked(path, document, FORMAT, _Stored)
    if stored.spots is None:
        stored.spots = [Spot(0.0, stored.duration)]
    stored.corrected = stored.corrected or None
    return upgrade_result(Result(**msgspec.structs.asdict(stored)))
