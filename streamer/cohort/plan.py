"""Finds the inputs under the given paths, and gives each an output name of its own."""

import contextlib
import os
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from devices.channels import Channels, are_many
from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.store.finding import Walk
from streamer.store.recording import is_recording, why_no_sound


@dataclass(frozen=True)
class Item:
    path: Path
    name: Path  # relative to the folder that was given
    stem: Path  # of its outputs, relative to the output folder
    channel: int | None = None
    layout: Layout = AS_IT_SAYS


def plan(
    paths: list[Path], channel: Channels = None, layout: Layout = AS_IT_SAYS
) -> tuple[list[Item], Walk]:
    """The items, and what else was met in the folders."""
    found: dict[str, tuple[Path, Path]] = {}
    walk = Walk(layout)
    for given in paths:
        if os.path.isdir(given) and not (is_recording(given) or why_no_sound(given)):
            inside = list(walk.sounds(given))
            if not inside:
                whys = (why_no_sound(path.parent) for path in walk.without_sound)
                why = next(filter(None, whys), f"{given} holds no audio files")
                walk.problems.append(f"{why}.")
            for path in inside:
                found.setdefault(os.path.abspath(path), (path, path.relative_to(given)))
        else:
            found.setdefault(
                os.path.abspath(given), (given, Path(Path(os.path.abspath(given)).name))
            )

    inputs = [
        (path, name, f".ch{own}" if are_many(channel) and own else "", own)
        for path, name in found.values()
        for own in channels_of(path, channel, layout)
    ]
    # a.wav and a.flac keep their extensions. If that isn't enough, the later one gets a number.
    short = [
        Path(f"{name if os.path.isdir(path) else name.with_suffix('')}{mark}")
        for path, name, mark, _ in inputs
    ]
    uses, taken = Counter(map(_key, short)), set()
    items: list[Item] = []
    for (path, name, mark, own), stem in zip(inputs, short, strict=True):
        stem = base = stem if uses[_key(stem)] == 1 else Path(f"{name}{mark}")
        number = 1
        while _key(stem) in taken or (stem != short[len(items)] and _key(stem) in uses):
            number += 1
            stem = base.with_name(f"{base.name}-{number}")
        taken.add(_key(stem))
        items.append(Item(path, name, stem, own, layout))
    return items, walk


def channels_of(path: Path, channels: Channels, layout: Layout) -> list[int | None]:
    """A file that can't be read gets its message later, with the others."""
    if is_recording(path):  # it holds one channel, whichever that was
        return [None]
    if channels != "all":
        return list(channels or [None])
    with contextlib.suppress(InputError):
        if (count := AudioFile(path, 1, layout).channels) > 1:
            return list(range(1, count + 1))
    return [None]


def _key(stem: Path) -> str:
    """Names that some file system would take for one."""
    return unicodedata.normalize("NFC", stem.as_posix()).casefold()
