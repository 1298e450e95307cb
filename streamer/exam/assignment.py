"""Gives the spots of a recorded walk to the sites as --spots says, or refuses if they don't match."""

import re
from itertools import pairwise
from typing import NamedTuple

from devices.errors import InputError
from dsp.spots import AFTER_COUGH
from streamer.chest.sites import spoken
from streamer.exam.controller import ExamController
from streamer.store.exam import Stretch
from streamer.store.excerpt import Span
from streamer.store.recording import read_manifest
from streamer.words.summary import Wording
from streamer.words.text import counted

_HOW_TO_CHOOSE = (
    "Say with --spots what each site gets, in the order of the sites and with commas between. "
    "1 is spot 1, 2+3 joins two spots that are one site, 4/5 is spot 4 with spot 5 as its cough test, "
    "31-42 gives those seconds of the recording, and x skips a site."
)


class Unassigned(InputError):
    """The spots of a walk can't be given to its sites. `spots` has a line on each."""

    def __init__(self, why: str, spots: list[str]) -> None:
        super().__init__(f"{why} {_HOW_TO_CHOOSE}")
        self.spots = spots


class _Spot(NamedTuple):
    stretch: Stretch
    start: float  # in the walk
    end: float
    test: "_Spot | None" = None  # the rest of the spot, if a cough made a test of that


def doubt_a_mismatch(controller: ExamController) -> None:
    """Nobody saw a prompt, so with too few spots the missed move may lie anywhere."""
    if not controller.at_the_end:
        for stretch in controller.exam.stretches:
            if stretch.site:
                stretch.basis = "doubtful move"
        controller.save()


def refusal(controller: ExamController, found: str = "") -> Unassigned:
    """For spots and sites that differ in number. `found` says how many spots there are."""
    names = [spoken(site.name) for site in controller.exam.sites]
    count = sum(not spot.stretch.after_cough for spot in _numbered(controller))
    found = found or f"The recording has {counted(count, 'spot')}"
    why = (
        f"{found}, but the exam has {counted(len(names), 'site')} ({', '.join(names)}). "
        "No exam was made, since a spot could go to the wrong lung."
    )
    return Unassigned(why, _spot_lines(controller))


def _spot_lines(controller: ExamController) -> list[str]:
    lines = []
    for n, spot in enumerate(_numbered(controller), 1):
        for part in filter(None, (spot, spot.test)):
            heard = controller.results.of([part.stretch])
            name = f"spot {n}, {AFTER_COUGH}" if part.stretch.after_cough else f"spot {n}"
            reading = Wording(heard.summary).brief if heard else ""
            lines.append(f"{name}: {part.start:.1f} to {part.end:.1f} s, {reading}")
    return lines


def assign(controller: ExamController, chosen: str) -> None:
    """As --spots says. Raises Unassigned."""
    spots, sites = _spots(controller), controller.exam.sites
    try:
        shares = [_share(part.strip(), spots, _numbered(controller)) for part in chosen.split(",")]
        _check_apart([span for share in shares for span in share])
    except ValueError as error:
        raise Unassigned(f"--spots is wrong: {error}.", _spot_lines(controller)) from error
    if len(shares) != len(sites):
        raise refusal(controller, f"--spots gives {counted(len(shares), 'part')}")
    stretches = []
    for site, share in zip(sites, shares, strict=True):
        site.status = "pending" if share else "skipped"
        for span, after_cough in zip(share, (False, True), strict=False):
            stretches += [
                Stretch(spot.stretch.recording, site.name, "user", after_cough, *part)
                for spot in spots
                if (part := _within(spot, span))
            ]
    order = [spot.stretch.recording for spot in spots]
    used = {stretch.recording for stretch in stretches}
    stretches += [Stretch(name) for name in order if name not in used]
    controller.exam.stretches = sorted(
        stretches, key=lambda stretch: (order.index(stretch.recording), stretch.start)
    )
    controller.save()


def _spots(controller: ExamController) -> list[_Spot]:
    spots = []
    for stretch in controller.exam.stretches:
        start = read_manifest(controller.exam.folder / stretch.recording).source["starts_at"]
        spots.append(_Spot(stretch, start, start + controller.results.seconds(stretch)))
    return spots


def _numbered(controller: ExamController) -> list[_Spot]:
    """As `analyze` and `review` number them: a cough alone begins no new one."""
    spots: list[_Spot] = []
    for spot in _spots(controller):
        if spot.stretch.recording not in controller.begun_by_a_cough:
            spots.append(spot)
        elif spot.stretch.site:
            spots[-1] = spots[-1]._replace(test=spot)
    return spots


def _within(spot: _Spot, span: Span) -> tuple[float, float | None] | None:
    """The start and the end of a stretch of its recording, if any of it lies in the span."""
    start, end = max(span[0], spot.start), min(span[1], spot.end)
    if end - start < 0.1:
        return None
    return round(start - spot.start, 6), None if end == spot.end else round(end - spot.start, 6)


def _share(text: str, spots: list[_Spot], numbered: list[_Spot]) -> list[Span]:
    """A site's part of the walk, and that of any cough test."""
    if text.lower() == "x":
        return []
    share = [_span(part, spots, numbered) for part in text.split("/", 1)]
    if len(share) == 1 and "-" not in text:
        tests = (spot.test for spot in numbered if spot.end == share[0][1])
        share += [(test.start, test.end) for test in tests if test]
    return share


def _span(text: str, spots: list[_Spot], numbered: list[_Spot]) -> Span:
    if times := re.fullmatch(r"\s*([0-9]+\.?[0-9]*)\s*-\s*([0-9]+\.?[0-9]*)\s*", text):
        start, end = float(times[1]), float(times[2])
        if sum(max(min(end, spot.end) - max(start, spot.start), 0) for spot in spots) < 3:
            raise ValueError(f"{text} is not 3 seconds or more on the chest")
        return start, end
    if not re.fullmatch(r"\s*[0-9]{1,6}(\s*\+\s*[0-9]{1,6})*\s*", text):
        raise ValueError(f"{text[:30]!r} is neither a spot's number nor a range of seconds")
    numbers = [int(number) for number in text.split("+")]
    if absent := [number for number in numbers if not 1 <= number <= len(numbered)]:
        raise ValueError(f"there is no spot {absent[0]}")
    if numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        raise ValueError(f"{text} joins spots that don't follow each other")
    return numbered[numbers[0] - 1].start, numbered[numbers[-1] - 1].end


def _check_apart(spans: list[Span]) -> None:
    for (_, end), (start, _) in pairwise(sorted(spans)):
        if start < end - 1e-3:
            raise ValueError(f"the sound at {start:.1f} s is given twice")
