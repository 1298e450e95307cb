"""A reader for each kind of data set. Each finds its files by name, wherever they lie under a folder."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from functools import cached_property
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from devices.errors import InputError
from devices.files.recognise import SUFFIXES
from devices.tables import read_records, read_rows
from dsp.samples import RATE, Samples
from streamer.lab.data.datasets import Recording, files_in, find_recordings, read_sound
from streamer.lab.data.labels import Cycle
from streamer.lab.training.sources.paced import pacing
from streamer.lab.training.sources.records import Content, DataSet, Record

_MAX_SPEECH_FILES = 1000  # files
_PhasePair = tuple[list[Samples], list[Samples]]  # inspirations and expirations of one recording


class DataFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def labelled(self) -> list[Recording]:
        return find_recordings(self.path)

    @cached_property
    def sounds(self) -> list[Path]:
        return _sounds_in(self.path)

    def require(self, dataset: DataSet, names: Iterable[str], found: Container[str]) -> None:
        if missing := [name for name in names if name not in found]:
            labels = ", or their labels" if dataset.content in ("patients", "phases") else ""
            raise InputError(
                f"{self.path} lacks {len(missing)} of the files of {dataset.name}{labels}, such as "
                f"{missing[0]}. docs/models.md lists the data sets. To train on your own recordings "
                "alone, add --fine-tune."
            )


def patient_records(dataset: DataSet, recordings: Iterable[Recording]) -> list[Record]:
    return [
        Record(dataset, recording, np.nan_to_num(read_sound(recording.path)))
        for recording in recordings
    ]


def _patients(data: DataFolder, dataset: DataSet, names: Sequence[str]) -> list[Record]:
    found = {recording.path.stem: recording for recording in data.labelled}
    data.require(dataset, names, found)
    return patient_records(dataset, (found[name] for name in names))


def _healthy(data: DataFolder, dataset: DataSet, names: Sequence[str]) -> list[Record]:
    """A file's name is the person, the stethoscope and the pace, as in `2023021713052_thinklabs_8`."""
    found, records = {path.stem: path for path in data.sounds}, []
    data.require(dataset, names, found)
    for name in names:
        person, device, per_minute = name.split("_")
        sound = read_sound(found[name])
        cycles, inspiration_ends, audible = pacing(sound, int(per_minute))
        recording = Recording(found[name], person, device, cycles=cycles)
        records.append(
            Record(dataset, recording, sound, inspiration_ends, int(per_minute), audible)
        )
    return records


def _without_labels(data: DataFolder, dataset: DataSet, names: Sequence[str]) -> list[Record]:
    """A copy's name may have a prefix. The patient is the name up to its first `_`."""
    found = {path.stem.rsplit("_", 1)[-1]: path for path in data.sounds}
    found |= {path.stem: path for path in data.sounds}
    data.require(dataset, names, found)
    return [
        Record(dataset, Recording(found[name], name.split("_")[0]), read_sound(found[name]))
        for name in names
    ]


def _praecordial(data: DataFolder, dataset: DataSet, names: Sequence[str]) -> list[Record]:
    """The patient is the first number in a name, as in `murmur__112_1306243000964_B`."""
    found = {path.stem: path for path in data.sounds}
    data.require(dataset, names, found)
    patients = [next(filter(str.isdigit, name.split("_")), name) for name in names]
    return [
        Record(dataset, Recording(found[name], patient), read_sound(found[name]))
        for name, patient in zip(names, patients, strict=True)
    ]


def _phases(data: DataFolder, dataset: DataSet, names: Sequence[str]) -> list[Record]:
    """Single phases of HF_Lung_V1. A record is those of one recording by turns, with nothing between."""
    found = _read_phases(data.path, set(names))
    records = []
    data.require(dataset, names, found)
    for name in names:
        inspirations, expirations = found[name]
        count = max(len(inspirations), len(expirations))
        pairs = islice(zip(cycle(inspirations), cycle(expirations), strict=False), count)
        clips = [clip for pair in pairs for clip in pair]
        edges = (np.cumsum([0, *map(len, clips)]) / RATE).tolist()
        cycles = [Cycle(edges[2 * n], edges[2 * n + 2], False) for n in range(count)]
        recording = Recording(Path(name), day_of(name), cycles=cycles)
        records.append(Record(dataset, recording, np.concatenate(clips), edges[1::2]))
    return records


READERS: dict[Content, Callable[[DataFolder, DataSet, Sequence[str]], list[Record]]] = {
    "patients": _patients,
    "healthy": _healthy,
    "phases": _phases,
    "unlabelled": _without_labels,
    "hearts": _without_labels,
    "praecordial": _praecordial,
    "noises": _without_labels,
}


def read_speech(folder: Path) -> list[Samples]:
    """An even choice from any folder of spoken words."""
    if not (paths := _sounds_in(folder) if folder.is_dir() else []):
        raise InputError(
            f"Training against speech needs some, and {folder} holds none. Name a folder with --speech. "
            "docs/models.md says which the shipped weights had."
        )
    return [read_sound(path) for path in paths[:: math.ceil(len(paths) / _MAX_SPEECH_FILES)]]


def _sounds_in(folder: Path) -> list[Path]:
    return [path for path in files_in(folder) if path.suffix.lower() in SUFFIXES]


def day_of(name: str) -> str:
    """In HF_Lung_V1 a recording day stands for a patient: `steth_20180814_…` or `trunc_2019-05-07-…`."""
    return re.sub(r"\D", "", name)[:8]


def _read_phases(data: Path, wanted: set[str]) -> dict[str, _PhasePair]:
    """From clips with an index, or from whole labelled files."""
    found: dict[str, _PhasePair] = defaultdict(lambda: ([], []))
    for path in files_in(data):
        name = path.name.removesuffix("_label.txt")
        if path.name == "index.csv" and "phase" in read_rows(path)[0][1]:
            for row in read_records(path, ("file", "recording", "phase")):
                if row["recording"] in wanted:
                    clip = read_sound(path.parent / row["file"])
                    found[row["recording"]][row["phase"] == "expiration"].append(clip)
        elif name != path.name and name in wanted:
            sound = read_sound(path.with_name(f"{name}.wav"))
            for line, (kind, *times) in read_rows(path):
                if kind in ("I", "E"):
                    start, end = (round(_clock(path, line, time) * RATE) for time in times[:2])
                    found[name][kind == "E"].append(sound[start:end])
    return {name: pair for name, pair in found.items() if all(pair)}


def _clock(path: Path, line: int, text: str) -> float:
    if not (time := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", text)):
        raise InputError(f"{path}, line {line}: {text[:30]!r} is not a time like 00:00:01.500.")
    return 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3])
