"""Finds the inputs under the given paths, and gives each an output name of its own."""

import os
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from devices.errors import InputError
from devices.files.audio_file import looks_like_audio
from streamer.store.exam import is_exam, open_exam
from streamer.store.recording import is_recording

SUMMARY_NAME = "summary"


@dataclass(frozen=True)
class Item:
    path: Path
    name: Path  # relative to the folder that was given
    stem: Path  # of its outputs, relative to the output folder


def plan(paths: list[Path]) -> tuple[list[Item], list[str]]:
    """The items, and a message for each folder that gave none or couldn't be read."""
    found: dict[str, tuple[Path, Path]] = {}
    problems: list[str] = []
    for given in paths:
        if os.path.isdir(given) and not is_recording(given):
            inside = list(_walk(given, problems))
            if not inside:
                problems.append(f"{given} holds no audio files.")
            for path in inside:
                found.setdefault(os.path.abspath(path), (path, path.relative_to(given)))
        else:
            found.setdefault(
                os.path.abspath(given), (given, Path(Path(os.path.abspath(given)).name))
            )

    # a.wav and a.flac keep their extensions. If that isn't enough, the later one gets a number.
    short = [name if os.path.isdir(path) else name.with_suffix("") for path, name in found.values()]
    uses, taken = Counter(map(_key, short)), set()
    items: list[Item] = []
    for (path, name), stem in zip(found.values(), short, strict=True):
        stem = base = stem if uses[_key(stem)] == 1 else name
        number = 1
        while _key(stem) in taken or (stem != short[len(items)] and _key(stem) in uses):
            number += 1
            stem = base.with_name(f"{base.name}-{number}")
        taken.add(_key(stem))
        items.append(Item(path, name, stem))
    return items, problems


def _key(stem: Path) -> str:
    """Names that some file system would take for one."""
    return unicodedata.normalize("NFC", stem.as_posix()).casefold()


def _walk(folder: Path, problems: list[str]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        problems.append(f"{error.filename} can't be read: {error.strerror}.")

    seen = set()
    for parent, folders, files in os.walk(folder, onerror=unreadable, followlinks=True):
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        if is_exam(Path(parent)):  # takes that were redone or cut off don't count
            try:
                folders[:] = [visit.take for visit in open_exam(Path(parent)).visits if visit.take]
            except InputError as error:
                problems.append(str(error))
        visible = [Path(parent, name) for name in sorted(folders) if not name.startswith(".")]
        recordings = [path for path in visible if is_recording(path)]
        folders[:] = [path.name for path in visible if path not in recordings]
        for name in sorted(files):
            if not name.startswith(".") and looks_like_audio(Path(parent, name)):
                yield Path(parent, name)
        yield from recordings
