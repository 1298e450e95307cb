"""Deals the training patients into folds, so that each can be judged by networks that never met them."""

from collections import Counter

from streamer.lab.training.sources.corpus import DATASETS, PLACES, Corpus

FOLDS = 3
WAYS = ("patients", "devices", "sets")


def assign_folds(corpus: Corpus, by: str) -> dict[str, int]:
    """Each patient's fold.

    - By patients, each fold has its share of every device's crackling breaths, and of each place.
    - By devices, the folds are ICBHI's microphone with both stethoscopes of the healthy adults; its
      Meditron with the children's stethoscope; and all Littmanns, which takes in all of HF_Lung.
    - By sets, each data set is a fold. Jaén goes with the first, and Oviedo with the second.
    """
    further = [lung._replace(dataset="icbhi") for lung in corpus.further]
    lungs = [*further, *corpus.lungs, *(person.lung for person in corpus.healthy)]
    if by == "sets":
        folds = {name: n for names in (DATASETS, PLACES) for n, name in enumerate(names)}
        return {lung.recording.patient: folds[lung.dataset] for lung in lungs}
    devices, crackling = {}, Counter[str]()
    for dataset, recording, _ in lungs:
        devices[recording.patient] = recording.device if dataset == "icbhi" else dataset
        crackling[recording.patient] += sum(cycle.crackling for cycle in recording.cycles or ())
    if by == "devices":
        return {patient: _fold_of(device) for patient, device in devices.items()}
    order = sorted(devices, key=lambda patient: (devices[patient], -crackling[patient]))
    return {patient: (0, 1, 2, 2, 1, 0)[n % 6] for n, patient in enumerate(order)}


def held_out(folds: dict[str, int]) -> list[frozenset[str]]:
    return [frozenset(p for p in folds if folds[p] == fold) for fold in range(FOLDS)]


def _fold_of(device: str) -> int:
    if device.startswith(("AKG", *PLACES)):
        return 0
    return 2 if device.startswith(("Litt", "hf_lung")) else 1
