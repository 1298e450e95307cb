"""Weights that were just fitted: a monitor that runs on them, and the file for `--weights`."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from dsp.models import Models, load_models
from dsp.stages.network import Weights, prepared, shipped
from streamer.store.method.weights import TrainingSet, save_weights


def models_of(fitted: dict[str, Weights]) -> Models:
    """The shipped weights stand in for the parts that were not fitted."""
    return load_models(
        weights=lambda name: prepared(fitted[name]) if name in fitted else shipped(name)
    )


def save_as_one_file(
    path: Path, parts: dict[str, Weights], data: Iterable[tuple[str, str, Path]]
) -> None:
    """`data` has the data set, the patient and the file of each recording that was trained on."""
    patients = defaultdict(set)
    sounds = defaultdict(set)
    for dataset, patient, sound in data:
        patients[dataset].add(patient)
        sounds[dataset].add(sound)
    sets = [TrainingSet(name, len(patients[name]), len(sounds[name])) for name in patients]
    # A record of spliced phases has no file of its own.
    files = [sound for paths in sounds.values() for sound in paths if sound.is_file()]
    save_weights(path, parts, sets, set().union(*patients.values()), files)
