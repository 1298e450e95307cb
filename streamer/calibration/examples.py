"""The recordings to calibrate by: whose they are, whether they crackle, and what the monitor hears."""

import contextlib
import os
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.analysis.files import analyze_file
from streamer.cohort import workers
from streamer.findings.summary import Summary
from streamer.store.discovery import discover_in
from streamer.store.method import Method
from streamer.store.recording import exam_of, open_sound
from streamer.store.result import Result, summarise
from streamer.store.reviews.listener import on_the_whole, opinions_of
from streamer.store.same_sound import sound_key
from streamer.words.text import say, some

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
    sound: str  # a key that its copies share


def find_examples(folder: Path, channel: int | None, layout: Layout = AS_IT_SAYS) -> list[Example]:
    """A listener's own verdict is a label wherever the recording lies."""
    found = discover_in(folder, layout)
    warnings = [*found.problems, *found.notes]
    examples, unlabelled = [], []
    for path, name in found.inputs:
        first, *rest = name.parts
        filed = KINDS.get(first.casefold()) if rest else None
        person = _person(path, rest if filed is not None else [first, *rest])
        by_channel = defaultdict(list)
        for opinion in on_the_whole(opinions_of(path, warnings)):
            if channel is None or opinion.channel in (channel, None):
                by_channel[opinion.channel].append(opinion)
        for heard_on, opinions in (by_channel or {channel: []}).items():
            labels = {filed, *(opinion.crackles for opinion in opinions)} - {None}
            if len(labels) == 1:
                examples.append(Example(path, person, bool(labels.pop()), heard_on, layout))
            elif labels:
                said = (f"{opinion.listener} heard it as {opinion.words}" for opinion in opinions)
                warnings.append(f"{path} is left out: {' and '.join(said)}.")
            else:
                unlabelled.append(str(path))
    for warning in warnings:
        say(warning)
    if unlabelled:
        say(
            "Left out, since they are in neither clear nor crackling and have no listener's verdict: "
            f"{some(unlabelled)} ({len(unlabelled)} in all)."
        )
    return examples


def _person(path: Path, inside: list[str]) -> str:
    """The exam names the person, or else the subfolder does. One name in both folders is one person."""
    with contextlib.suppress(InputError):  # the search for recordings has named its fault
        if exam := exam_of(path):
            return exam.patient or os.path.realpath(exam.folder)
    return inside[0].casefold() if len(inside) > 1 else str(path)


def hear_all(tasks: list[tuple[Example, Method]], jobs: int | None) -> list[Heard]:
    """A copy of another recording is left out, as is one that can't be used."""
    answers = {}
    with workers.progress("Listening", len(tasks)) as advance:
        for index, answer in workers.each(_hear, tasks, jobs):
            answers[index] = answer
            advance()
    by_sound: dict[str, Heard] = {}
    for _, heard in sorted(answers.items()):
        if isinstance(heard, str):
            say(f"{heard} It is left out.")
            continue
        example, first = heard.example, by_sound.setdefault(heard.sound, heard).example
        if first.crackles != example.crackles:
            raise InputError(
                f"{first.path} and {example.path} are the same recording, so it is both "
                "clear and crackling. Remove the one that is wrong."
            )
        if first is not example:
            say(f"{example.path} is left out: it is a copy of {first.path}.")
    return list(by_sound.values())


def _hear(task: tuple[Example, Method]) -> Heard | str:
    """What was heard, or why the recording can't be used."""
    example, method = task
    try:
        file = open_sound(example.path, example.channel, example.layout)
        if file.simulated:
            return (
                f"{example.path} is of a simulated patient, and says nothing of your stethoscope."
            )
        result = analyze_file(file, method)
        key = sound_key(example.path, example.channel, example.layout)
        return Heard(example, result, summarise(result), key)
    except InputError as error:
        return str(error)
