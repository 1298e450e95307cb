"""A writer for each format. Their libraries are imported when used."""

import csv
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

from devices.files.audio_file import AudioFile
from devices.tables import is_number
from dsp.stages.filter_design import BAND_HZ
from streamer.store.documents import replacing
from streamer.store.exports import labels
from streamer.store.exports.edf import write_edf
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


def suffixes_of(formats: Iterable[str]) -> list[str]:
    return [suffix for name in formats for suffix in SUFFIXES[name]]


def write(name: str, result: Result, sound: AudioFile, stem: Path) -> None:
    """A table that has no rows is not written."""
    paths = [Path(f"{stem}{suffix}") for suffix in SUFFIXES[name]]
    match name:
        case "json":
            save(result, paths[0])
        case "csv":
            for (table_name, columns), path in zip(COLUMNS.items(), paths, strict=True):
                if rows := table(result, table_name):
                    write_records(path, columns, rows)
        case "audacity":
            _audacity(labels.overview(result), paths[0])
            _audacity(labels.details(result), paths[1])
        case "raven":
            _raven(result, sound.channel, paths[0])
        case "textgrid":
            _textgrid(result, paths[0])
        case "edf":
            annotations = sorted(labels.overview(result) + labels.details(result))
            write_edf(paths[0], sound, result.duration, annotations)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """CSV with a byte-order mark, without which Excel garbles accents."""
    _write_rows(path, chain([header], rows), ",", "utf-8-sig", "\r\n")


def write_records(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    write_table(path, columns, ([row.get(column) for column in columns] for row in rows))


def read_table(path: Path) -> list[Row]:
    """Reads what `write_table` wrote. Cells stay text, but for those that are empty or negative numbers."""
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


def _audacity(track: list[labels.Label], path: Path) -> None:
    rows = [(f"{start:.6f}", f"{end:.6f}", text) for start, end, text in track]
    _write_rows(path, rows, "\t", "utf-8", "\n")


def _raven(result: Result, channel: int, path: Path) -> None:
    header = ["Selection", "View", "Channel", "Begin Time (s)", "End Time (s)"]
    header += ["Low Freq (Hz)", "High Freq (Hz)", "Annotation"]
    header += ["Pitch (Hz)", "Loudness (dB)", "Inspiratory", "Expiratory"]
    figures: dict[labels.Label, list[object]] = {}
    for label, crackle in zip(labels.crackles(result), result.crackles, strict=True):
        figures[label] = [crackle.pitch_hz, crackle.loudness_db, None, None]
    for label, breath in zip(labels.breaths(result), result.breaths, strict=True):
        if breath.usable:
            figures[label] = [None, None, breath.inspiratory, breath.expiratory]
    low, high = float(BAND_HZ[0]), min(float(BAND_HZ[1]), result.source["sample_rate"] / 2)
    rows = []
    for number, (start, end, text) in enumerate(labels.overview(result), 1):
        selection = [number, "Spectrogram 1", channel, start, end, low, high, text]
        rows.append(selection + figures.get((start, end, text), [None] * 4))
    _write_rows(path, [header, *rows], "\t", "utf-8", "\n")


def _textgrid(result: Result, path: Path) -> None:
    from praatio import textgrid

    grid = textgrid.Textgrid(0, result.duration)

    def add_points(name: str, points: list[tuple[float, str]]) -> None:
        grid.addTier(textgrid.PointTier(name, points, 0, result.duration))

    def add_intervals(name: str, track: list[labels.Label]) -> None:
        spans = [
            (start, min(end, result.duration), text) for start, end, text in track if end > start
        ]
        grid.addTier(textgrid.IntervalTier(name, spans, 0, result.duration))

    add_points("crackles", [(crackle.time, crackle.kind) for crackle in result.crackles])
    add_intervals("breaths", labels.breaths(result))
    add_intervals("phases", labels.phases(result))
    add_intervals("quality", labels.quality(result))
    for method in dict.fromkeys(result.settings.get("segments", ())):
        add_intervals(method, labels.segments(result, method))
    add_intervals("wheezes", labels.wheezes(result))
    if result.corrected:
        add_intervals("review", labels.corrections(result))
    add_intervals("phase counts", labels.phase_counts(result))
    add_points("pitch and loudness", [(time, text) for time, _, text in labels.sounds(result)])
    if spots := labels.spots(result):
        add_intervals("spots", spots)
    with replacing(path) as draft:
        grid.save(str(draft), "long_textgrid", includeBlankSpaces=True)
