"""What can be heard at each moment of a recording.

Few labels name one activity for sure. Between a patient's labelled breaths, say, there may be a pause or a
cough. So labels are partial: each is a set of activities, with a bit for each, among which the network
may choose.
"""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from devices.tables import read_records
from dsp.breaths.activity import Activity
from dsp.samples import FRAME, FRAME_SECONDS, Array
from streamer.lab.sounds.augmentations import high_pass
from streamer.lab.training.sources.corpus import INTERRUPTION_LIST, Record

BREATHING, COUGH, SPEECH, HEART, NOISE, NOTHING, MOVE = (
    np.uint8(1 << activity) for activity in Activity
)
QUIET = HEART | NOTHING
LOUD = COUGH | SPEECH | NOISE
ANY_CONTACT = BREATHING | QUIET | LOUD  # anything but a move

_OUTBURST_DB = 14  # over the loudness of the breathing: it may be a cough that nobody labelled
_BREATHLESS_DB = 6  # between its beats, a heart recording varies by less if it holds no breathing
_BEATS_SHARE = 0.5  # of the variance of its loudness: so much of it recurs with each beat
# Of a cough and of speech: how far under their loudest they still are so, and the pauses within them.
_RANGE_DB = {COUGH: 14, SPEECH: 20}
_PAUSE_SECONDS = {COUGH: 0.45, SPEECH: 0.7}


class Interruption(NamedTuple):
    """A stretch in which the patient coughs or talks, with pauses."""

    label: np.uint8
    start: float
    end: float


def interruptions_in(record: Record) -> list[Interruption]:
    return _listed().get(record.recording.path.stem, [])


@cache
def _listed() -> dict[str, list[Interruption]]:
    found = defaultdict(list)
    for row in read_records(INTERRUPTION_LIST, ("name", "activity", "start", "end")):
        label = {"cough": COUGH, "speech": SPEECH}[row["activity"]]
        found[row["name"]].append(Interruption(label, float(row["start"]), float(row["end"])))
    return found


def levels_db(sound: Array) -> Array:
    """The level of each frame, above the heart's thud."""
    frames = high_pass(sound - sound.mean(), 170, 4)[: len(sound) // FRAME * FRAME]
    return 10 * np.log10(np.square(frames).reshape(-1, FRAME).mean(axis=1) + 1e-20)


def active_frames(levels: Array, label: np.uint8) -> Array:
    """Which frames of an interruption belong to the cough or the speech itself."""
    loud = levels > np.quantile(levels, 0.95) - _RANGE_DB[label]
    pause = round(_PAUSE_SECONDS[label] / FRAME_SECONDS)
    closed = ndimage.binary_closing(np.pad(loud, pause), np.ones(pause))
    return ndimage.binary_opening(closed, np.ones(3))[pause:-pause]


@cache
def labels_of(record: Record) -> Array:
    """The label of each frame."""
    levels = levels_db(record.sound)
    labels = _usual_labels(record, levels)
    if record.dataset.content in ("patients", "unlabelled"):
        breath_db = np.quantile(levels, 0.75)
        outbursts = ndimage.median_filter(levels, 3) > breath_db + _OUTBURST_DB
        outbursts = ndimage.binary_dilation(outbursts, iterations=5)
        # Where only some breaths are marked, the listeners chose clean ones.
        chosen = [] if record.recording.whole_breaths else record.recording.cycles or []
        for start, end, *_ in [*chosen, *(record.recording.wheezing or ())]:
            outbursts[_frames(start, end)] = False
        labels[outbursts] |= LOUD
    for label, start, end in interruptions_in(record):
        within = _frames(start, end)
        labels[_frames(start - 0.5, end + 0.5)] |= label
        labels[within] = np.where(
            active_frames(levels[within], label), label, label | BREATHING | NOTHING
        )
    return labels


def _usual_labels(record: Record, levels: Array) -> Array:
    recording, content = record.recording, record.dataset.content
    if content in ("hearts", "praecordial"):
        return np.full(len(levels), HEART if _is_all_beats(levels) else ANY_CONTACT ^ NOTHING)
    if content == "healthy":
        return np.full(len(levels), BREATHING if record.audible else BREATHING | QUIET | NOISE)
    if content == "unlabelled":
        return np.full(len(levels), BREATHING | NOTHING | NOISE)
    if recording.poor_quality:
        return np.full(len(levels), QUIET | LOUD | MOVE)
    if interruptions_in(record):  # its listeners marked the coughs and the words as breaths
        return np.full(len(levels), ANY_CONTACT)
    if record.dataset.labels == "spliced" or not recording.whole_breaths:
        return np.full(len(levels), BREATHING)
    labels = np.full(len(levels), ANY_CONTACT)
    for start, end, _ in recording.cycles or ():
        labels[_frames(start, end)] = BREATHING
    return labels


def _is_all_beats(levels: Array) -> bool:
    """Breathing would lift the quiet moments between the beats, and break up their rhythm."""
    between_beats = ndimage.percentile_filter(levels, 20, round(0.7 / FRAME_SECONDS))
    swing = levels - levels.mean()
    rhythm = np.correlate(swing, swing, "full")[len(swing) - 1 :][_frames(0.33, 1.25)]
    steady = np.ptp(np.quantile(between_beats, (0.1, 0.9))) < _BREATHLESS_DB
    return bool(steady or rhythm.max() > _BEATS_SHARE * (swing @ swing))


def _frames(start: float, end: float) -> slice:
    return slice(max(round(start / FRAME_SECONDS), 0), round(end / FRAME_SECONDS))
