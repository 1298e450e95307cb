"""Finds labelled recordings in a folder, laid out with an index or as their authors publish them."""

import glob
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from devices.errors import InputError
from devices.files.audio_file import SUFFIXES, AudioFile
from dsp.samples import Samples
from dsp.stages.resample import Resampler
from streamer.lab.labels import Cycle, read_cycles, read_marks, read_sprsound
from streamer.lab.rows import read_records, read_rows

_ICBHI_NAME = re.compile(r"\d+_\d\w\d+_[A-Za-z]{2}_[sm]c_(\w+)")


@dataclass(frozen=True)
class Recording:
    path: Path
    patient: str
    device: str = "unknown"
    split: str | None = None
    cycles: list[Cycle] | None = None
    whole_breaths: bool = True  # every breath is marked, from one inspiration to the next
    poor_quality: bool | None = None
    diagnosis: str | None = None
    annotators: list[list[tuple[float, float]]] = field(default_factory=list)


def read_sound(path: Path) -> Samples:
    """A whole file at 11025 Hz."""
    file = AudioFile(path)
    return Resampler(file.rate).push(file.read())


def walk(folder: Path) -> Iterator[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    return (path for path in sorted(folder.rglob("*")) if not path.name.startswith("."))


def find_recordings(
    folder: Path, split: str | None = None, problems: list[str] | None = None, required: bool = True
) -> list[Recording]:
    """Every recording with labels. A bad label file raises, or else is added to `problems`."""
    paths = list(walk(folder))
    index = {
        Path(row["file"].replace("\\", "/")).stem: row
        for path in paths
        if path.name.lower() == "index.csv"
        for row in read_records(path, ("file",))
    }
    diagnoses = {
        fields[0]: fields[-1]
        for path in paths
        if "diagnosis" in path.stem.lower() and path.suffix in (".txt", ".csv")
        for _, fields in read_rows(path)
    }
    labels = [path for path in paths if path.suffix.lower() in (".json", ".txt", ".csv", ".tsv")]
    beside = {path.with_suffix(""): path for path in labels}
    elsewhere = {path.stem: path for path in labels if path.suffix.lower() == ".json"}
    marked = {path.parent for path in labels if ".crackles" in path.name}

    recordings = []
    for path in (path for path in paths if path.suffix.lower() in SUFFIXES):
        row = index.get(path.stem, {})
        its_split = row.get("split", "").lower() or _split_by_folder(path.relative_to(folder))
        label_path = beside.get(path.with_suffix("")) or elsewhere.get(path.stem)
        pattern = f"{glob.escape(path.stem)}.crackles*"
        marks = sorted(path.parent.glob(pattern)) if path.parent in marked else []
        if (split and its_split != split) or not (label_path or marks):
            continue
        try:
            recordings.append(_recording(path, row, its_split, label_path, marks, diagnoses))
        except InputError as error:
            if problems is None:
                raise
            problems.append(str(error))
    if required and not recordings and not problems:
        which = f" in the split {split!r}" if split else ""
        raise InputError(
            f"{folder} holds no labelled recordings{which}. See docs/lab.md for layouts."
        )
    return recordings


def _split_by_folder(path: Path) -> str | None:
    names = [part.lower() for part in path.parts[:-1]]
    return next((s for s in ("train", "test") if any(name.startswith(s) for name in names)), None)


def _recording(
    path: Path,
    row: dict[str, str],
    split: str | None,
    labels: Path | None,
    marks: list[Path],
    diagnoses: dict[str, str],
) -> Recording:
    patient = row.get("patient") or path.stem.split("_")[0]
    named = _ICBHI_NAME.fullmatch(path.stem)
    device = row.get("device") or (named[1] if named else "unknown")
    annotators = [read_marks(mark) for mark in marks]
    if labels and labels.suffix.lower() == ".json":
        events, label = read_sprsound(labels)
        poor = label.lower() == "poor quality"
        return Recording(path, patient, "SPRSound", split, events, False, poor, None, annotators)
    cycles = read_cycles(labels) if labels else None
    diagnosis = row.get("diagnosis") or diagnoses.get(patient)
    return Recording(path, patient, device, split, cycles, True, None, diagnosis, annotators)
