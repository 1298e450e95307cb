"""A result as labelled spans of time, which most formats hold."""

import math
from operator import attrgetter

from dsp.events import Breath
from streamer.store.result import Result, corrections_at, spot_summaries
from streamer.words.quality import STATE_WORDS
from streamer.words.recording import spot_name
from streamer.words.summary import Wording
from streamer.words.text import counted

Label = tuple[float, float, str]


def reviewer(result: Result, start: float = 0, end: float = math.inf) -> str | None:
    """Who corrected a result, or its part between two times."""
    review = corrections_at(result, start, end)
    return review["reviewer"] if review else None


def overview(result: Result) -> list[Label]:
    return sorted(
        crackles(result)
        + spots(result)
        + breaths(result)
        + wheezes(result)
        + quality(result)
        + segments(result)
        + corrections(result)
    )


def details(result: Result) -> list[Label]:
    """Further labels, which are kept apart because programs go by the exact words of `overview`."""
    causes = [
        (span.start, span.end or span.start, STATE_WORDS[span.cause])
        for span in result.quality
        if span.cause
    ]
    return sorted(sounds(result) + phase_counts(result) + causes)


def crackles(result: Result) -> list[Label]:
    return [(crackle.start, crackle.end, f"{crackle.kind} crackle") for crackle in result.crackles]


def sounds(result: Result) -> list[Label]:
    return [
        (
            crackle.time,
            crackle.time,
            f"{crackle.pitch_hz:.0f} Hz, {crackle.loudness_db or 0:+.1f} dB",
        )
        for crackle in result.crackles
        if crackle.pitch_hz
    ]


def phases(result: Result) -> list[Label]:
    return [
        label for breath in result.breaths for label in _phases(breath, "inspiration", "expiration")
    ]


def phase_counts(result: Result) -> list[Label]:
    return [
        label
        for breath in result.breaths
        if breath.usable
        for label in _phases(
            breath, f"inspiratory: {breath.inspiratory}", f"expiratory: {breath.expiratory}"
        )
    ]


def _phases(breath: Breath, inspiration: str, expiration: str) -> list[Label]:
    if (turn := breath.inspiration_end) is None:
        return []
    return [(breath.start, turn, inspiration), (turn, breath.end, expiration)]


def breaths(result: Result) -> list[Label]:
    found = []
    for number, breath in enumerate(result.breaths, 1):
        count = counted(breath.crackles, "crackle") if breath.usable else "not usable"
        found.append((breath.start, breath.end, f"breath {number}: {count}"))
    return found


def spots(result: Result) -> list[Label]:
    """A recording that stays at one spot gets none."""
    if len(result.spots) < 2 and not any(spot.label for spot in result.spots):
        return []
    return [
        (spot.start, spot.end or spot.start, f"{spot_name(number, spot)}: {Wording(summary).brief}")
        for number, (spot, summary) in enumerate(spot_summaries(result), 1)
    ]


def corrections(result: Result) -> list[Label]:
    if not result.corrected:
        return []
    whole = result.corrected | {"start": 0, "end": result.duration}
    parts = result.corrected.get("spots", [whole])
    return [(part["start"], part["end"], f"corrected by {part['reviewer']}") for part in parts]


def wheezes(result: Result) -> list[Label]:
    return [
        (wheeze.start, wheeze.end, f"{wheeze.kind} at {wheeze.pitch_hz:.0f} Hz")
        for wheeze in result.wheezes
    ]


def quality(result: Result) -> list[Label]:
    return [
        (span.start, span.end or span.start, STATE_WORDS[span.state]) for span in result.quality
    ]


def segments(result: Result, method: str | None = None) -> list[Label]:
    """Crackling segments overlap, so those of a method that touch are joined."""
    joined: list[Label] = []
    for segment in sorted(result.segments, key=attrgetter("method", "start")):
        if segment.crackling and method in (None, segment.method):
            text, start = f"crackling ({segment.method})", segment.start
            if joined and joined[-1][2] == text and start <= joined[-1][1]:
                start = joined.pop()[0]
            joined.append((start, segment.end, text))
    return joined
