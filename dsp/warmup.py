"""Calls every kernel of the default monitor, so that none is compiled while someone listens.

Run as a program, it takes the calls from the last to the first. Two processes can so share a first run:
they meet in the middle, and each finds the other's kernels on disk.
"""

import gc
from collections.abc import Callable

import numpy as np

from dsp.breaths.activity import ActivityDetector
from dsp.breaths.onsets import Onsets
from dsp.classifier.network import COLUMN_HOPS, forward
from dsp.classifier.spectrogram import CHANNELS, MEL_BANDS, spectrogram
from dsp.crackles.bedside import measure_peaks
from dsp.crackles.candidates import Candidates
from dsp.crackles.verifier import FEATURE_COUNT, Verifier
from dsp.equaliser.stream import Equaliser
from dsp.preprocessing.comb import UPDATE_SAMPLES, Comb
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.preprocessing.sound import PAST_HOPS, Sound, SoundArrays
from dsp.samples import HOP
from dsp.stages import network

KERNELS = 25  # how many the calls compile


def calls() -> list[Callable[[], object]]:
    """The first compiles the kernels that others use too. The quick ones are in the middle."""
    sound = _clicking_noise()
    image = np.zeros((COLUMN_HOPS, MEL_BANDS, CHANNELS), np.float32)
    features = np.zeros((1, FEATURE_COUNT), np.float32)
    return [
        lambda: Equaliser().push(sound),
        lambda: Preprocessor(8000).push(sound.samples),
        lambda: ActivityDetector(network.shipped("activity")).push(sound),
        lambda: spectrogram(sound.samples),
        lambda: Comb(sound.samples, 50).correct(sound.samples[:UPDATE_SAMPLES]),
        lambda: Onsets().push(np.zeros((1, network.CHANNELS), np.float32)),
        lambda: Verifier(network.shipped("verifier")).push(features),
        lambda: forward(network.shipped("classifier"), image),
        lambda: Candidates().push(sound),
        lambda: measure_peaks(sound.samples, np.array([len(sound.samples) // 2], np.int64)),
    ]


def _clicking_noise() -> Sound:
    sound = Sound(SoundArrays.before_sound().extended(0, PAST_HOPS), 0, PAST_HOPS)
    sound.samples[:] = np.random.default_rng(0).standard_cauchy(PAST_HOPS * HOP)
    sound.flags[:] = 0
    sound.bands[:] = 0
    sound.slices[:] = 1
    return sound


if __name__ == "__main__":
    gc.disable()  # it would take an eighth of the time
    for call in reversed(calls()):
        call()
