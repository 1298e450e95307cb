"""The default detector's detection function: the fractal dimension (FD) of whitened sound, over its trend.

Sevcik's FD measures the length of the waveform in a short window, so it leaps at a click.
"""

import numpy as np

from dsp.jit import kernel
from dsp.samples import DECIMATION, HOP, Array, Samples, samples_in
from dsp.stages.box import over_harmonic_mean
from dsp.stages.delay_line import DelayLines
from dsp.stages.filter_design import emphasis, high_pass
from dsp.stages.fir import convolve, reversed_taps
from dsp.stages.fractal import fractal_state, sevcik
from dsp.stages.vectors import copy

# The signal after each stage is a row of `signals`. From DIMENSION on, they lag by `FRACTAL_DELAY`.
INPUT = 0
BAND_PASSED = 1  # high-passed, and so band-passed, since the equaliser has low-passed it
WHITENED = 2  # whitened by the pre-emphasis
EXCESS = 3  # what each sample adds to the waveform's length
DIMENSION = 4  # FD − 1
INVERSE = 5  # its reciprocal, for the harmonic mean that is the trend
CONTRAST = 6  # FD − 1 over its trend

FD_WINDOW = samples_in(3)  # the FD's window: half of Pinho's, to part crackles 8 ms apart
FRACTAL_DELAY = FD_WINDOW // 2
LEVEL_HOPS = samples_in(250) // HOP  # of the running RMS, by which the FD scales the amplitude
TREND_SAMPLES = samples_in(120)
_CHUNK = 384 * HOP  # so many samples stay in the processor's cache from one stage to the next


class DetectionFunction:
    """High-pass, pre-emphasis, Sevcik FD and trend, in one kernel so that a block is one call."""

    def __init__(self, keep: int) -> None:
        self.signals = DelayLines(CONTRAST + 1, keep)
        self._taps = reversed_taps(high_pass()), reversed_taps(emphasis())
        self._fractal = fractal_state(LEVEL_HOPS)
        self._trend = np.zeros(1)

    def push(self, block: Samples) -> int:
        """Takes whole hops. Returns the column of `signals` at which they begin."""
        done, start = self.signals.count, self.signals.advance(len(block))
        state = *self._taps, self._fractal, self._trend
        for at in range(0, len(block), _CHUNK):
            _run(block[at : at + _CHUNK], self.signals.rows, start + at, done + at, *state)
        return start


@kernel
def _run(
    block: Samples,
    rows: Samples,
    start: int,
    done: int,
    high_pass: Samples,
    emphasis: Samples,
    fractal: Array,
    trend: Array,
) -> None:
    """Fills in the rows from the column `start`. `done` counts the samples before this block."""
    end = start + len(block)
    white, dimension = rows[WHITENED][start - HOP : end], rows[DIMENSION][start:end]
    copy(block, rows[INPUT][start:])
    convolve(rows[INPUT][:end], high_pass, np.int64(DECIMATION), rows[BAND_PASSED][start:end])
    convolve(rows[BAND_PASSED][:end], emphasis, np.int64(1), white[HOP:])
    sevcik(white, done, fractal, rows[EXCESS][start - FD_WINDOW : end], dimension)
    over_harmonic_mean(
        dimension, rows[INVERSE][start - TREND_SAMPLES : end], trend, rows[CONTRAST][start:end]
    )
