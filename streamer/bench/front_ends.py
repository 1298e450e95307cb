"""The default detector's front end, and the same stages in SciPy.

They are resampling, band-pass, emphasis, FD, box filter and Teager energy. SciPy's is written to win:
float32, the same short taps, and FFTs where they pay. Both leave out the equaliser, which SciPy lacks.
"""

import numpy as np
from scipy import ndimage, signal

from dsp.crackles.detection_function import (
    FD_WINDOW,
    LEVEL_HOPS,
    TREND_SAMPLES,
    WHITENED,
    DetectionFunction,
)
from dsp.samples import DECIMATION, HOP, Array, Samples
from dsp.stages.filter_design import emphasis, high_pass, low_pass
from dsp.stages.fir import Fir
from dsp.stages.fractal import HEIGHT
from dsp.stages.resample import Resampler
from dsp.stages.teager import Teager

INPUT_RATE, DOWN = 44100, 4
_PIECE = 65_536  # samples, as the preprocessor takes a long block
_RUN, _PER_LOG = np.float32(1 / FD_WINDOW), np.float32(1 / np.log(2 * FD_WINDOW))
_ANTI_ALIAS = Resampler(INPUT_RATE).phases[0, ::-1].copy()
# The band-pass and the emphasis, in one pass.
_BAND = np.convolve(signal.upfirdn(low_pass(), high_pass(), DECIMATION), emphasis()).astype(
    np.float32
)


class FrontEnd:
    """Our own, from the very stages that the monitor runs."""

    def __init__(self) -> None:
        self._resampler = Resampler(INPUT_RATE, HOP)
        self._teager = Teager()
        self._low_pass = Fir(low_pass())
        self._function = DetectionFunction(keep=TREND_SAMPLES + HOP)

    def push(self, block: Samples) -> None:
        for at in range(0, len(block), _PIECE):
            resampled = self._resampler.push(block[at : at + _PIECE])
            start = self._function.push(self._low_pass.push(resampled))
            signals = self._function.signals
            self._teager.push(signals.rows[WHITENED, start : signals.end])


def whole_signal(x: Samples) -> tuple[Array, Array]:
    return contrast_and_energy(filtered(x))


def filtered(x: Samples) -> Samples:
    low = signal.upfirdn(_ANTI_ALIAS, x, 1, DOWN)[len(_ANTI_ALIAS) // 2 // DOWN :]
    return signal.oaconvolve(low, _BAND)[: len(x) // DOWN // HOP * HOP]


def contrast_and_energy(x: Samples) -> tuple[Array, Array]:
    """The FD over its trend, and the Teager energy."""
    hops = x.reshape(-1, HOP)
    # einsum is NumPy's quickest way to each hop's sum of squares.
    power = _trailing_mean(np.einsum("ij,ij->i", hops, hops) / HOP, LEVEL_HOPS)
    scale = HEIGHT / np.sqrt(np.maximum(np.roll(power, 1), 1e-24))
    rise = np.diff(x, prepend=x[:1]).reshape(-1, HOP) * scale[:, None]
    length = _trailing_mean(_excess(rise.ravel()), FD_WINDOW) * FD_WINDOW
    dimension = np.maximum(np.log1p(length) * _PER_LOG, 1e-7)
    contrast = dimension * _trailing_mean(1 / dimension, TREND_SAMPLES)
    return contrast, x[1:-1] ** 2 - x[:-2] * x[2:]


def _trailing_mean(x: Array, length: int) -> Array:
    return ndimage.uniform_filter1d(x, length, mode="constant", origin=(length - 1) // 2)


def _excess(rise: Array) -> Array:
    rise *= rise
    return rise / (np.sqrt(rise + _RUN * _RUN) + _RUN)


class BlockWise:
    """The same with SciPy's stateful filters. Blocks are a multiple of four samples.

    Only the anti-alias filter is not `lfilter`, which would compute the outputs that are dropped.
    """

    def __init__(self) -> None:
        self._one = np.ones(1, np.float32)
        self._input = np.zeros(len(_ANTI_ALIAS), np.float32)
        box = np.full(TREND_SAMPLES, 1 / TREND_SAMPLES, np.float32)
        self._taps = [_BAND, np.ones(FD_WINDOW, np.float32), box]
        self._states = [np.zeros(len(taps) - 1, np.float32) for taps in self._taps]
        self._tail = np.zeros(2, np.float32)
        self._power = 0.0

    def _filter(self, which: int, x: Array) -> Samples:
        y, self._states[which] = signal.lfilter(
            self._taps[which], self._one, x, zi=self._states[which]
        )
        return y

    def push(self, block: Samples) -> tuple[Array, Array, Array]:
        """The filtered sound, the FD over its trend, and the Teager energy."""
        x = np.concatenate([self._input, block])
        self._input, skip = x[-len(_ANTI_ALIAS) :], len(_ANTI_ALIAS) // DOWN
        low = signal.upfirdn(_ANTI_ALIAS, x, 1, DOWN)[skip : skip + len(block) // DOWN]
        smooth = self._filter(0, low)
        self._power += (float(smooth @ smooth) - self._power * len(smooth)) / (
            LEVEL_HOPS * HOP / 2  # the mean age of what the moving sum holds
        )
        joined = np.concatenate([self._tail, smooth])
        self._tail = joined[-2:]
        rise = (joined[2:] - joined[1:-1]) * np.float32(HEIGHT / max(self._power, 1e-24) ** 0.5)
        dimension = np.maximum(np.log1p(self._filter(1, _excess(rise))) * _PER_LOG, 1e-7)
        contrast = dimension * self._filter(2, 1 / dimension)
        return smooth, contrast, joined[1:-1] ** 2 - joined[:-2] * joined[2:]
