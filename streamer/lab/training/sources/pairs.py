"""Recordings of the left and the right side that were made at the same time, and so share their breaths."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from dsp.samples import FRAME, FRAME_SECONDS, Array
from streamer.lab.training.sources.activities import levels_db
from streamer.lab.training.sources.corpus import Corpus
from streamer.lab.training.sources.records import Record

_MAX_OFFSET = round(0.9 / FRAME_SECONDS)  # frames, by which one may begin later than the other
_MIN_CORRELATION = 0.3  # of their loudness, for that offset to be trusted


class Pair(NamedTuple):
    patient: str
    left: Array  # both begin at the same moment, and are equally long
    right: Array


def sides(corpus: Corpus) -> list[tuple[Record, Record]]:
    """Their names differ in one letter, as `H002_L1` and `H002_R1` do."""
    named = {record.recording.path.stem: record for record in corpus.of("unlabelled")}
    return [
        (record, named[other])
        for name, record in named.items()
        if (other := name.replace("_L", "_R")) != name and other in named
    ]


def aligned_pairs(corpus: Corpus) -> list[Pair]:
    pairs = []
    for left, right in sides(corpus):
        one = _detrended_levels(left.sound)
        other = _detrended_levels(right.sound)
        offsets = signal.correlation_lags(len(one), len(other))
        fits = np.where(np.abs(offsets) <= _MAX_OFFSET, signal.correlate(one, other), 0)
        if fits.max() > _MIN_CORRELATION:
            offset = offsets[fits.argmax()] * FRAME
            sounds = left.sound[max(offset, 0) :], right.sound[max(-offset, 0) :]
            length = min(map(len, sounds))
            pairs.append(Pair(left.patient, sounds[0][:length], sounds[1][:length]))
    return pairs


def _detrended_levels(sound: Array) -> Array:
    levels = levels_db(sound)
    detrended = levels - ndimage.uniform_filter1d(levels, round(2 / FRAME_SECONDS))
    return detrended / (np.linalg.norm(detrended) + 1e-9)
