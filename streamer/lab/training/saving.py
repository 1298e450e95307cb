"""Writes what was fitted: as a user's one file, or as the stamped files that ship."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.stages.network import Weights
from streamer.lab.training import stamps
from streamer.store.documents import replacing
from streamer.store.method.weights import TrainingSet, save_weights


class TrainedOn(NamedTuple):
    dataset: str
    patient: str
    sound: Path


def save_as_one_file(path: Path, parts: dict[str, Weights], data: Iterable[TrainedOn]) -> None:
    patients = defaultdict(set)
    sounds = defaultdict(set)
    for dataset, patient, sound in data:
        patients[dataset].add(patient)
        sounds[dataset].add(sound)
    sets = [TrainingSet(name, len(patients[name]), len(sounds[name])) for name in patients]
    # A record of spliced phases has no file of its own.
    files = [sound for paths in sounds.values() for sound in paths if sound.is_file()]
    save_weights(path, parts, sets, set().union(*patients.values()), files)


def save_as_shipped(folder: Path, parts: dict[str, Weights], effort: float) -> list[Path]:
    paths = {name: folder / f"{name}.npz" for name in parts}
    for name, path in paths.items():
        with replacing(path, private=False) as draft, draft.open("wb") as file:
            stamped = stamps.stamped(name, parts[name], effort)
            np.savez_compressed(file, allow_pickle=False, **stamped)
    return list(paths.values())
