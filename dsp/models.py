"""The fitted parts that a pipeline is built from."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from dsp.crackles.confirmation import Scale
from dsp.judge.judge import Network
from dsp.judge.network import answers
from dsp.stages.network import Weights, shipped


class Models(NamedTuple):
    contact: Weights
    breaths: Weights
    judge: Network
    scale: Scale | None  # None for a published detector, whose detections need no confirmation


def load_models(shift: float = 0, weights: Callable[[str], Weights] = shipped) -> Models:
    """`shift` is a calibration's: it is added to every belief."""
    slope, offset = weights("belief")["scale"].tolist()
    judge = partial(answers, weights("judge"))
    return Models(weights("contact"), weights("breaths"), judge, Scale(slope, offset + shift))
