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
    """So much later."""
    own: Any = event
    times = {name: getattr(own, name, None) for name in _TIMES}
    return replace(own, **{n: round(t + seconds, 6) for n, t in times.items() if t is not None})


def excerpt(result: Result, start: float, end: float) -> Result:
    """Its times count from `start`. An event belongs to the part in which it begins, but an untrusted
    span or a spot is cut to fit.
    """

    def within(events: list[Any], time: str = "start") -> list[Any]:
        return [moved(own, -start) for own in events if start <= getattr(own, time) < end]

    def cut(spans: list[Any]) -> list[Any]:
        return [
            moved(replace(own, start=max(own.start, start), end=min(own.end, end)), -start)
            for own in spans
            if own.start < end and own.end > start
        ]

    breaths, earlier = within(result.breaths), sum(own.start < start for own in result.breaths)
    numbers = {earlier + n: n for n in range(len(breaths))}
    return replace(
        result,
        duration=round(end - start, 6),
        breaths=breaths,
        crackles=[
            replace(own, breath=numbers.get(own.breath)) for own in within(result.crackles, "time")
        ],
        clicks=within(result.clicks, "time"),
        wheezes=within(result.wheezes),
        segments=within(result.segments),
        quality=cut(result.quality),
        spots=cut(result.spots),
        corrected=corrections_at(result, start, end),
    )


def joined(parts: Sequence[Result]) -> Result:
    """One after the other."""
    first = parts[0]
    whole = Result(first.source, first.detector, settings=first.settings)
    whole.detector_version = first.detector_version
    whole.version = first.version
    whole.rules = first.rules
    for part in parts:
        for own in part.crackles:
            breath = None if own.breath is None else own.breath + len(whole.breaths)
            whole.crackles.append(replace(moved(own, whole.duration), breath=breath))
        for name in _LISTS:
            getattr(whole, name).extend(moved(own, whole.duration) for own in getattr(part, name))
        whole.duration = round(whole.duration + part.duration, 6)
        whole.warnings += [own for own in part.warnings if own not in whole.warnings]
        whole.corrected = whole.corrected or part.corrected
    return whole


def span_of(stretch: Stretch, result: Result) -> Span:
    """Where a stretch of an exam lies in the result of its recording."""
    if stretch.basis == "first spot" and (spot := _first_spot(result)):
        return spot.start, spot.end or result.duration
    return stretch.start, result.duration if stretch.end is None else stretch.end


def _first_spot(result: Result) -> Spot | None:
    """If it has several: the first with enough breaths, since what came after may be another site."""
    if len(spots := spot_summaries(result)) < 2:
        return None
    enough = (own for own in spots if own.summary.enough)
    return next(enough, max(spots, key=lambda own: own.summary.usable)).spot
