"""Reads a result back: from its document, or from the journal of a run that was cut off."""

from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from devices.errors import InputError
from streamer.store.documents import checked, read_json
from streamer.store.journal import recovered
from streamer.store.method import Settings
from streamer.store.recording import JOURNAL_NAME
from streamer.store.result import FORMAT, RESULT_NAME, Result
from streamer.store.upgrade import upgrade_breaths, upgrade_result, upgrade_source


def has_result(folder: Path) -> bool:
    return (folder / RESULT_NAME).is_file() or (folder / JOURNAL_NAME).is_file()


def load(result_path: str | PathLike[str]) -> Result:
    """Read a result document, or the one in a saved recording's folder."""
    path = Path(result_path)
    if (path / JOURNAL_NAME).is_file() and not (path / RESULT_NAME).exists():
        result = recovered(path)
        result.breaths = upgrade_breaths(result.breaths, result.crackles)
        return result
    path = path / RESULT_NAME if path.is_dir() else path
    return from_document(path, read_json(path))


def from_document(path: Path, document: dict[str, Any]) -> Result:
    required = "duration", "breaths", "crackles", "quality"
    result = checked(path, upgrade_result(document), FORMAT, Result, required)
    try:
        _check(result)
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from error
    upgrade_source(result.source, result.version)
    result.breaths = upgrade_breaths(result.breaths, result.crackles)
    return result


def _check(result: Result) -> None:
    msgspec.convert(result.settings, Settings)
    if not isinstance(result.source.get("name"), str):
        raise ValueError("its source has no name")
    if result.corrected and not isinstance(result.corrected.get("reviewer"), str):
        raise ValueError("it is corrected, but names no reviewer")
    if any(spot.end is None for spot in result.spots):
        raise ValueError("a spot has no end")
    if {crackle.breath for crackle in result.crackles} - {None, *range(len(result.breaths))}:
        raise ValueError("a crackle names a breath that is not there")
