"""An exam from one recording of a walk. Its spots go to the sites in order, or to none of them."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from devices.errors import InputError
from devices.files.audio_file import AudioFile
from dsp.spots import AFTER_COUGH
from streamer.chest.sites import spoken
from streamer.exam.course import Course
from streamer.exam.takes import Cutting, save_take
from streamer.findings.summary import SpotSummary
from streamer.store.result import Result, spot_summaries
from streamer.words.spots import brief, spot_name
from streamer.words.text import counted

Span = tuple[float, float]

HOW_TO_CHOOSE = (
    "Say with --spots what each site gets, in the order of the sites and with commas between. "
    "1 is spot 1, 2+3 joins two spots that are one site, 4/5 is spot 4 with spot 5 as its cough test, "
    "31-42 gives those seconds of the recording, and x skips a site."
)


class Share(NamedTuple):
    """A site's part of the recording."""

    span: Span
    after_cough: Span | None = None


class Unassigned(InputError):
    """It comes with lines that list the spots."""

    def __init__(self, why: str, result: Result) -> None:
        super().__init__(f"{why} {HOW_TO_CHOOSE}")
        self.spots = [
            f"{spot_name(n, own.spot)}: {own.spot.start:.1f} to {own.spot.end:.1f} s, {brief(own.summary)}"
            for n, own in enumerate(spot_summaries(result), 1)
        ]


def shares(result: Result, sites: Sequence[str], chosen: str | None) -> list[Share | None]:
    """One for each site. `chosen` is what --spots says."""
    spots, name = spot_summaries(result), result.source["name"]
    if chosen is None:
        found: list[Share | None] = list(_in_order(spots))
        why = f"{name} has {counted(len(found), 'spot')}"
    else:
        try:
            found = [_share(part.strip(), spots, result.duration) for part in chosen.split(",")]
            _check_apart(found)
        except ValueError as error:
            raise Unassigned(f"--spots is wrong: {error}.", result) from error
        why = f"--spots gives {counted(len(found), 'part')}"
    if len(found) != len(sites):
        listed = ", ".join(map(spoken, sites))
        raise Unassigned(
            f"{why}, but the exam has {counted(len(sites), 'site')} ({listed}). No exam was made, "
            "since a spot could go to the wrong lung.",
            result,
        )
    return found


def file_takes(course: Course, file: AudioFile, result: Result, parts: list[Share | None]) -> None:
    spans = sorted(span for share in parts if share for span in share if span)
    owners = {span: (n, own) for n, own in enumerate(parts) if own for span in own if span}
    takes = {}
    for span, samples in zip(spans, file.stretches(spans), strict=True):
        number, share = owners[span]
        label = AFTER_COUGH if span == share.after_cough else None
        cutting = Cutting(samples, result.source | {"starts_at": span[0]}, result.warnings, label)
        takes[span] = save_take(course.exam, course.exam.sites[number].name, cutting)
    for number, own in enumerate(parts):
        course.at = number
        if not own:
            course.skip()
            continue
        course.accept(number, takes[own.span])
        if own.after_cough:
            course.accept_after_cough(number, takes[own.after_cough])


def _in_order(spots: list[SpotSummary]) -> list[Share]:
    found: list[Share] = []
    for spot, _ in spots:
        span = spot.start, spot.end or spot.start
        if spot.label == AFTER_COUGH and found:
            found[-1] = found[-1]._replace(after_cough=span)
        else:
            found.append(Share(span))
    return found


def _share(text: str, spots: list[SpotSummary], duration: float) -> Share | None:
    if text.lower() == "x":
        return None
    first, slash, second = text.partition("/")
    return Share(_span(first, spots, duration), _span(second, spots, duration) if slash else None)


def _span(text: str, spots: list[SpotSummary], duration: float) -> Span:
    if times := re.fullmatch(r"\s*([0-9]+\.?[0-9]*)\s*-\s*([0-9]+\.?[0-9]*)\s*", text):
        start, end = float(times[1]), min(float(times[2]), duration)
        if end - start < 3:
            raise ValueError(f"{text} is not 3 seconds or more of the recording")
        return start, end
    if not re.fullmatch(r"\s*[0-9]{1,6}(\s*\+\s*[0-9]{1,6})*\s*", text):
        raise ValueError(f"{text[:30]!r} is neither a spot's number nor a range of seconds")
    numbers = [int(number) for number in text.split("+")]
    if absent := [number for number in numbers if not 1 <= number <= len(spots)]:
        raise ValueError(f"there is no spot {absent[0]}")
    if numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        raise ValueError(f"{text} joins spots that don't follow each other")
    return spots[numbers[0] - 1].spot.start, spots[numbers[-1] - 1].spot.end or duration


def _check_apart(found: list[Share | None]) -> None:
    spans = sorted(span for share in found if share for span in share if span)
    for (_, end), (start, _) in pairwise(spans):
        if start < end:
            raise ValueError(f"the sound at {start:.1f} s is given twice")
