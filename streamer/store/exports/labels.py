"""A result as labelled spans of time, which most formats hold."""

import math

from streamer.store.result import Result, corrections_at, spot_summaries
from streamer.words.hindrances import STATE_WORDS
from streamer.words.spots import spot_name
from streamer.words.summary import Wording
from streamer.words.text import counted

Label = tuple[float, float, str]


def reviewer(result: Result, start: float = 0, end: float = math.inf) -> str | None:
    """Who corrected it, or its part between two times."""
    return how["reviewer"] if (how := corrections_at(result, start, end)) else None


def labels(result: Result) -> list[Label]:
    spans = (breath_labels, wheeze_labels, quality_labels, segment_labels, review_labels)
    return sorted(label for of in (crackle_labels, spot_labels, *spans) for label in of(result))


def details(result: Result) -> list[Label]:
    """Labels of their own, since programs go by the words of the others."""
    return sorted([*sound_labels(result), *phase_counts(result), *cause_labels(result)])


def crackle_labels(result: Result) -> list[Label]:
    return [(c.start, c.end, f"{c.kind} crackle") for c in result.crackles]


def sound_labels(result: Result) -> list[Label]:
    return [
        (c.time, c.time, f"{c.pitch_hz:.0f} Hz, {c.loudness_db or 0:+.1f} dB")
        for c in result.crackles
        if c.pitch_hz
    ]


def phase_counts(result: Result) -> list[Label]:
    return [
        label
        for b in result.breaths
        if b.usable and b.inspiration_end is not None
        for label in (
            (b.start, b.inspiration_end, f"inspiratory: {b.inspiratory}"),
            (b.inspiration_end, b.end, f"expiratory: {b.expiratory}"),
        )
    ]


def breath_labels(result: Result) -> list[Label]:
    return [
        (
            b.start,
            b.end,
            f"breath {n}: {counted(b.crackles, 'crackle') if b.usable else 'not usable'}",
        )
        for n, b in enumerate(result.breaths, 1)
    ]


def spot_labels(result: Result) -> list[Label]:
    """A recording that stays at one spot gets none."""
    if len(result.spots) < 2 and not any(spot.label for spot in result.spots):
        return []
    return [
        (spot.start, spot.end or spot.start, f"{spot_name(number, spot)}: {Wording(summary).brief}")
        for number, (spot, summary) in enumerate(spot_summaries(result), 1)
    ]


def review_labels(result: Result) -> list[Label]:
    if not (how := result.corrected):
        return []
    parts = how.get("spots", [how | {"start": 0, "end": result.duration}])
    return [(own["start"], own["end"], f"corrected by {own['reviewer']}") for own in parts]


def wheeze_labels(result: Result) -> list[Label]:
    return [(w.start, w.end, f"{w.kind} at {w.pitch_hz:.0f} Hz") for w in result.wheezes]


def quality_labels(result: Result) -> list[Label]:
    return [(q.start, q.end or q.start, STATE_WORDS[q.state]) for q in result.quality]


def cause_labels(result: Result) -> list[Label]:
    return [(q.start, q.end or q.start, STATE_WORDS[q.cause]) for q in result.quality if q.cause]


def segment_labels(result: Result, method: str | None = None) -> list[Label]:
    """Crackling segments overlap, so those of a method that touch are joined."""
    joined: list[Label] = []
    for s in sorted(result.segments, key=lambda s: (s.method, s.start)):
        if s.crackling and method in (None, s.method):
            text, start = f"crackling ({s.method})", s.start
            if joined and joined[-1][2] == text and s.start <= joined[-1][1]:
                start = joined.pop()[0]
            joined.append((start, s.end, text))
    return joined
