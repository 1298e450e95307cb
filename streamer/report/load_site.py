"""Loads one recording as a site, with its corrections and its listeners' verdicts."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from devices.plain.layout import AS_IT_SAYS, Layout
from streamer.analysis import analyze_file, saved_result
from streamer.report.site import Clip, Site
from streamer.store.discovery import sound_behind, whole_of
from streamer.store.loading import has_result, load
from streamer.store.method import Method
from streamer.store.recording import (
    AUDIO_NAME,
    layout_in,
    open_sound,
    why_no_sound,
)
from streamer.store.result import Result
from streamer.store.reviews.listener import Opinion, on_the_whole, opinions_of
from streamer.store.reviews.review import NOBODY, channel_of, reviewed_sound, same_name
from streamer.store.reviews.reviewers import with_corrections
from streamer.store.reviews.safeguards import left_behind
from streamer.words.faults import is_of_altered_sound, is_of_an_unused_file


class LoadOptions(NamedTuple):
    """Whose counts are wanted. By default those that were saved, with the review that counts."""

    method: Method | None = None
    recount: bool = False
    reviewer: str | None = None
    channel: int | None = None
    layout: Layout = AS_IT_SAYS
    start: datetime | None = None  # of a single recording, by the clock


def load_site(path: Path, options: LoadOptions, cuts: Sequence[float] | None = None) -> Site:
    """One whole recording. A saved result is used as it is, unless its sound is to be counted again.

    `cuts` are the times at which an exam has split it.
    """
    path = whole_of(path)
    result = None
    afresh = bool(options.method or options.recount)
    channel = options.channel
    layout, problems = options.layout, []
    if reviewed_sound(path.absolute().parent):
        raise InputError(f"{path} is a review. Name its recording, which finds it.")
    if path.suffix.lower() == ".json":
        result = load(path)
        path, channel = sound_behind(path, result), channel_of(result)
        layout = layout_in(result.source)
    elif has_result(path) and not (afresh and not _sound_problem(path, channel, layout)):
        if afresh and (why := why_no_sound(path)):
            problems.append(f"{why}, and it can't be counted again. Its saved findings are shown.")
        result, afresh = saved_result(path), False
    if afresh or not result:
        result = _counted(open_sound(path, channel, layout), options.method, result)
    unused = list(filter(is_of_an_unused_file, result.warnings))
    reviewer = options.reviewer or (NOBODY if afresh else None)
    try:
        shown = with_corrections(path, result, reviewer, cuts)
    except InputError as error:
        shown, problems = result, [*problems, f"{error} It is not used."]
    opinions = _opinions(path, channel_of(result), options, unused)
    shown = replace(shown, warnings=[*dict.fromkeys([*shown.warnings, *unused])])
    lost = _sound_problem(path, channel_of(result), layout)
    problems += [lost] if lost and (path.is_file() or (path / AUDIO_NAME).exists()) else []
    return Site(
        "recording",
        path,
        shown,
        opinions=on_the_whole(opinions, result),
        altered=any(map(is_of_altered_sound, result.warnings)),
        uncorrected=result,
        problems=problems,
        has_sound=not lost,
        clips=[Clip(path, 0, result.duration)],
        every_opinion=opinions,
    )


def _counted(file: AudioFile, method: Method | None, earlier: Result | None) -> Result:
    """`earlier` is the document that led to the file. It may name own weights or an own detector."""
    if not (earlier and (earlier.weights or "own_detector" in earlier.settings)):
        return analyze_file(file, method)
    first = Method.from_settings(earlier.detector, earlier.settings)
    result = analyze_file(file, method or first)
    result.warnings += (method or first).warnings_after(first)
    return result


def _opinions(
    path: Path, channel: int | None, options: LoadOptions, unused: list[str]
) -> list[Opinion]:
    """Those on the channel that is shown. What it can't use is added to `unused`."""
    unused += left_behind(path)
    every = opinions_of(path, unused)
    wanted = [own for own in every if same_name(own.listener, options.reviewer or own.listener)]
    unused += [
        f"The verdict of {own.listener} on {path} is not used, since it is of channel {own.channel}. "
        f"To show it, add: --channel {own.channel}"
        for own in wanted
        if own.channel not in (channel, None) and not options.channel
    ]
    return [own for own in wanted if own.channel == channel]


def _sound_problem(path: Path, channel: int | None, layout: Layout) -> str:
    """Empty if its sound can be read."""
    try:
        next(open_sound(path, channel or 1, layout).blocks())
    except InputError as error:
        return str(error)
    return ""
