"""The front end in SciPy, written to win: float32, the same short taps, and FFTs where they pay."""

import numpy as np
from scipy import ndimage, signal

from dsp.samples import TICK, Array, Samples, samples_in
from dsp.stages.filter_design import bandpass, savitzky_golay
from dsp.stages.fractal import HEIGHT, LEVEL_TICKS
from dsp.stages.resample import Resampler

INPUT_RATE, DOWN = 44100, 4
_STEPS, _BOX = samples_in(6) - 1, samples_in(60) | 1
_RUN, _PER_LOG = np.float32(1 / _STEPS), np.float32(1 / np.log(2 * _STEPS))
_ANTI_ALIAS = Resampler(INPUT_RATE).phases[0, ::-1].copy()
_BAND = np.convolve(bandpass(), savitzky_golay()).astype(np.float32)  # two filters in one pass


def _trailing_mean(x: Samples, length: int) -> Samples:
    return ndimage.uniform_filter1d(x, length, mode="constant", origin=(length - 1) // 2)


def _excess(rise: Samples) -> Samples:
    rise *= rise
    return rise / (np.sqrt(rise + _RUN * _RUN) + _RUN)


def whole_signal(x: Samples) -> tuple[Array, Array, Array]:
    """Smoothed sound, FD contrast and Teager energy."""
    low = signal.upfirdn(_ANTI_ALIAS, x, 1, DOWN)[len(_ANTI_ALIAS) // 2 // DOWN :]
    count = len(x) // DOWN // TICK * TICK
    smooth = signal.oaconvolve(low, _BAND)[:count]
    ticks = smooth.reshape(-1, TICK)
    power = _trailing_mean(np.einsum("ij,ij->i", ticks, ticks) / TICK, LEVEL_TICKS)
    scale = HEIGHT / np.sqrt(np.maximum(np.roll(power, 1), 1e-24))
    rise = np.diff(smooth, prepend=smooth[:1]).reshape(-1, TICK) * scale[:, None]
    dimension = np.log1p(_trailing_mean(_excess(rise.ravel()), _STEPS) * _STEPS) * _PER_LOG
    contrast = dimension / np.maximum(ndimage.uniform_filter1d(dimension, _BOX), 1e-12)
    return smooth, contrast, smooth[1:-1] ** 2 - smooth[:-2] * smooth[2:]


class BlockWise:
    """The same with SciPy's stateful filters. Blocks are a multiple of four samples.

    Only the anti-alias filter is not `lfilter`, which would compute the outputs that are dropped.
    """

    def __init__(self) -> None:
        self._one = np.ones(1, np.float32)
        self._input = np.zeros(len(_ANTI_ALIAS), np.float32)
        self._taps = [_BAND, np.ones(_STEPS, np.float32), np.full(_BOX, 1 / _BOX, np.float32)]
        self._states = [np.zeros(len(taps) - 1, np.float32) for taps in self._taps]
        self._tail = np.zeros(2, np.float32)
        self._power = 0.0

    def _filter(self, which: int, x: Samples) -> Samples:
        y, self._states[which] = signal.lfilter(
            self._taps[which], self._one, x, zi=self._states[which]
        )
        return y

    def push(self, block: Samples) -> tuple[Array, Array, Array]:
        x = np.concatenate([self._input, block])
        self._input, skip = x[-len(_ANTI_ALIAS) :], len(_ANTI_ALIAS) // DOWN
        low = signal.upfirdn(_ANTI_ALIAS, x, 1, DOWN)[skip : skip + len(block) // DOWN]
        smooth = self._filter(0, low)
        self._power += (float(smooth @ smooth) - self._power * len(smooth)) / (LEVEL_TICKS * TICK)
        joined = np.concatenate([self._tail, smooth])
        self._tail = joined[-2:]
        rise = (joined[2:] - joined[1:-1]) * np.float32(HEIGHT / max(self._power, 1e-24) ** 0.5)
        dimension = np.log1p(self._filter(1, _excess(rise))) * _PER_LOG
        contrast = dimension / np.maximum(self._filter(2, dimension), 1e-12)
        return smooth, contrast, joined[1:-1] ** 2 - joined[:-2] * joined[2:]
