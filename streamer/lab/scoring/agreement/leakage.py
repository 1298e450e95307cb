"""Whether the weights in use were fitted on a spot. They do better there than on a new patient."""

from functools import cache

from streamer.lab.data.verdicts import JudgedSpot
from streamer.lab.training.sources.corpus import listed
from streamer.store.method import Method
from streamer.store.names import name_key

_KNOWN_BY_NAME = ("icbhi", "icbhi_rest", "sprsound")  # no other file would have such a name


def was_trained_on(spot: JudgedSpot, method: Method) -> bool:
    own = method.weights_file
    if own and (own.trained_on_patient(spot.patient) or own.trained_on_recording(spot.track.file)):
        return True
    return method.detector == "bedside" and name_key(spot.name) in _behind_the_shipped_weights()


@cache
def _behind_the_shipped_weights() -> set[str]:
    names = listed()
    return {name for dataset in _KNOWN_BY_NAME for name in names[dataset]}
