"""A result as rows of plain values. `Result.table` and every CSV export are made of them."""

import dataclasses
import json
import re
from collections.abc import Iterator
from typing import Any

from dsp.digest import digest
from dsp.events import Breath, Crackle, Quality, Segment, Wheeze
from dsp.spots import AFTER_COUGH
from streamer.findings.summary import Summary
from streamer.findings.trend import Minute
from streamer.store.exports.labels import reviewer
from streamer.store.result import (
    Result,
    as_dict,
    began_at,
    median_fields,
    spot_number,
    spot_summaries,
    summarise,
    summary_fields,
    trend_of,
)
from streamer.words.recording import clock_time

Row = dict[str, Any]

METHOD_COLUMNS = ("counted_by", "detector", "detector_version", "version")
_EVENTS = {
    "crackles": Crackle,
    "breaths": Breath,
    "quality": Quality,
    "segments": Segment,
    "wheezes": Wheeze,
}


def _columns(first: str, names: list[str], added: str) -> tuple[str, ...]:
    """No column ever moves. So a table ends in those that were `added` later, in that order."""
    last = added.split()
    return "file", first, *(name for name in names if name not in last), *last, *METHOD_COLUMNS


def _event_columns(kind: Any, added: str) -> tuple[str, ...]:
    names = [field.name for field in dataclasses.fields(kind)]
    return _columns(kind.__name__.lower(), names, added)


COLUMNS = {
    "crackles": _event_columns(Crackle, "corrected_by marked_at pitch_hz loudness_db spot"),
    "breaths": _event_columns(
        Breath, "corrected_by inspiratory expiratory place spot muffled faint interruption"
    ),
    "quality": _event_columns(Quality, "corrected_by cause spot"),
    "segments": _event_columns(Segment, "corrected_by spot"),
    "wheezes": _event_columns(Wheeze, "corrected_by spot"),
    "spots": _columns(
        "spot",
        ["start", "end", "label", *summary_fields(Summary())],
        "corrected_by kind timing coughs doubtful corrected_verdict",
    ),
    "minutes": _columns("minute", ["start", "clock", *Minute._fields], "episode coughs"),
}


def table(result: Result, name: str) -> list[Row]:
    if name == "summary":
        return [summary_row(result)]
    if name not in COLUMNS:
        raise ValueError(f"There is no table {name!r}. Choose from summary, {', '.join(COLUMNS)}.")
    if name in _EVENTS:
        rows = _events(result, name)
    else:
        rows = _spots(result) if name == "spots" else _minutes(result)
    shared = {"file": result.source["name"]} | method_cells(result)
    whole = (row | shared for row in rows)
    return [{column: row.get(column) for column in COLUMNS[name]} for row in whole]


def method_word(detector: str, detector_version: int | None, settings: dict[str, Any]) -> str:
    """One word for a method, fit for a file's name. Two methods that can count differently never share it."""
    name = re.sub(r"[^\w-]", "_", detector)
    word = f"{name}-v{detector_version}" if detector_version else name
    return f"{word}-{digest(_as_text(settings))[:8]}" if settings else word


def method_cells(result: Result) -> Row:
    return {
        "counted_by": method_word(result.detector, result.detector_version, result.settings),
        "detector": result.detector,
        "detector_version": result.detector_version,
        "version": result.version,
    }


def beside_the_monitor(corrected: Result, detected: Result) -> Result:
    """A reviewer's corrections, with a record of what the monitor had said by itself."""
    if not corrected.corrected:
        return corrected
    spots = [summarise(detected, spot.start, spot.end or 0).verdict for spot in corrected.spots]
    monitor = _reading(summarise(detected)) | {"spots": spots}
    return dataclasses.replace(corrected, corrected=corrected.corrected | {"monitor": monitor})


def summary_row(result: Result) -> Row:
    """What a result itself gives of its row in summary.csv."""
    summary = summarise(result)
    counts = summary.counts
    after_cough = {spot.label == AFTER_COUGH for spot in result.spots}
    monitor = result.corrected.get("monitor", {}) if result.corrected else _reading(summary)
    return {
        "file": result.source["name"],
        "channel": result.source.get("channel"),
        "site": result.source.get("site"),
        "after_cough": after_cough.pop() if len(after_cough) == 1 else None,
        "status": "ok" if summary.usable_breaths else "not heard",
        "duration_s": result.duration,
        "untrusted_s": round(sum(summary.untrusted.values(), 0.0), 2),
        "spots": len(result.spots),
        "breaths": summary.breaths,
        "usable_breaths": summary.usable_breaths,
        "breaths_per_min": summary.per_minute and round(summary.per_minute, 1),
        "verdict": monitor.get("verdict"),
        "crackling": monitor.get("crackling"),
        "median_crackles": summary.median,
        "least_crackles": min(counts, default=None),
        "most_crackles": max(counts, default=None),
        "fine": summary.fine if counts else None,
        "coarse": summary.coarse if counts else None,
        "kind": summary.kind,
        "timing": summary.timing,
        **median_fields(summary),
        "wheezing": bool(summary.wheezing) if counts else None,
        "wheezing_breaths": summary.wheezy if counts else None,
        "wheeze_s": round(sum((wheeze.end - wheeze.start for wheeze in result.wheezes), 0.0), 2),
        "coughs": summary.coughs,
        "corrected_by": reviewer(result),
        "corrected_verdict": summary.verdict if result.corrected else None,
        "uncorrected_median_crackles": monitor.get("median_crackles"),
        "simulated": result.simulated,
        **method_cells(result),
        "calibration": result.calibration["name"] if result.calibration else None,
        "weights": result.weights["name"] if result.weights else None,
        "settings": _as_text(result.settings) if result.settings else None,
    }


def _as_text(settings: dict[str, Any]) -> str:
    return json.dumps(settings, sort_keys=True, ensure_ascii=False)


def _reading(summary: Summary) -> Row:
    return {
        "verdict": summary.verdict,
        "crackling": summary.crackling and round(summary.crackling, 3),
        "median_crackles": summary.median,
    }


def _events(result: Result, name: str) -> Iterator[Row]:
    for number, event in enumerate(getattr(result, name)):
        row = as_dict(event) | {COLUMNS[name][1]: number, "spot": spot_number(result, event)}
        if isinstance(event, Crackle | Breath):
            time = event.time if isinstance(event, Crackle) else event.start
            row["corrected_by"] = reviewer(result, time, time)
        yield row


def _spots(result: Result) -> Iterator[Row]:
    """`verdict` is the monitor's own, also where a reviewer has corrected the marks."""
    monitor = (result.corrected or {}).get("monitor")
    for index, (spot, summary) in enumerate(spot_summaries(result)):
        corrected_by = reviewer(result, spot.start, spot.end or result.duration)
        row = as_dict(spot) | summary_fields(summary)
        if corrected_by:
            row |= {"corrected_verdict": summary.verdict, "verdict": None}
        if monitor:
            row["verdict"] = monitor["spots"][index]
        yield row | {"spot": index + 1, "corrected_by": corrected_by}


def _minutes(result: Result) -> Iterator[Row]:
    """A minute of which too little was heard has no figures. A lone one is listed for its clock time."""
    trend, began = trend_of(result), began_at(result.source)
    if result.duration <= 60 and not began:
        return
    episodes = list(enumerate(result.episodes, 1))
    for number, minute in enumerate(trend.minutes(result.duration)):
        start = 60 * number
        time = clock_time(began, start)
        during = (
            ordinal
            for ordinal, episode in episodes
            if episode.start <= start + 30 < (episode.end or 0)
        )
        yield minute._asdict() | {
            "minute": number,
            "start": start,
            "clock": time and time.isoformat(),
            "episode": next(during, None),
            "coughs": trend.coughs[number] if result.rules.seeks_coughs else None,
        }
