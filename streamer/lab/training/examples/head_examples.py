"""The inputs of fine-tuning: for each judged spot, the mean of what the classifier's last layer is given."""

from typing import NamedTuple

import numpy as np

from dsp.breaths.timing import weight
from dsp.classifier.network import answers
from dsp.models import Models, load_models
from dsp.pipeline import Pipeline
from dsp.samples import Array, Samples
from dsp.stages.network import shipped
from streamer.analysis.files import analyze_file
from streamer.lab.data.analyses import Track
from streamer.lab.data.verdicts import JudgedSpot
from streamer.lab.scoring.agreement.study import Reading, reading_of
from streamer.lab.training.sources.verdicts import is_in
from streamer.store.method import Method
from streamer.store.recording import open_sound
from streamer.store.result import Result


class HeadExample(NamedTuple):
    patient: str
    crackles: bool
    probability: float  # of crackles, by the shipped weights
    embedding: Array


class _EmbeddingRecorder:
    """The shipped classifier, which keeps each breath's embedding."""

    def __init__(self) -> None:
        self._head = shipped("classifier")["head"]
        rows = len(self._head)  # one for each input, and one for the bias
        self._backbone = shipped("classifier") | {"head": np.eye(rows, rows - 1, dtype=np.float32)}
        self.embeddings: list[Array] = []

    def __call__(self, spectrogram: Samples) -> Samples:
        by_frame = answers(self._backbone, spectrogram)
        self.embeddings.append(by_frame.mean(axis=0))
        return by_frame @ self._head[:-1] + self._head[-1]


def analysed_with(models: Models, track: Track) -> Result:
    file = open_sound(track.path, track.channel, track.layout)
    return analyze_file(file, Method(), Pipeline(file.rate, models))


def head_examples(spots: list[JudgedSpot]) -> list[tuple[Reading, HeadExample | None]]:
    """For the spots of one track, each with its reading by the shipped weights.

    A spot at which the monitor can't hear gives no example.
    """
    recorder = _EmbeddingRecorder()
    result = analysed_with(load_models()._replace(classifier=recorder), spots[0].track)
    usable = [breath for breath in result.breaths if breath.usable]
    embeddings = dict(zip(usable, recorder.embeddings, strict=True))

    def example(reading: Reading) -> HeadExample | None:
        spot = reading.spot
        if reading.crackling is None:
            return None
        breaths = [breath for breath in usable if is_in(breath, spot)]
        weights = [weight(breath) for breath in breaths]
        mean = np.average([embeddings[breath] for breath in breaths], axis=0, weights=weights)
        return HeadExample(spot.patient, bool(spot.crackles), reading.crackling, mean)

    readings = [reading_of(spot, result) for spot in spots]
    return [(reading, example(reading)) for reading in readings]
