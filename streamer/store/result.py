"""The result document: what it holds, and how it is written."""

import bisect
import dataclasses
import heapq
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsp.events import (
    DETECTOR_VERSION,
    Breath,
    Click,
    Crackle,
    Episode,
    Event,
    Quality,
    Segment,
    Spot,
    Wheeze,
    start_of,
)
from streamer.chest.sites import spoken
from streamer.findings.summary import SpotSummary, Summary
from streamer.findings.trend import EpisodeSummary, Findings, Trend
from streamer.store.documents import json_text, write_json
from streamer.store.method.weights import with_digest
from streamer.store.upgrade import Rules, rules_of
from streamer.version import __version__
from streamer.words.recording import clock_time, recording_lines
from streamer.words.summary import Wording
from streamer.words.text import counted, printable

if TYPE_CHECKING:
    from dsp.samples import Array
    from streamer.store.waveform import Clip

FORMAT = "cracklescope/1"
RESULT_NAME = "result.json"
_LISTS = ("breaths", "crackles", "wheezes", "quality", "segments", "clicks")
_TIME, _START, _END = attrgetter("time"), attrgetter("start"), attrgetter("end")


class Rows(list[dict[str, Any]]):
    """A table's rows. It knows its `columns` even if it has no rows, as on a clear chest."""

    def __init__(self, rows: Iterable[dict[str, Any]], columns: Iterable[str]) -> None:
        super().__init__(rows)
        self.columns = list(columns)


@dataclass
class Result:
    """All that was found in one recording. docs/results.md describes each field."""

    source: dict[str, Any]
    detector: str
    duration: float = 0.0
    breaths: list[Breath] = field(default_factory=list)
    crackles: list[Crackle] = field(default_factory=list)
    quality: list[Quality] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    detector_version: int = DETECTOR_VERSION
    wheezes: list[Wheeze] = field(default_factory=list)
    corrected: dict[str, Any] | None = None  # by whom and how, if it is not the detector's own
    clicks: list[Click] = field(default_factory=list)  # those that were not confirmed as crackles
    spots: list[Spot] = field(default_factory=list)
    version: str | None = __version__  # of the release that counted it; None before 1.0.0

    def __post_init__(self) -> None:
        # For a notebook: where its sound lies, or the envelope of that. It is no field, so it is never
        # saved, compared, or copied to an excerpt.
        self.sound: list[Clip] | Array | None = None

    @property
    def rules(self) -> Rules:
        return rules_of(self.detector_version)

    @property
    def summary(self) -> dict[str, Any]:
        """What the user is told of the whole recording: its `verdict`, median, `kind` and so on."""
        return summary_fields(summarise(self))

    @property
    def episodes(self) -> list[Episode]:
        """The stretches of crackling that have lasted a minute or so."""
        return [found.episode for found in findings_of(self).episodes]

    @property
    def simulated(self) -> bool:
        return self.source.get("simulated") is True

    @property
    def calibration(self) -> dict[str, Any] | None:
        """The calibration's `name`, `shift` and `detector_version`, if one was used."""
        return self.settings.get("calibration")

    @property
    def weights(self) -> dict[str, str] | None:
        """Their `name` and `digest`, if the user's own were used."""
        return self.settings.get("weights")

    def __repr__(self) -> str:
        kinds = {
            "breath": len(self.breaths),
            "crackle": len(self.crackles),
            "wheeze": len(self.wheezes),
        }
        lines = [
            title_of(self),
            *summary_lines(self),
            ", ".join(counted(count, name) for name, count in kinds.items()),
            *self.warnings,
        ]
        return "\n  ".join(map(printable, lines))

    def table(self, name: str) -> Rows:
        """The rows of a CSV export, as `pandas.DataFrame` and `polars.DataFrame` take them.

        `name` is summary, spots, breaths, crackles, wheezes, quality, segments or minutes.
        """
        from streamer.store.exports.tables import COLUMNS, table  # which needs this module

        rows = table(self, name)
        return Rows(rows, rows[0] if rows else COLUMNS[name])

    def _repr_html_(self) -> str:
        from streamer.store.notebook import html  # which needs this module

        return html(self)

    def to_dict(self) -> dict[str, Any]:
        """The result document, as `json.load` would give it."""
        return json.loads("".join(json_text(_document(self))))


def title_of(result: Result) -> str:
    source = result.source
    site = f" ({spoken(str(source['site']))})" if source.get("site") else ""
    kind = "Simulated result" if result.simulated else "Result"
    corrected = f", corrected by {result.corrected['reviewer']}" if result.corrected else ""
    return f"{kind} of {source.get('name')}{site}, by {counted_by(result)}{corrected}"


def own_parts(result: Result) -> list[str]:
    """The user's own detector, weights and calibration that took part in the count, each in words."""
    parts = []
    if code := result.settings.get("own_detector"):
        parts.append(f"detector {with_digest(result.detector, code['digest'])}")
    if result.weights:
        parts.append(f"weights {with_digest(result.weights['name'], result.weights['digest'])}")
    if result.calibration:
        parts.append(f"calibration {result.calibration['name']}")
    return parts


def counted_by(result: Result) -> str:
    built_in = [] if result.settings.get("own_detector") else [result.detector]
    return ", ".join([*built_in, *own_parts(result)])


def add_events(result: Result, events: Iterable[Event]) -> None:
    """Add a monitor's events. A breath names the crackles in it."""
    for event in events:
        if isinstance(event, Click):
            result.clicks.append(event)
        elif isinstance(event, Crackle):
            # One that is confirmed late comes after later ones that were confirmed at once.
            bisect.insort(result.crackles, event, key=_TIME)
            at = bisect.bisect_left(result.clicks, event.time, key=_TIME)
            if at < len(result.clicks) and result.clicks[at].time == event.time:
                del result.clicks[at]
        elif isinstance(event, Wheeze):
            result.wheezes.append(event)
        elif isinstance(event, Segment):
            result.segments.append(event)
        elif isinstance(event, Breath):
            crackles = result.crackles
            for n in _within(event, crackles):
                phase = event.phase_at(crackles[n].time)
                crackles[n] = dataclasses.replace(
                    crackles[n], breath=len(result.breaths), phase=phase
                )
            result.breaths.append(event)
        elif event.end is None or isinstance(event, Episode):
            pass  # it comes again as it closes, and episodes follow from the breaths
        elif isinstance(event, Spot):
            del result.spots[bisect.bisect_left(result.spots, event.start, key=_START) :]
            result.spots.append(event)
        else:
            result.quality.append(event)


def summarise(result: Result, start: float = 0, end: float = math.inf) -> Summary:
    """The summary of the whole recording, or of what begins between two times."""

    def in_span(events: list[Any]) -> list[Any]:
        first, last = (bisect.bisect_left(events, time, key=_START) for time in (start, end))
        return events[first:last]

    within = crackles_between(result.crackles, start, end)
    crackles, wheezes = result.crackles[within.start : within.stop], in_span(result.wheezes)
    # Each breath comes after its own crackles and wheezes.
    events = heapq.merge(
        crackles, sorted(wheezes, key=_END), in_span(result.breaths), key=_known_at
    )
    judged = bool((corrections_at(result, start, end) or {}).get("wheezes_judged"))
    return result.rules.summary([*events, *in_span(result.quality)], judged)


def corrections_at(result: Result, start: float, end: float) -> dict[str, Any] | None:
    """Who corrected the part between two times, and how. Each of several spots has its own."""
    if not result.corrected or "spots" not in result.corrected or end - start >= result.duration:
        return result.corrected
    middle = (start + min(end, result.duration)) / 2
    return next(
        (spot for spot in result.corrected["spots"] if spot["start"] <= middle < spot["end"]), None
    )


def _known_at(event: Crackle | Wheeze | Breath) -> float:
    return event.time if isinstance(event, Crackle) else event.end


def spot_summaries(result: Result) -> list[SpotSummary]:
    return [
        SpotSummary(spot, summarise(result, spot.start, spot.end or 0)) for spot in result.spots
    ]


def spot_number(result: Result, event: Event) -> int | None:
    """The number of the spot in which an event begins, counted from 1 as on every screen."""
    time = start_of(event)
    number = bisect.bisect_right(result.spots, time, key=_START)
    return number if number and time < (result.spots[number - 1].end or 0) else None


def summary_lines(result: Result) -> list[str]:
    return recording_lines(findings_of(result), result.duration, began_at(result.source))


def findings_of(result: Result) -> Findings:
    trend = trend_of(result) if result.rules.seeks_episodes else None
    return Findings(summarise(result), spot_summaries(result), trend)


def trend_of(result: Result) -> Trend:
    trend = Trend([*result.breaths, *result.quality])
    trend.finish()
    return trend


def began_at(source: dict[str, Any]) -> datetime | None:
    """The clock time of a recording's first sample, where it is known. A replay is saved later."""
    try:
        return datetime.fromisoformat(source.get("began", source.get("recorded", "")))
    except (TypeError, ValueError):
        return None


def episode_fields(found: EpisodeSummary, began: datetime | None) -> dict[str, Any]:
    times = (clock_time(began, found.episode.start), clock_time(began, found.episode.end))
    first, last = (time and time.isoformat(timespec="seconds") for time in times)
    clock = {"clock_start": first, "clock_end": last}
    return as_dict(found.episode) | clock | {"median_crackles": found.summary.median}


def summary_fields(summary: Summary) -> dict[str, Any]:
    """The `summary` of a result document."""
    return {
        "verdict": summary.verdict,
        "wheezing": bool(summary.wheezing),
        "kind": summary.kind,
        "timing": summary.timing,
        "median_crackles": summary.median,
        "usable_breaths": summary.usable_breaths,
        **median_fields(summary),
        "reason": Wording(summary).reason or None,
        "coughs": summary.coughs,
    }


def spot_fields(found: SpotSummary) -> dict[str, Any]:
    return as_dict(found.spot) | {"summary": summary_fields(found.summary)}


def median_fields(summary: Summary) -> dict[str, float | None]:
    return {
        "median_inspiratory": summary.inspiratory,
        "median_expiratory": summary.expiratory,
        "median_pitch_hz": summary.pitch_hz,
        "median_loudness_db": summary.loudness_db,
    }


def crackles_of(breath: Breath, crackles: list[Crackle]) -> list[Crackle]:
    return [crackles[n] for n in _within(breath, crackles)]


def _within(breath: Breath, crackles: list[Crackle]) -> range:
    """Any that were announced before a cough spoiled the breath stay listed, but are not its own."""
    return range(0) if breath.interruption else crackles_between(crackles, breath.start, breath.end)


def crackles_between(crackles: list[Crackle], start: float, end: float) -> range:
    first, last = (bisect.bisect_left(crackles, t, key=_TIME) for t in (start, end))
    return range(first, last)


def as_dict(event: Any) -> dict[str, Any]:
    """A shallow `dataclasses.asdict`, which would copy every value."""
    return {name: getattr(event, name) for name in event.__match_args__}


def save(result: Result, path: Path) -> None:
    write_json(path, _document(result))


def _document(result: Result) -> dict[str, Any]:
    return document_of(
        result, findings_of(result), {name: getattr(result, name) for name in _LISTS}
    )


def document_of(
    header: Result, findings: Findings, events: Mapping[str, Iterable[Event]]
) -> dict[str, Any]:
    """`header` gives all but the events.

    The lists are iterators, so that the events of a night can come straight from a journal.
    """
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": header.version,
        "source": header.source,
        "detector": header.detector,
        "detector_version": header.detector_version,
        "settings": header.settings,
        "duration": header.duration,
        "warnings": header.warnings,
        "summary": summary_fields(findings.whole),
    }
    if header.calibration:
        document["calibration"] = header.calibration
    if header.weights:
        document["weights"] = header.weights
    if header.corrected:
        document["corrected"] = header.corrected
    began = began_at(header.source)
    document["spots"] = map(spot_fields, findings.spots)
    document["episodes"] = (episode_fields(found, began) for found in findings.episodes)
    document |= {name: map(as_dict, events[name]) for name in _LISTS}
    if not (header.segments or header.settings.get("segments")):
        del document["segments"]
    return document
