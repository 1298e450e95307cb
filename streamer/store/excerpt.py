"""Cuts a part out of a result, and joins parts to one result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from dsp.events import Spot
from streamer.store.exam import Stretch
from streamer.store.result import Result, corrections_at, spot_summaries

Timed = TypeVar("Timed")
Span = tuple[float, float]
_TIMES = ("time", "start", "end", "inspiration_end", "marked_at", "decided_at")
_LISTS = ("breaths", "clicks", "wheezes", "segments", "quality", "spots")  # all but the crackles


def moved(event: Timed, seconds: float) -> Timed:
    """The same event, so many seconds later."""
    times = {name: getattr(event, name, None) for name in _TIMES}
    later = {name: round(time + seconds, 6) for name, time in times.items() if time is not None}
    return replace(event, **later)  # type: ignore[type-var]


def excerpt(result: Result, start: float, end: float) -> Result:
    """A part of a result, with its times counted from `start`. An event belongs to the part in which it
    begins, but an untrusted span or a spot is cut to fit.
    """

    def within(events: list[Any], time: str = "start") -> list[Any]:
        return [moved(event, -start) for event in events if start <= getattr(event, time) < end]

    def cut(spans: list[Any]) -> list[Any]:
        return [
            moved(replace(span, start=max(span.start, start), end=min(span.end, end)), -start)
            for span in spans
            if span.start < end and span.end > start
        ]

    breaths = within(result.breaths)
    earlier = sum(breath.start < start for breath in result.breaths)
    numbers = {earlier + n: n for n in range(len(breaths))}
    return replace(
        result,
        duration=round(end - start, 6),
        breaths=breaths,
        crackles=[
            replace(crackle, breath=numbers.get(crackle.breath))
            for crackle in within(result.crackles, "time")
        ],
        clicks=within(result.clicks, "time"),
        wheezes=within(result.wheezes),
        segments=within(result.segments),
        quality=cut(result.quality),
        spots=cut(result.spots),
        corrected=corrections_at(result, start, end),
    )


def joined(parts: Sequence[Result]) -> Result:
    """Puts results end to end."""
    first = parts[0]
    whole = Result(first.source, first.detector, settings=first.settings)
    whole.detector_version = first.detector_version
    whole.version = first.version
    for part in parts:
        for crackle in part.crackles:
            breath = None if crackle.breath is None else crackle.breath + len(whole.breaths)
            whole.crackles.append(replace(moved(crackle, whole.duration), breath=breath))
        for name in _LISTS:
            getattr(whole, name).extend(
                moved(event, whole.duration) for event in getattr(part, name)
            )
        whole.duration = round(whole.duration + part.duration, 6)
        whole.warnings += [warning for warning in part.warnings if warning not in whole.warnings]
        whole.corrected = whole.corrected or part.corrected
    return whole


def span_of(stretch: Stretch, result: Result) -> Span:
    """Where a stretch of an exam lies in the result of its recording."""
    if stretch.basis == "first spot" and (spot := _first_spot(result)):
        return spot.start, spot.end or result.duration
    return stretch.start, result.duration if stretch.end is None else stretch.end


def _first_spot(result: Result) -> Spot | None:
    """The first of several spots that has enough breaths, since what came after may be another site."""
    if len(spots := spot_summaries(result)) < 2:
        return None
    enough = (spot for spot in spots if spot.summary.enough)
    return next(enough, max(spots, key=lambda spot: spot.summary.usable_breaths)).spot
