"""The result document: what it holds, and how it is written and read."""

import bisect
import dataclasses
import heapq
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from dsp.breaths.timing import by_phase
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
)
from streamer.findings.episodes import EpisodeSummary
from streamer.findings.recording import Findings
from streamer.findings.summary import SpotSummary, Summary
from streamer.findings.trend import Trend
from streamer.store.documents import checked, read_json, write_atomically
from streamer.store.method import Settings
from streamer.store.recording import JOURNAL_NAME, is_simulated
from streamer.version import __version__
from streamer.words.episodes import clock_time
from streamer.words.spots import recording_lines
from streamer.words.summary import Wording
from streamer.words.text import counted, printable

FORMAT = "cracklescope/1"
RESULT_NAME = "result.json"
_LISTS = ("breaths", "crackles", "wheezes", "quality", "segments", "clicks")
_EPISODES_FROM = 5  # the detector version
_TIME, _START, _END = attrgetter("time"), attrgetter("start"), attrgetter("end")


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
    spots: list[Spot] = field(default_factory=list)  # an older result is one spot
    version: str | None = __version__  # of the release that counted it; None before 1.0.0

    @property
    def summary(self) -> dict[str, Any]:
        """What the user is told of the whole recording: its `verdict`, median, `kind` and so on."""
        return summary_fields(summarise(self))

    @property
    def episodes(self) -> list[Episode]:
        """The stretches of crackling that have lasted a minute or so."""
        return [own.episode for own in findings_of(self).episodes]

    @property
    def simulated(self) -> bool:
        return is_simulated(self.source)

    @property
    def calibration(self) -> dict[str, Any] | None:
        """Its `name`, `shift` and `detector_version`, if one was used."""
        return self.settings.get("calibration")

    def __repr__(self) -> str:
        calibrated = f", calibration {self.calibration['name']}" if self.calibration else ""
        kinds = {
            "breath": len(self.breaths),
            "crackle": len(self.crackles),
            "wheeze": len(self.wheezes),
        }
        lines = [
            f"Result of {self.source.get('name')}, by {self.detector}{calibrated}",
            *summary_lines(self),
            ", ".join(counted(count, name) for name, count in kinds.items()),
            *self.warnings,
        ]
        return "\n  ".join(map(printable, lines))

    def to_dict(self) -> dict[str, Any]:
        """The result document, as `json.load` would give it."""
        document: dict[str, Any] = json.loads("".join(as_text(self)))
        return document


def collect(result: Result, events: Iterable[Event]) -> None:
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
    """Of the whole recording, or of what begins between two times."""

    def own(events: list[Any]) -> list[Any]:
        first, last = (bisect.bisect_left(events, time, key=_START) for time in (start, end))
        return events[first:last]

    within = crackles_between(result.crackles, start, end)
    crackles, wheezes = result.crackles[within.start : within.stop], own(result.wheezes)
    # Each breath comes after its own crackles and wheezes.
    events = heapq.merge(crackles, sorted(wheezes, key=_END), own(result.breaths), key=_known_at)
    judged = bool((corrections_at(result, start, end) or {}).get("wheezes_judged"))
    return Summary([*events, *own(result.quality)], result.detector_version, judged)


def corrections_at(result: Result, start: float, end: float) -> dict[str, Any] | None:
    """Who corrected the part between two times, and how. Each of several spots has its own."""
    if not result.corrected or "spots" not in result.corrected or end - start >= result.duration:
        return result.corrected
    middle = (start + min(end, result.duration)) / 2
    return next(
        (own for own in result.corrected["spots"] if own["start"] <= middle < own["end"]), None
    )


def _known_at(event: Crackle | Wheeze | Breath) -> float:
    return event.time if isinstance(event, Crackle) else event.end


def spot_summaries(result: Result) -> list[SpotSummary]:
    return [SpotSummary(own, summarise(result, own.start, own.end or 0)) for own in result.spots]


def spot_number(result: Result, event: Event) -> int | None:
    """Of the spot in which it begins, counted from 1 as on every screen."""
    time = event.time if isinstance(event, Crackle | Click) else event.start
    number = bisect.bisect_right(result.spots, time, key=_START)
    return number if number and time < (result.spots[number - 1].end or 0) else None


def summary_lines(result: Result) -> list[str]:
    return recording_lines(findings_of(result), result.duration, began_at(result.source))


def findings_of(result: Result) -> Findings:
    """Episodes are sought only where the detector version gives them a meaning."""
    trend = trend_of(result) if result.detector_version >= _EPISODES_FROM else None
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


def episode_fields(own: EpisodeSummary, began: datetime | None) -> dict[str, Any]:
    times = (clock_time(began, own.episode.start), clock_time(began, own.episode.end))
    first, last = (time and time.isoformat(timespec="seconds") for time in times)
    clock = {"clock_start": first, "clock_end": last}
    return fields(own.episode) | clock | {"median_crackles": own.summary.median}


def summary_fields(summary: Summary) -> dict[str, Any]:
    """The `summary` of a result document."""
    return {
        "verdict": summary.verdict,
        "wheezing": bool(summary.wheezing),
        "kind": summary.kind,
        "timing": summary.timing,
        "median_crackles": summary.median,
        "usable_breaths": summary.usable,
        **median_fields(summary),
        "reason": Wording(summary).reason or None,
        "coughs": summary.coughs,
    }


def spot_fields(own: SpotSummary) -> dict[str, Any]:
    return fields(own.spot) | {"summary": summary_fields(own.summary)}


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


def fields(event: Any) -> dict[str, Any]:
    return {name: getattr(event, name) for name in event.__match_args__}


def save(result: Result, path: Path) -> None:
    write_atomically(path, as_text(result))


def as_text(result: Result) -> Iterator[str]:
    return document_text(
        result, findings_of(result), {name: getattr(result, name) for name in _LISTS}
    )


def document_text(
    about: Result, findings: Findings, lists: Mapping[str, Iterable[Any]]
) -> Iterator[str]:
    """An event to a line, so that a long result is never in memory twice and is easy to read."""
    names = (
        "version",
        "source",
        "detector",
        "detector_version",
        "settings",
        "duration",
        "warnings",
    )
    head = {name: getattr(about, name) for name in names} | {
        "summary": summary_fields(findings.whole)
    }
    head |= {name: own for name in ("calibration", "corrected") if (own := getattr(about, name))}
    yield f'{{\n  "format": "{FORMAT}"'
    for name, value in head.items():
        yield f',\n  "{name}": {json.dumps(value)}'
    yield from _as_list("spots", map(spot_fields, findings.spots))
    began = began_at(about.source)
    yield from _as_list("episodes", (episode_fields(own, began) for own in findings.episodes))
    for name in _LISTS:
        if name != "segments" or about.segments or about.settings.get("segments"):
            yield from _as_list(name, map(fields, lists[name]))
    yield "\n}\n"


def _as_list(name: str, rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    yield f',\n  "{name}": ['
    count = 0
    for count, row in enumerate(rows, 1):
        yield f"{',' if count > 1 else ''}\n    {json.dumps(row)}"
    yield "\n  ]" if count else "]"


def has_result(folder: Path) -> bool:
    return (folder / RESULT_NAME).is_file() or (folder / JOURNAL_NAME).is_file()


def load(result_path: str | PathLike[str]) -> Result:
    """Read a result document, or the one in a saved recording's folder."""
    path = Path(result_path)
    if (path / JOURNAL_NAME).is_file() and not (path / RESULT_NAME).exists():
        from streamer.store.journal import recovered  # which needs this module

        return recovered(path)
    path = path / RESULT_NAME if path.is_dir() else path
    return from_document(path, read_json(path))


class _Stored(msgspec.Struct):
    """What is read of a result document. Its summaries and episodes are worked out anew."""

    source: dict[str, Any]
    detector: str
    duration: float
    breaths: list[Breath]
    crackles: list[Crackle]
    quality: list[Quality]
    segments: list[Segment] = []
    settings: dict[str, Any] = {}
    warnings: list[str] = []
    detector_version: int = 1
    wheezes: list[Wheeze] = []
    corrected: dict[str, Any] | None = None
    clicks: list[Click] = []
    spots: list[Spot] | None = None
    version: str | None = None

    def __post_init__(self) -> None:
        msgspec.convert(self.settings, Settings)
        if not isinstance(self.source.get("name"), str):
            raise ValueError("its source has no name")
        if self.corrected and not isinstance(self.corrected.get("reviewer"), str):
            raise ValueError("it is corrected, but names no reviewer")
        if any(spot.end is None for spot in self.spots or ()):
            raise ValueError("a spot has no end")
        if {own.breath for own in self.crackles} - {None, *range(len(self.breaths))}:
            raise ValueError("a crackle names a breath that is not there")


def from_document(path: Path, document: dict[str, Any]) -> Result:
    stored = checked(path, document, FORMAT, _Stored)
    if stored.spots is None:
        stored.spots = [Spot(0.0, stored.duration)]
    stored.corrected = stored.corrected or None
    # Older results have each crackle's phase, but not each breath's counts by phase.
    stored.breaths = [
        by_phase(own, crackles_of(own, stored.crackles)) if own.inspiratory is None else own
        for own in stored.breaths
    ]
    return Result(**msgspec.structs.asdict(stored))
