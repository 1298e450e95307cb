"""A writer for each format. Their libraries are imported when used."""

import csv
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from devices.files.audio_file import AudioFile
from devices.tables import is_number
from dsp.stages.filter_design import BAND_HZ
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
    segment_labels,
    sound_labels,
    spot_labels,
    wheeze_labels,
)
from streamer.store.exports.tables import COLUMNS, Row, table
from streamer.store.result import Result, save
from streamer.words.text import cell

SUFFIXES = {
    "json": (".json",),
    "csv": tuple(f".{name}.csv" for name in COLUMNS),
    "audacity": (".audacity.txt", ".audacity-details.txt"),
    "raven": (".selections.txt",),
    "textgrid": (".TextGrid",),
    "edf": (".edf",),
}
CORRECTED_SUFFIX = ".corrected.json"  # the .json itself is always the detector's own


def write(name: str, result: Result, sound: AudioFile, stem: Path) -> None:
    """A table that has no rows is not written."""
    path, *others = paths = [Path(f"{stem}{suffix}") for suffix in SUFFIXES[name]]
    if name == "json":
        save(result, path)
    elif name == "csv":
        for (table_name, columns), target in zip(COLUMNS.items(), paths, strict=True):
            if rows := table(result, table_name):
                write_table(target, columns, (list(row.values()) for row in rows))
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


def read_table(path: Path) -> list[Row]:
    """One that `write_table` wrote. Its cells stay text, but for those that are empty or negative numbers."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return [{name: _value(text) for name, text in row.items()} for row in csv.DictReader(file)]


def _value(text: object) -> object:
    """Undoes `cell`, so that a number is not escaped as text when it is written again."""
    if not isinstance(text, str) or not text:
        return None
    if text.startswith("-") and is_number(text):
        return float(text.replace(",", "."))
    return text[1:] if cell(text[1:]) == text else text


def _write_rows(
    path: Path, rows: Iterable[Sequence[object]], separator: str, encoding: str, ending: str
) -> None:
    with replacing(path) as draft, draft.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=separator, lineterminator=ending)
        writer.writerows([cell(value) for value in row] for row in rows)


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
