"""The training files, named in files.csv and found wherever they lie under a data folder."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from devices.errors import InputError
from devices.files.recognise import SUFFIXES
from devices.tables import read_records, read_rows
from dsp.samples import RATE, Array, Samples
from streamer.lab.data.datasets import Recording, find_recordings, read_sound, walk
from streamer.lab.sounds.handling import cut_clicks
from streamer.lab.training.sources.paced import pacing

FILE_LIST = Path(__file__).with_name("files.csv")
_MOST_SPEECH = 1000  # files
DATASETS = ("icbhi", "hf_lung", "sprsound")
FURTHER = "icbhi_rest"  # more of ICBHI, nearly all of COPD and with noisier labels: for the judge
PLACES = ("jaen", "oviedo")  # where RRuJO's healthy people were recorded
PhasePair = tuple[list[Samples], list[Samples]]  # inspirations and expirations of one recording


class Lung(NamedTuple):
    dataset: str
    recording: Recording
    sound: Samples

    @property
    def crackles(self) -> bool:
        return any(cycle.crackling for cycle in self.recording.cycles or ())


class Healthy(NamedTuple):
    """A healthy adult, who breathes at a set pace. The cycles are inferred from that."""

    lung: Lung
    per_minute: int
    inspiration_ends: list[float]
    audible: bool


class Phases(NamedTuple):
    patient: str
    clips: PhasePair


@dataclass(frozen=True)
class Corpus:
    lungs: list[Lung]
    hearts: list[Samples]
    noises: list[Samples]
    phases: list[Phases]
    speech: list[Samples] = field(default_factory=list)
    healthy: list[Healthy] = field(default_factory=list)
    further: list[Lung] = field(default_factory=list)

    @cached_property
    def clear(self) -> list[list[Lung]]:
        """The adults' and the children's recordings that are labelled, and hold no crackle."""
        clear = [lung for lung in self.lungs if lung.recording.cycles and not lung.crackles]
        pools = ([lung for lung in clear if lung.dataset == own] for own in ("icbhi", "sprsound"))
        return [pool for pool in pools if pool]

    @cached_property
    def clicks(self) -> list[Array]:
        """Those of chests that hold no crackle, and so of hands, cables and hearts."""
        clear = [lung for lung in self.lungs if lung.recording.cycles and not lung.crackles]
        adults = [lung for lung in clear if lung.dataset == "icbhi"]
        children = [lung for lung in clear if lung.dataset == "sprsound"][::6]
        return [click for lung in adults + children for click in cut_clicks(lung.sound)]

    def of(self, dataset: str, poor: bool = False) -> list[Lung]:
        return [
            lung
            for lung in self.lungs
            if lung.dataset == dataset and bool(lung.recording.poor_quality) == poor
        ]

    def draw(self, rng: Generator, pool: list[Lung], count: int, odds: ArrayLike = 1) -> list[Lung]:
        """A patient weighs as the square root of their recordings, so that no one of them rules."""
        among = self.further if pool and pool[0].dataset == FURTHER else self.lungs
        recordings = Counter(lung.recording.patient for lung in among)
        weights = np.array([recordings[lung.recording.patient] ** -0.5 for lung in pool]) * odds
        picks = rng.choice(len(pool), count, p=weights / weights.sum()) if weights.any() else ()
        return [pool[n] for n in picks]


def listed(file_list: Path = FILE_LIST) -> dict[str, list[str]]:
    names = defaultdict(list)
    for row in read_records(file_list, ("set", "name")):
        names[row["set"]].append(row["name"])
    return names


def load_corpus(data: Path, file_list: Path = FILE_LIST) -> Corpus:
    names = listed(file_list)
    found = {recording.path.stem: recording for recording in find_recordings(data)}
    wanted = [name for dataset in (*DATASETS, FURTHER) for name in names[dataset]]
    _require(data, [name for name in wanted if name not in found])
    audio = [path for path in walk(data) if path.suffix.lower() in SUFFIXES]
    by_ending = {path.stem.rsplit("_", 1)[-1]: path for path in audio}  # a copy may have a prefix
    _require(data, [name for name in names["heart"] + names["noise"] if name not in by_ending])
    by_name = {path.stem: path for path in audio}
    _require(data, [name for place in PLACES for name in names[place] if name not in by_name])
    phases = read_phases(data, set(names["phases"]))
    _require(data, [name for name in names["phases"] if name not in phases])

    def lungs(dataset: str) -> list[Lung]:
        return [Lung(dataset, found[name], read_sound(found[name].path)) for name in names[dataset]]

    return Corpus(
        [lung for dataset in DATASETS for lung in lungs(dataset)],
        [read_sound(by_ending[name]) for name in names["heart"]],
        [read_sound(by_ending[name]) for name in names["noise"]],
        [Phases(day_of(name), phases[name]) for name in names["phases"]],
        healthy=[_healthy(place, by_name[name]) for place in PLACES for name in names[place]],
        further=lungs(FURTHER),
    )


def _healthy(place: str, path: Path) -> Healthy:
    """The file's name is the person, the stethoscope and the pace, as in `2023021713052_thinklabs_8`."""
    person, device, per_minute = path.stem.split("_")
    sound = read_sound(path)
    cycles, inspiration_ends, audible = pacing(sound, int(per_minute))
    lung = Lung(place, Recording(path, person, device, cycles=cycles), sound)
    return Healthy(lung, int(per_minute), inspiration_ends, audible)


def read_speech(folder: Path) -> list[Samples]:
    """An even choice from any folder of spoken words."""
    paths = (
        [path for path in walk(folder) if path.suffix.lower() in SUFFIXES]
        if folder.is_dir()
        else []
    )
    if not paths:
        raise InputError(
            f"Training against speech needs some, and {folder} holds none. Name a folder with --speech. "
            "docs/models.md says which the shipped weights had."
        )
    return [read_sound(path) for path in paths[:: -(-len(paths) // _MOST_SPEECH)]]


def day_of(name: str) -> str:
    """In HF_Lung_V1 a recording day stands for a patient: `steth_20180814_…` or `trunc_2019-05-07-…`."""
    return re.sub(r"\D", "", name)[:8]


def read_phases(data: Path, wanted: set[str]) -> dict[str, PhasePair]:
    """Phases of HF_Lung_V1 recordings: from clips with an index, or from whole labelled files."""
    found: dict[str, PhasePair] = defaultdict(lambda: ([], []))
    for path in walk(data):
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


def _require(data: Path, missing: list[str]) -> None:
    if missing:
        raise InputError(
            f"{data} lacks {len(missing)} of the training files, such as {missing[0]}. "
            "docs/models.md lists the data sets."
        )
