"""Finds the recordings to calibrate by: whose they are, and whether they crackle."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.findings.summary import Summary
from streamer.store.discovery import discover_in
from streamer.store.exam import is_exam, open_exam
from streamer.store.recording import is_recording, open_sound
from streamer.store.result import Result
from streamer.store.reviews.listener import on_the_whole, opinions_of

KINDS = {"clear": False, "crackling": True}
_COMPARED_SECONDS = 60


class Example(NamedTuple):
    path: Path
    person: str
    crackles: bool
    channel: int | None
    layout: Layout = AS_IT_SAYS


class Heard(NamedTuple):
    example: Example
    result: Result
    summary: Summary
    sound: str  # its `sound_key`, if copies were sought


def find_examples(
    folder: Path, channel: int | None, say: Callable[[str], None], layout: Layout = AS_IT_SAYS
) -> list[Example]:
    """A listener's own verdict is a label wherever the recording lies."""
    found, examples, unlabelled = discover_in(folder, layout), [], []
    for path, name in found.inputs:
        first, *rest = name.parts
        filed = KINDS.get(first.casefold()) if rest else None
        inside = rest if filed is not None else [first, *rest]
        labels = _labels(path, filed, channel, say)
        examples += [Example(path, _person(path, inside), *label, layout) for label in labels or ()]
        unlabelled += [path] if labels is None else []
    for note in [*found.problems, *found.notes]:
        say(note)
    if unlabelled:
        say(
            f"Left out, since they are in neither clear nor crackling and have no listener's verdict: "
            f"{unlabelled[0]}{f' and {len(unlabelled) - 1} more' if unlabelled[1:] else ''}."
        )
    return examples


def _labels(
    path: Path, filed: bool | None, channel: int | None, say: Callable[[str], None]
) -> list[tuple[bool, int | None]] | None:
    """Whether it crackles, for each channel that has a label. None if nobody gave it one."""
    unused: list[str] = []
    opinions = [
        own
        for own in on_the_whole(opinions_of(path, unused))
        if channel is None or own.channel in (channel, None)
    ]
    for warning in unused:
        say(warning)
    if not opinions:
        return None if filed is None else [(filed, channel)]
    labels = []
    for heard_on in dict.fromkeys(own.channel for own in opinions):
        own = [each for each in opinions if each.channel == heard_on]
        if len({each.crackles for each in own} | {filed} - {None}) == 1:
            labels.append((bool(own[0].crackles), heard_on))
        else:
            said = " and ".join(f"{each.listener} heard it as {each.words}" for each in own)
            say(f"{path} is left out: {said}.")
    return labels


def _person(path: Path, inside: list[str]) -> str:
    """By an exam's name, or else by the subfolder. One name in both folders is one person."""
    if is_recording(path) and is_exam(path.parent):
        with contextlib.suppress(InputError):  # the walk has named it
            return open_exam(path.parent).patient or os.path.realpath(path.parent)
        return os.path.realpath(path.parent)
    return inside[0].casefold() if inside[1:] else str(path)


def sound_key(example: Example) -> str:
    """The same for one sound under any name, in any lossless format and at any gain."""
    file = open_sound(example.path, example.channel, example.layout)
    rises = np.diff(file.read(_COMPARED_SECONDS * file.rate)) > 0
    return hashlib.sha256(np.packbits(rises).tobytes()).hexdigest()
