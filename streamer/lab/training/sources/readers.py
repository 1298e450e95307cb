"""Reads the corpus: the files that files.csv names, wherever they lie, and any further labelled folder."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, signal

from devices.errors import InputError
from devices.files.recognise import SUFFIXES
from devices.tables import read_records, read_rows
from dsp.samples import RATE, Samples
from streamer.lab.data.datasets import Recording, files_in, find_recordings, read_sound
from streamer.lab.data.labels import Cycle
from streamer.lab.data.verdicts import find_verdicts
from streamer.lab.training.sources.corpus import (
    FILE_LIST,
    Corpus,
    DataSet,
    Record,
    known_sets,
    listed,
)
from streamer.lab.training.sources.verdicts import (
    verdicts_from_labels,
    weakly_labelled,
    without_test_patients,
)
from streamer.store.exam import patient_key
from streamer.store.recording import AUDIO_NAME

Phases = tuple[list[Samples], list[Samples]]  # the inspirations and expirations of one recording

_MAX_SPEECH_FILES = 1000
_SAVED_SOUND = Path(AUDIO_NAME).stem  # which is the same in every saved recording

# Of breathing to a metronome.
_BINS = 40  # of one folded breath
_INSPIRATION_STARTS = np.arange(-7, 10)  # the bins in which it may begin
_INSPIRATION_LENGTHS = np.arange(14, 24)  # and how many it may last
_MIN_EXPLAINED = 0.3  # of the loudness's variance: with less, the breathing can't be made out


def read_corpus(data: Path, file_list: Path | None = None, speech: Path | None = None) -> Corpus:
    """With a `file_list` of the user's own, the corpus is only what that names."""
    files = files_in(data)
    labelled = find_recordings(data)
    known = known_sets()
    records = []
    for name, names in listed(file_list or FILE_LIST).items():
        dataset = known.get(name) or DataSet(name, hospital=name)
        found = _by_name(dataset, set(names), files, labelled)
        if missing := [name for name in names if name not in found]:
            labels = ", or their labels" if dataset.content in ("patients", "phases") else ""
            raise InputError(
                f"{data} lacks {len(missing)} of the files of {dataset.name}{labels}, such as "
                f"{missing[0]}. docs/models.md lists the data sets. To train on your own recordings "
                "alone, add --fine-tune."
            )
        read = _READERS.get(dataset.content, _unlabelled_record)
        records += [read(dataset, name, found[name]) for name in names]
    if file_list is None:
        used = {folder for record in records for folder in record.recording.path.parents}
        for folder in sorted(data.glob("[!.]*")):
            if folder.is_dir() and folder not in used:
                dataset = known.get(folder.name) or DataSet(folder.name, hospital=folder.name)
                records += _records_in(folder, dataset, labelled)
    corpus = Corpus(records, _read_speech(speech) if speech else [])
    if not corpus.labelled:
        raise InputError(f"{file_list} names no recording with labelled breaths.")
    _ = corpus.digest, corpus.clicks  # so that these are cached with the corpus
    return corpus


def _by_name(
    dataset: DataSet, names: Container[str], files: list[Path], labelled: list[Recording]
) -> Mapping[str, Recording | Phases | Path]:
    if dataset.content == "patients":
        return {recording.path.stem: recording for recording in labelled}
    if dataset.content == "phases":
        return read_phases(files, names)
    sounds = {path.stem: path for path in files if path.suffix.lower() in SUFFIXES}
    # A copy's name may have a prefix.
    return {name.rsplit("_", 1)[-1]: path for name, path in sounds.items()} | sounds


def _patient_record(dataset: DataSet, name: str, recording: Recording) -> Record:
    return Record(dataset, recording, np.nan_to_num(read_sound(recording.path)))


def _unlabelled_record(dataset: DataSet, name: str, path: Path) -> Record:
    return Record(dataset, Recording(path, patient=name.split("_")[0]), read_sound(path))


def _praecordial_record(dataset: DataSet, name: str, path: Path) -> Record:
    """The patient is the first number in a name, as in `murmur__112_1306243000964_B`."""
    patient = next(filter(str.isdigit, name.split("_")), name)
    return Record(dataset, Recording(path, patient), read_sound(path))


def _paced_record(dataset: DataSet, name: str, path: Path) -> Record:
    """RRuJO names the person, the stethoscope and the metronome's pace: `2023021713052_thinklabs_8`.

    It has no labels. Each recording begins near an inspiration, and the breath out comes about half a
    period later. So the loudness is folded at the pace, and the two rises are looked up in it.
    """
    person, device, per_minute = name.split("_")
    period = 60 / int(per_minute)
    sound = read_sound(path)
    hz, times, power = signal.spectrogram(sound, RATE, nperseg=256, noverlap=128)
    level = np.log(power[(hz > 180) & (hz < 900)] + 1e-20).mean(axis=0)
    level = ndimage.median_filter(level, 25)  # so that clicks don't lift it
    loudness = level - ndimage.uniform_filter1d(level, 15 * RATE // 128)

    bins = (times / period % 1 * _BINS).astype(int)
    folded = np.array([np.median(loudness[bins == n]) for n in range(_BINS)])
    smooth = ndimage.gaussian_filter1d(folded, 1, mode="wrap")
    rise = np.roll(smooth, -3) - smooth
    start = _INSPIRATION_STARTS[rise[_INSPIRATION_STARTS].argmax()]
    turns = start + _INSPIRATION_LENGTHS
    turn = turns[(rise - smooth / 2)[turns % _BINS].argmax()]

    breaths = np.arange(-1, len(sound) / RATE / period)
    starts, ends = (((breaths + (edge + 0.5) / _BINS) * period).tolist() for edge in (start, turn))
    cycles = [Cycle(time, time + period, False) for time in starts]
    audible = 1 - (loudness - folded[bins]).var() / loudness.var() > _MIN_EXPLAINED
    recording = Recording(path, person, device, cycles=cycles)
    return Record(dataset, recording, sound, ends, int(per_minute), bool(audible))


def _phases_record(dataset: DataSet, name: str, phases: Phases) -> Record:
    """The inspirations and expirations of one recording by turns, with nothing between."""
    count = max(map(len, phases))
    pairs = islice(zip(*map(cycle, phases), strict=False), count)
    clips = [clip for pair in pairs for clip in pair]
    edges = (np.cumsum([0, *map(len, clips)]) / RATE).tolist()
    cycles = [Cycle(edges[2 * n], edges[2 * n + 2], False) for n in range(count)]
    recording = Recording(Path(name), day_of(name), cycles=cycles)
    return Record(dataset, recording, np.concatenate(clips), edges[1::2])


_READERS: dict[str, Callable[[DataSet, str, Any], Record]] = {
    "patients": _patient_record,
    "healthy": _paced_record,
    "phases": _phases_record,
    "praecordial": _praecordial_record,
}


def day_of(name: str) -> str:
    """In HF_Lung_V1 a recording day stands for a patient: `steth_20180814_…` or `trunc_2019-05-07-…`."""
    return re.sub(r"\D", "", name)[:8]


def read_phases(files: list[Path], wanted: Container[str]) -> dict[str, Phases]:
    """The single phases of HF_Lung_V1, from clips with an index or from whole labelled files."""
    found: dict[str, Phases] = defaultdict(lambda: ([], []))
    for path in files:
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


def _records_in(folder: Path, dataset: DataSet, labelled: list[Recording]) -> list[Record]:
    """A further folder's recordings with breath labels, and then those with only a verdict.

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
    records = [
        _patient_record(dataset, path.stem, recording)
        for path, recording in with_cycles.items()
        if is_free(recording.patient, path)
    ]
    weak = replace(dataset, name=f"{dataset.name} (verdicts)", labels="weak")
    return records + weakly_labelled(weak, spots)


def _read_speech(folder: Path) -> list[Samples]:
    """An even choice from any folder of spoken words."""
    files = files_in(folder) if folder.is_dir() else []
    if not (paths := [path for path in files if path.suffix.lower() in SUFFIXES]):
        raise InputError(
            f"Training against speech needs some, and {folder} holds none. Name a folder with --speech. "
            "docs/models.md says which the shipped weights had."
        )
    return [read_sound(path) for path in paths[:: math.ceil(len(paths) / _MAX_SPEECH_FILES)]]
