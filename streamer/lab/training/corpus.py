"""The training files, named in files.csv and found wherever they lie under a data folder."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from devices.errors import InputError
from devices.files.recognise import SUFFIXES
from dsp.samples import RATE, Samples
from streamer.lab.datasets import Recording, find_recordings, read_sound, walk
from streamer.lab.rows import read_records, read_rows

FILE_LIST = Path(__file__).with_name("files.csv")
PhasePair = tuple[list[Samples], list[Samples]]  # inspirations and expirations of one recording


@dataclass(frozen=True)
class Corpus:
    lungs: list[tuple[Recording, Samples]]
    hearts: list[Samples]
    noises: list[Samples]
    phases: list[PhasePair]


def source_of(recording: Recording) -> str:
    """`adult` for ICBHI, `ward` for HF_Lung, and `child` or `poor` for SPRSound."""
    if recording.poor_quality is None:
        return "adult" if recording.whole_breaths else "ward"
    return "poor" if recording.poor_quality else "child"


def listed(file_list: Path = FILE_LIST) -> dict[str, list[str]]:
    names = defaultdict(list)
    for row in read_records(file_list, ("set", "name")):
        names[row["set"]].append(row["name"])
    return names


def training_recordings(data: Path, file_list: Path = FILE_LIST) -> list[Recording]:
    names = listed(file_list)
    found = {recording.path.stem: recording for recording in find_recordings(data)}
    wanted = names["icbhi"] + names["hf_lung"] + names["sprsound"]
    _require(data, [name for name in wanted if name not in found])
    return [found[name] for name in wanted]


def load_corpus(data: Path, file_list: Path = FILE_LIST) -> Corpus:
    names = listed(file_list)
    recordings = training_recordings(data, file_list)
    audio = [path for path in walk(data) if path.suffix.lower() in SUFFIXES]
    by_ending = {path.stem.rsplit("_", 1)[-1]: path for path in audio}  # a copy may have a prefix
    _require(data, [name for name in names["heart"] + names["noise"] if name not in by_ending])
    phases = read_phases(data, set(names["phases"]))
    _require(data, [name for name in names["phases"] if name not in phases])
    return Corpus(
        [(recording, read_sound(recording.path)) for recording in recordings],
        [read_sound(by_ending[name]) for name in names["heart"]],
        [read_sound(by_ending[name]) for name in names["noise"]],
        [phases[name] for name in names["phases"]],
    )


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
