"""Where the breaths lie in a recording of someone who followed a metronome, as in RRuJO.

Its authors give only the pace. Each recording begins near an inspiration, and the breath out comes
about half a period later. So the loudness is folded at the pace, and the two rises are looked up in it.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from dsp.samples import RATE, Array, Samples
from streamer.lab.data.labels import Cycle

_BINS = 40  # of the folded breath
_STARTS = np.arange(-7, 10)  # the bins in which inspiration may begin
_LENGTHS = np.arange(14, 24)  # and how many it may last
_WINDOW = 256  # samples
_BAND_HZ = (180, 900)
_MIN_EXPLAINED = 0.3  # of the loudness's variance: with less, the breathing can't be made out


class Pacing(NamedTuple):
    cycles: list[Cycle]
    inspiration_ends: list[float]
    audible: bool  # if not, the times are the metronome's alone


def pacing(sound: Samples, per_minute: float) -> Pacing:
    period = 60 / per_minute
    (times, loudness) = _loudness(sound)
    bins = (times / period % 1 * _BINS).astype(int)
    folded = np.array([np.median(loudness[bins == n]) for n in range(_BINS)])
    smooth = ndimage.gaussian_filter1d(folded, 1, mode="wrap")
    rise = np.roll(smooth, -3) - smooth
    start = _STARTS[rise[_STARTS].argmax()]
    turn = start + _LENGTHS[(rise - smooth / 2)[(start + _LENGTHS) % _BINS].argmax()]
    breaths = np.arange(-1, len(sound) / RATE / period)
    starts, turns = ((breaths + (edge + 0.5) / _BINS) * period for edge in (start, turn))
    return Pacing(
        [Cycle(time, time + period, False) for time in starts.tolist()],
        turns.tolist(),
        bool(1 - (loudness - folded[bins]).var() / loudness.var() > _MIN_EXPLAINED),
    )


def _loudness(sound: Samples) -> tuple[Array, Array]:
    """Times, and the log level at each. It is a median, so that clicks don't lift it."""
    hz, times, power = signal.spectrogram(sound, RATE, nperseg=_WINDOW, noverlap=_WINDOW // 2)
    level = np.log(power[(_BAND_HZ[0] < hz) & (hz < _BAND_HZ[1])] + 1e-20).mean(axis=0)
    level = ndimage.median_filter(level, 25)
    return times, level - ndimage.uniform_filter1d(level, 15 * RATE // (_WINDOW // 2))
