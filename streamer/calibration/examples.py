"""Finds the recordings to calibrate by: whose they are, and whether they crackle."""

import contextlib
import os
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.findings.summary import Summary
from streamer.store.discovery import discover_in
from streamer.store.exam import is_exam, open_exam
from streamer.store.recording import is_recording
from streamer.store.result import Result
from streamer.store.reviews.listener import on_the_whole, opinions_of
from streamer.words.text import some

KINDS = {"clear": False, "crackling": True}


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
    sound: str  # its `sound_key`


def find_examples(
    folder: Path, channel: int | None, say: Callable[[str], None], layout: Layout = AS_IT_SAYS
) -> list[Example]:
    """A listener's own verdict is a label wherever the recording lies."""
    found = discover_in(folder, layout)
    examples, unlabelled = [], []
    for path, name in found.inputs:
        first, *rest = name.parts
        filed = KINDS.get(first.casefold()) if rest else None
        inside = rest if filed is not None else [first, *rest]
        labels = _labels(path, filed, channel, say)
        if labels is None:
            unlabelled.append(str(path))
        else:
            examples += [Example(path, _person(path, inside), *label, layout) for label in labels]
    for note in [*found.problems, *found.notes]:
        say(note)
    if unlabelled:
        say(
            f"Left out, since they are in neither clear nor crackling and have no listener's verdict: "
            f"{some(unlabelled)} ({len(unlabelled)} in all)."
        )
    return examples


def _labels(
    path: Path, filed: bool | None, channel: int | None, say: Callable[[str], None]
) -> list[tuple[bool, int | None]] | None:
    """Whether a recording crackles, for each channel that has a label. None if nobody gave it one."""
    warnings: list[str] = []
    by_channel = defaultdict(list)
    for opinion in on_the_whole(opinions_of(path, warnings)):
        if channel is None or opinion.channel in (channel, None):
            by_channel[opinion.channel].append(opinion)
    for warning in warnings:
        say(warning)
    if not by_channel:
        return None if filed is None else [(filed, channel)]
    labels = []
    for heard_on, opinions in by_channel.items():
        if len({filed, *(opinion.crackles for opinion in opinions)} - {None}) == 1:
            labels.append((bool(opinions[0].crackles), heard_on))
        else:
            said = (f"{opinion.listener} heard it as {opinion.words}" for opinion in opinions)
            say(f"{path} is left out: {' and '.join(said)}.")
    return labels


def _person(path: Path, inside: list[str]) -> str:
    """The exam names the person, or else the subfolder does. One name in both folders is one person."""
    if is_recording(path) and is_exam(path.parent):
        with contextlib.suppress(InputError):  # the walk has named it
            return open_exam(path.parent).patient or os.path.realpath(path.parent)
        return os.path.realpath(path.parent)
    return inside[0].casefold() if len(inside) > 1 else str(path)
