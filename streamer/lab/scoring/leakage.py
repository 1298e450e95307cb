"""Whether the weights in use were fitted on a spot. They do better there than on a new patient."""

from collections.abc import Sequence
from functools import cache

from streamer.lab.data.datasets import Recording
from streamer.lab.data.verdicts import JudgedSpot
from streamer.lab.training.sources.corpus import listed
from streamer.store.method import Method
from streamer.store.names import name_key

_KNOWN_BY_NAME = ("icbhi", "icbhi_rest", "sprsound")  # no other file would have such a name


def was_trained_on(spot: JudgedSpot, method: Method) -> bool:
    weights = method.weights_file
    if weights and (
        weights.trained_on_patient(spot.patient) or weights.trained_on_recording(spot.track.file)
    ):
        return True
    name = name_key(spot.track.original.name)
    return method.detector == "bedside" and name in _behind_the_shipped_weights()


def caution_on_labelled(recordings: Sequence[Recording], method: Method) -> str:
    """A caution if a user's own weights are scored on labels that they were fitted on."""
    if not (weights := method.weights_file):
        return ""
    everyone = {recording.patient for recording in recordings}
    patients = set(filter(weights.trained_on_patient, everyone))
    count = sum(
        recording.patient in patients or weights.trained_on_recording(recording.path)
        for recording in recordings
    )
    if not count:
        return ""
    return (
        f"The weights {weights.name} were fitted on {count} of these {len(recordings)} recordings or on "
        "their patients, so all these figures flatter them. Score other patients, as with --split test."
    )


@cache
def _behind_the_shipped_weights() -> set[str]:
    names = listed()
    return {name for dataset in _KNOWN_BY_NAME for name in names[dataset]}
