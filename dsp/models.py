"""The fitted parts that a pipeline is built from."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from dsp.classifier.classify import Network
from dsp.classifier.network import forward
from dsp.crackles.confirmation import Confirmation, PlattScaling
from dsp.stages.network import Weights, shipped


class Models(NamedTuple):
    activity: Weights
    breaths: Weights
    verifier: Weights
    classifier: Network
    # Makes one for each contact. None for the other detectors, which need no confirmation.
    confirmation: Callable[[], Confirmation] | None


def load_models(shift: float = 0, weights: Callable[[str], Weights] = shipped) -> Models:
    """`shift` is a calibration's: it is added to every breath's log-odds."""
    slope, offset = weights("platt_scaling")["scale"].tolist()
    return Models(
        weights("activity"),
        weights("breaths"),
        weights("verifier"),
        partial(forward, weights("classifier")),
        partial(Confirmation, PlattScaling(slope, offset + shift)),
    )
