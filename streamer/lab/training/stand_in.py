"""A tiny corpus of simulated sound, from which examples can be made without the data sets."""

from pathlib import Path

import numpy as np

from devices.simulator.patient import PATIENTS, Patient
from dsp.samples import RATE, Samples
from streamer.lab.data.datasets import Recording
from streamer.lab.data.labels import Cycle
from streamer.lab.training.corpus import DATASETS, FURTHER, Corpus, Healthy, Lung, Phases

_SECONDS = 9


def stand_in_corpus() -> Corpus:
    lungs = [
        _lung(dataset, kind) for dataset in DATASETS for kind in ("healthy", "mixed", "wheezing")
    ]
    poor = lungs[-3]._replace(recording=Recording(Path(), "poor", poor_quality=True))
    clear = _lung("jaen", "healthy")
    turns = [cycle.start + 1 for cycle in clear.recording.cycles or ()]
    noises = [_noise(seed) for seed in range(4)]
    phases = Phases("day", ([noises[0][:RATE]], [noises[1][:RATE]]))
    return Corpus(
        [*lungs, poor],
        noises[:1],
        noises[1:3],
        [phases],
        noises[3:],
        [Healthy(clear, 16, turns, True)],
        [_lung(FURTHER, "mixed")],
    )


def _lung(dataset: str, kind: str) -> Lung:
    patient = Patient(PATIENTS[kind], len(dataset), RATE)
    sound = patient.read(_SECONDS * RATE).copy()
    cycles = [
        Cycle(own.start, own.end, kind == "mixed") for own in patient.breaths if own.end < _SECONDS
    ]
    wheezing = [(cycle.start, cycle.end) for cycle in cycles if kind == "wheezing"]
    return Lung(
        dataset, Recording(Path(), f"{dataset} {kind}", cycles=cycles, wheezing=wheezing), sound
    )


def _noise(seed: int) -> Samples:
    return np.random.default_rng(seed).normal(0, 0.1, _SECONDS * RATE).astype(np.float32)
