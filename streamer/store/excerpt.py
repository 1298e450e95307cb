"""A part of a result as a result of its own, with its times counted from the part's start."""

from dataclasses import replace
from typing import Any

from dsp.events import Spot
from streamer.store.result import Result, spot_summaries

_TIMES = ("time", "start", "end", "inspiration_end", "marked_at", "decided_at")


def excerpt(result: Result, start: float, end: float) -> Result:
    """An event belongs to the part in which it begins, but an untrusted span is cut to fit."""

    def within(events: list[Any], time: str = "start") -> list[Any]:
        return [_moved(own, start) for own in events if start <= getattr(own, time) < end]

    def cut(spans: list[Any]) -> list[Any]:
        return [
            _moved(replace(own, start=max(own.start, start), end=min(own.end, end)), start)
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
    )


def site_spot(result: Result) -> Spot | None:
    """The one that gives a site's figure, if the chest piece moved during its recording: the first
    with enough breaths. What came after it may be another site.
    """
    if len(spots := spot_summaries(result)) < 2:
        return None
    enough = (own for own in spots if own.summary.enough)
    return next(enough, max(spots, key=lambda own: own.summary.usable)).spot


def _moved(event: Any, origin: float) -> Any:
    times = {name: getattr(event, name, None) for name in _TIMES}
    return replace(event, **{n: round(t - origin, 6) for n, t in times.items() if t is not None})
