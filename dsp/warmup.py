"""Calls every kernel of the default monitor, in two halves that take about as long to compile.

Run as a program, it does the second half, so that two processes can share a first run.
"""

import gc
import os

import numpy as np

from dsp.breaths.activity import ActivityDetector
from dsp.breaths.onsets import Onsets
from dsp.classifier.network import COLUMN_HOPS, forward
from dsp.classifier.spectrogram import CHANNELS, MEL_BANDS, spectrogram
from dsp.crackles.bedside import Bedside, measure_peaks
from dsp.equaliser.stream import Equaliser
from dsp.preprocessing.comb import UPDATE_SAMPLES, Comb
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.preprocessing.sound import PAST_HOPS, Sound, SoundArrays
from dsp.samples import HOP
from dsp.stages import network

KERNELS = 25  # how many the two halves compile


def first_half() -> None:
    sound = _clicking_noise()
    Equaliser().push(sound)
    ActivityDetector(network.shipped("activity")).push(sound)
    Preprocessor(8000).push(sound.samples)
    spectrogram(sound.samples)


def second_half() -> None:
    """What needs a kernel of the first half comes last, by when that is on disk."""
    sound = _clicking_noise()
    measure_peaks(sound.samples, np.array([len(sound.samples) // 2], np.int64))
    Comb(sound.samples, 50).correct(sound.samples[:UPDATE_SAMPLES])
    Onsets().push(np.zeros((1, network.CHANNELS), np.float32))
    detector = Bedside()
    batch = detector.candidates.push(sound)
    assert batch is not None
    detector.verifier.push(batch.features)
    forward(network.shipped("classifier"), np.zeros((COLUMN_HOPS, MEL_BANDS, CHANNELS), np.float32))


def _clicking_noise() -> Sound:
    sound = Sound(SoundArrays.before_sound().extended(0, PAST_HOPS), 0, PAST_HOPS)
    sound.samples[:] = np.random.default_rng(0).standard_cauchy(PAST_HOPS * HOP)
    sound.flags[:] = 0
    sound.bands[:] = 0
    sound.slices[:] = 1
    return sound


if __name__ == "__main__":
    # Someone waits for this process, so it spends no time on freeing memory, even as it ends.
    gc.disable()
    second_half()
    os._exit(0)
