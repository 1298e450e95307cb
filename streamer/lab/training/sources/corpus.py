"""The training data: the files that files.csv names, and any further folder with labels or verdicts."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import msgspec
import numpy as np

from devices.errors import InputError
from devices.tables import read_records
from dsp.digest import digest
from dsp.samples import Array, Samples
from streamer.lab.data.datasets import Recording
from streamer.lab.data.verdicts import find_verdicts
from streamer.lab.sounds.handling import cut_clicks
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.training.sources.readers import READERS, DataFolder, patient_records
from streamer.lab.training.sources.records import Content, DataSet, Record
from streamer.lab.training.sources.verdicts import (
    verdicts_from_labels,
    weakly_labelled,
    without_test_patients,
)
from streamer.store.exam import patient_key
from streamer.store.recording import AUDIO_NAME

FILE_LIST = Path(__file__).with_name("files.csv")
SET_LIST = Path(__file__).with_name("sets.csv")
_SAVED_SOUND = Path(AUDIO_NAME).stem  # which is the same in every saved recording
_CLICK_DONORS = 3  # recordings of a patient from which clicks are cut
_MIN_CLICKS = 4


@dataclass(frozen=True)
class Corpus:
    records: list[Record]
    speech: list[Samples] = field(default_factory=list)

    @cached_property
    def by_set(self) -> dict[DataSet, list[Record]]:
        sets = defaultdict(list)
        for record in self.records:
            sets[record.dataset].append(record)
        return dict(sets)

    def of(self, *contents: Content) -> list[Record]:
        sets = (records for dataset, records in self.by_set.items() if dataset.content in contents)
        return [record for records in sets for record in records]

    def sounds(self, content: Content) -> list[Samples]:
        return [record.sound for record in self.of(content)]

    @cached_property
    def labelled(self) -> list[Record]:
        """The patients' recordings that have labelled breaths."""
        return [record for record in self.of("patients") if record.recording.cycles]

    @cached_property
    def clear(self) -> list[Record]:
        """Those of them that surely hold no crackle."""
        return [
            record for record in self.labelled if not (record.crackles or record.dataset.labels)
        ]

    @cached_property
    def clicks(self) -> dict[str, list[Array]]:
        """By patient. They are of chests that hold no crackle, and so of hands, cables and hearts."""
        clicks = {
            patient: [
                click for record in records[:_CLICK_DONORS] for click in cut_clicks(record.sound)
            ]
            for patient, records in by_patient(self.clear).items()
        }
        return {patient: cut for patient, cut in clicks.items() if len(cut) >= _MIN_CLICKS}

    @cached_property
    def digest(self) -> str:
        """Of the files and their labels. It is the same on any computer."""
        parts: list[str | Path] = [repr([len(words) for words in self.speech])]
        for record in self.records:
            recording = record.recording
            cycles = np.round(recording.cycles or [], 3).tolist()
            labels = cycles, recording.wheezing, recording.whole_breaths, recording.poor_quality
            parts.append(repr((record.dataset, record.patient, labels)))
            parts.append(recording.path if recording.path.is_file() else recording.path.name)
        return digest(*parts)


def by_patient(records: list[Record]) -> dict[str, list[Record]]:
    patients = defaultdict(list)
    for record in records:
        patients[record.patient].append(record)
    return dict(patients)


def sampling_probabilities(pool: list[Record], abnormal: float = 0) -> Array:
    """Of each record in the pool. A set has its weight, whatever its size. Within it, a patient weighs
    as the square root of their recordings, so that no one of them rules.

    Recordings that crackle or wheeze get at least the share `abnormal` of each set.
    """
    recordings = Counter((record.dataset, record.patient) for record in pool)
    weights = np.array([recordings[record.dataset, record.patient] ** -0.5 for record in pool])
    rare = np.array([record.crackles or bool(record.recording.wheezing) for record in pool])
    names = np.array([record.dataset.name for record in pool])
    for dataset in dict.fromkeys(dataset for dataset, _ in recordings):
        inside = names == dataset.name
        few = weights[inside & rare].sum()
        others = weights[inside & ~rare].sum()
        if 0 < few < abnormal * (few + others):
            weights[inside & rare] *= abnormal * others / (1 - abnormal) / few
        weights[inside] *= dataset.weight / weights[inside].sum()
    return weights / weights.sum()


def sample(rng: Rng, pool: list[Record], count: int, abnormal: float = 0) -> list[Record]:
    """By their `sampling_probabilities`. An empty pool gives none."""
    picks = rng.choice(len(pool), count, p=sampling_probabilities(pool, abnormal)) if pool else ()
    return [pool[n] for n in picks]


def load_corpus(data: Path, file_list: Path | None = None) -> Corpus:
    """With a `file_list` of the user's own, only what it names."""
    folder = DataFolder(data)
    names = listed(file_list or FILE_LIST)
    known = known_sets()
    records = []
    for name, files in names.items():
        dataset = known.get(name) or DataSet(name, hospital=name)
        records += READERS[dataset.content](folder, dataset, files)
    if file_list is None:
        for further in _further_folders(folder, records):
            dataset = known.get(further.name) or DataSet(further.name, hospital=further.name)
            records += _records_in(further, dataset, folder.labelled)
    if not (corpus := Corpus(records)).labelled:
        raise InputError(f"{file_list} names no recording with labelled breaths.")
    return corpus


def listed(file_list: Path = FILE_LIST) -> dict[str, list[str]]:
    names = defaultdict(list)
    for row in read_records(file_list, ("set", "name")):
        names[row["set"].casefold()].append(row["name"])
    return names


def known_sets() -> dict[str, DataSet]:
    rows = read_records(SET_LIST, ("set", "hospital", "content", "weight", "labels"))
    return {
        row["set"]: msgspec.convert(row | {"name": row["set"]}, DataSet, strict=False)
        for row in rows
    }


def _further_folders(data: DataFolder, records: list[Record]) -> list[Path]:
    """Those directly in the data folder that hold none of `records`."""
    used = {folder for record in records for folder in record.recording.path.parents}
    folders = (path for path in sorted(data.path.iterdir()) if path.is_dir())
    return [path for path in folders if path not in used and not path.name.startswith(".")]


def _records_in(folder: Path, dataset: DataSet, labelled: list[Recording]) -> list[Record]:
    """Its recordings with breath labels, and then those with only a verdict.

    A test patient of this folder is left out, and so is a copy of any test recording.
    """
    in_folder = [recording for recording in labelled if recording.path.is_relative_to(folder)]
    verdicts = find_verdicts(folder)
    if verdicts.spots and verdicts.problems:
        raise InputError(f"Some verdicts in {folder} can't be used. {verdicts.problems[0]}")
    test_names = {recording.path.stem for recording in labelled if recording.split == "test"}
    test_names.discard(_SAVED_SOUND)
    test_patients = verdicts.test_patients | verdicts_from_labels(in_folder).test_patients

    def is_free(patient: str, sound: Path) -> bool:
        return patient_key(patient) not in test_patients and sound.stem not in test_names

    with_cycles = {recording.path: recording for recording in in_folder if recording.cycles}
    spots = [
        spot
        for spot in without_test_patients(verdicts)
        if is_free(spot.patient, spot.track.file) and spot.track.file not in with_cycles
    ]
    recordings = [
        recording
        for recording in with_cycles.values()
        if is_free(recording.patient, recording.path)
    ]
    weak = replace(dataset, name=f"{dataset.name} (verdicts)", labels="weak")
    return [*patient_records(dataset, recordings), *weakly_labelled(weak, spots)]
