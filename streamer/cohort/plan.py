"""Gives each input an output name of its own."""

import itertools
import os
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path

from devices.channels import Channels, are_many
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.store.discovery import Input, channels_of
from streamer.store.names import folded


@dataclass(frozen=True)
class Item:
    path: Path
    name: Path  # relative to the folder that was given
    stem: str  # of its outputs in an empty output folder
    channel: int | None = None
    layout: Layout = AS_IT_SAYS
    one_of_several: bool = False  # further channels of its file were asked for


def plan(inputs: list[Input], channel: Channels = None, layout: Layout = AS_IT_SAYS) -> list[Item]:
    return [
        Item(path, name, stem, number, layout, one_of_several=bool(number) and are_many(channel))
        for (path, name), stem in zip(inputs, _stems(inputs), strict=True)
        for number in channels_of(path, channel, layout)
    ]


def _stems(inputs: list[Input]) -> list[str]:
    """a.wav and a.flac keep their extensions. If that isn't enough, the later one gets a number."""
    short = [
        (name if os.path.isdir(path) else name.with_suffix("")).as_posix() for path, name in inputs
    ]
    uses = Counter(map(stem_key, short))
    taken = {key for key, count in uses.items() if count == 1}
    stems = []
    for (_, name), wanted in zip(inputs, short, strict=True):
        stem = wanted if uses[stem_key(wanted)] == 1 else free_stem(name.as_posix(), taken)
        taken.add(stem_key(stem))
        stems.append(stem)
    return stems


def free_stem(wanted: str, taken: Container[str]) -> str:
    """The wanted stem, with a number if its `stem_key` is taken."""
    numbered = (f"{wanted}-{number}" for number in itertools.count(2))
    return next(stem for stem in itertools.chain([wanted], numbered) if stem_key(stem) not in taken)


def stem_key(stem: str) -> str:
    """A key that is the same for names that some file system would take for one."""
    return folded(stem)


def end_alike(name: str, other: str) -> bool:
    """Whether two names may be one file that was given in two ways, as `b.wav` and `a/b.wav` may."""
    parts, other_parts = stem_key(name).split("/"), stem_key(other).split("/")
    shared = min(len(parts), len(other_parts))
    return parts[-shared:] == other_parts[-shared:]
