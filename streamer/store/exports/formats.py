"""A writer for each format. Their libraries are imported when used."""

import csv
import dataclasses
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from devices.files.audio_file import AudioFile
from dsp.events import Breath, Click, Crackle, Event, Quality, Segment, Spot, Wheeze
from dsp.stages.filter_design import BAND_HZ
from streamer.findings.summary import Summary
from streamer.findings.trend import Minute
from streamer.store.documents import replacing
from streamer.store.exports.edf import write_edf
from streamer.store.exports.labels import (
    Label,
    breath_labels,
    crackle_labels,
    details,
    labels,
    phase_counts,
    quality_labels,
    review_labels,
    reviewer,
    segment_labels,
    sound_labels,
    spot_labels,
    wheeze_labels,
)
from streamer.store.result import (
    Result,
    began_at,
    fields,
    save,
    spot_number,
    spot_summaries,
    summary_fields,
    trend_of,
)
from streamer.words.episodes import clock_time
from streamer.words.text import cell

SUFFIXES = {
    "json": (".json",),
    "csv": (
        ".crackles.csv",
        ".breaths.csv",
        ".quality.csv",
        ".segments.csv",
        ".wheezes.csv",
        ".spots.csv",
        ".minutes.csv",
    ),
    "audacity": (".audacity.txt", ".audacity-details.txt"),
    "raven": (".selections.txt",),
    "textgrid": (".TextGrid",),
    "edf": (".edf",),
}
CORRECTED_SUFFIX = ".corrected.json"  # the .json itself is always the detector's own
# No column ever moves. So a table ends in these, in the order in which they were added.
_LAST_COLUMNS: dict[type, tuple[str, ...]] = {
    Crackle: ("corrected_by", "marked_at", "pitch_hz", "loudness_db", "spot"),
    Breath: (
        "corrected_by",
        "inspiratory",
        "expiratory",
        "place",
        "spot",
        "muffled",
        "faint",
        "interruption",
    ),
    Quality: ("corrected_by", "cause", "spot"),
    Segment: ("corrected_by", "spot"),
    Wheeze: ("corrected_by", "spot"),
    Spot: ("corrected_by", "kind", "timing", "coughs", "doubtful"),
}


def paths(name: str, stem: Path) -> list[Path]:
    return [stem.with_name(stem.name + suffix) for suffix in SUFFIXES[name]]


def write(name: str, result: Result, sound: AudioFile, stem: Path) -> None:
    path, *others = paths(name, stem)
    if name == "json":
        save(result, path)
    elif name == "csv":
        *events, spots, minutes = others
        _csv(result, [path, *events])
        _spots_csv(result, spots)
        _minutes_csv(result, minutes)
    elif name == "audacity":
        _audacity(labels(result), path)
        _audacity(details(result), *others)
    elif name == "raven":
        _raven(result, sound.channel, path)
    elif name == "textgrid":
        _textgrid(result, path)
    else:
        write_edf(path, sound, result.duration, sorted(labels(result) + details(result)))


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """CSV with a byte-order mark, without which Excel garbles accents."""
    _write_rows(path, chain([header], rows), ",", "utf-8-sig", "\r\n")


def _write_rows(
    path: Path, rows: Iterable[Sequence[object]], separator: str, encoding: str, ending: str
) -> None:
    with replacing(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator=ending)
        writer.writerows([cell(value) for value in row] for row in rows)


def _csv(result: Result, targets: list[Path]) -> None:
    name = result.source["name"]
    kinds = (Crackle, Breath, Quality, Segment, Wheeze)
    tables: tuple[Sequence[Event], ...] = (
        result.crackles,
        result.breaths,
        result.quality,
        result.segments,
        result.wheezes,
    )
    for path, kind, events in zip(targets, kinds, tables, strict=True):
        columns = _columns(kind, [field.name for field in dataclasses.fields(kind)])
        records = (fields(event) | _whose(result, event) for event in events)
        rows = ([name, n, *map(record.get, columns)] for n, record in enumerate(records))
        write_table(path, ["file", kind.__name__.lower(), *columns], rows)


def _whose(result: Result, event: Event) -> dict[str, object]:
    time = event.time if isinstance(event, Crackle | Click) else event.start
    by = reviewer(result, time, time) if isinstance(event, Crackle | Breath) else None
    return {"corrected_by": by, "spot": spot_number(result, event)}


def _spots_csv(result: Result, path: Path) -> None:
    columns = _columns(Spot, ["start", "end", "label", *summary_fields(Summary())])
    rows = []
    for n, (spot, summary) in enumerate(spot_summaries(result), 1):
        by = reviewer(result, spot.start, spot.end or result.duration)
        record = fields(spot) | summary_fields(summary) | {"corrected_by": by}
        rows.append([result.source["name"], n, *map(record.get, columns)])
    write_table(path, ["file", "spot", *columns], rows)


def _columns(kind: type, names: list[str]) -> list[str]:
    last = _LAST_COLUMNS[kind]
    return [*(name for name in names if name not in last), *last]


def _minutes_csv(result: Result, path: Path) -> None:
    """A minute of which too little was heard has no figures."""
    trend, began = trend_of(result), began_at(result.source)
    episodes, rows = list(enumerate(result.episodes, 1)), []
    for n, minute in enumerate(trend.minutes(result.duration)):
        time = clock_time(began, 60 * n)
        episode = next(
            (at for at, own in episodes if own.start <= 60 * n + 30 < (own.end or 0)), None
        )
        coughs = trend.coughs[n] if result.rules.seeks_coughs else None
        when = n, 60 * n, time and time.isoformat()
        rows.append([result.source["name"], *when, *minute, episode, coughs])
    header = ["file", "minute", "start", "clock", *Minute._fields, "episode", "coughs"]
    write_table(path, header, rows)


def _audacity(own: list[Label], path: Path) -> None:
    rows = [(f"{start:.6f}", f"{end:.6f}", text) for start, end, text in own]
    _write_rows(path, rows, "\t", "utf-8", "\n")


def _raven(result: Result, channel: int, path: Path) -> None:
    header = ["Selection", "View", "Channel", "Begin Time (s)", "End Time (s)"]
    header += ["Low Freq (Hz)", "High Freq (Hz)", "Annotation"]
    header += ["Pitch (Hz)", "Loudness (dB)", "Inspiratory", "Expiratory"]
    figures: dict[Label, tuple[object, ...]] = {
        label: (c.pitch_hz, c.loudness_db, None, None)
        for label, c in zip(crackle_labels(result), result.crackles, strict=True)
    } | {
        label: (None, None, b.inspiratory, b.expiratory)
        for label, b in zip(breath_labels(result), result.breaths, strict=True)
        if b.usable
    }
    low, high = float(BAND_HZ[0]), min(float(BAND_HZ[1]), result.source["sample_rate"] / 2)
    rows = [
        (n, "Spectrogram 1", channel, *own[:2], low, high, own[2], *figures.get(own, [None] * 4))
        for n, own in enumerate(labels(result), 1)
    ]
    _write_rows(path, [header, *rows], "\t", "utf-8", "\n")


def _textgrid(result: Result, path: Path) -> None:
    from praatio import textgrid

    phases: list[Label] = []
    for b in result.breaths:
        if b.inspiration_end is not None:
            phases += [
                (b.start, b.inspiration_end, "inspiration"),
                (b.inspiration_end, b.end, "expiration"),
            ]
    tiers = {
        "breaths": breath_labels(result),
        "phases": phases,
        "quality": quality_labels(result),
    }
    tiers |= {
        method: segment_labels(result, method) for method in result.settings.get("segments", ())
    }
    tiers["wheezes"] = wheeze_labels(result)
    tiers |= {"review": review_labels(result)} if result.corrected else {}
    tiers["phase counts"] = phase_counts(result)
    grid = textgrid.Textgrid(0, result.duration)
    points = [(crackle.time, crackle.kind) for crackle in result.crackles]
    grid.addTier(textgrid.PointTier("crackles", points, 0, result.duration))
    for name, spans in tiers.items():
        spans = [
            (start, min(end, result.duration), text) for start, end, text in spans if end > start
        ]
        grid.addTier(textgrid.IntervalTier(name, spans, 0, result.duration))
    sounds = [(time, text) for time, _, text in sound_labels(result)]
    grid.addTier(textgrid.PointTier("pitch and loudness", sounds, 0, result.duration))
    if spots := spot_labels(result):
        grid.addTier(textgrid.IntervalTier("spots", spots, 0, result.duration))
    with replacing(path) as draft:
        grid.save(str(draft), "long_textgrid", includeBlankSpaces=True)
