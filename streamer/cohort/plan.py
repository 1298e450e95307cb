"""Finds the inputs under the given paths, and gives each an output name of its own."""

import contextlib
import itertools
import os
import unicodedata
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path

from devices.channels import Channels, are_many
from devices.files.audio_file import AudioFile
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.store.finding import Walk
from streamer.store.recording import is_recording, why_no_sound


@dataclass(frozen=True)
class Item:
    path: Path
    name: Path  # relative to the folder that was given
    stem: str  # of its outputs in an empty output folder
    channel: int | None = None
    layout: Layout = AS_IT_SAYS
    one_of_several: bool = False  # further channels of its file were asked for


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

    stems = _stems(list(found.values()))
    items = [
        Item(path, name, stem, own, layout, one_of_several=bool(own) and are_many(channel))
        for (path, name), stem in zip(found.values(), stems, strict=True)
        for own in channels_of(path, channel, layout)
    ]
    return items, walk


def _stems(inputs: list[tuple[Path, Path]]) -> list[str]:
    """a.wav and a.flac keep their extensions. If that isn't enough, the later one gets a number."""
    short = [
        (name if os.path.isdir(path) else name.with_suffix("")).as_posix() for path, name in inputs
    ]
    uses = Counter(map(stem_key, short))
    taken = {key for key, count in uses.items() if count == 1}
    stems = []
    for (_, name), stem in zip(inputs, short, strict=True):
        own = stem if uses[stem_key(stem)] == 1 else free_stem(name.as_posix(), taken)
        taken.add(stem_key(own))
        stems.append(own)
    return stems


def free_stem(wanted: str, taken: Container[str]) -> str:
    """With a number if need be. `taken` holds keys."""
    numbered = (f"{wanted}-{number}" for number in itertools.count(2))
    return next(own for own in itertools.chain([wanted], numbered) if stem_key(own) not in taken)


def stem_key(stem: str) -> str:
    """The same for names that some file system would take for one."""
    return unicodedata.normalize("NFC", stem).casefold()


def channels_of(path: Path, channels: Channels, layout: Layout) -> list[int | None]:
    """A file that can't be read gets its message later, with the others."""
    if is_recording(path):  # it holds one channel, whichever that was
        return [None]
    if channels != "all":
        return list(channels or [None])
    with contextlib.suppress(Exception):
        if (count := AudioFile(path, 1, layout).channels) > 1:
            return list(range(1, count + 1))
    return [None]
