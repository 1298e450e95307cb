"""From sound to the contrast of its fractal dimension, for the default detector."""

import numpy as np

from dsp.jit import kernel
from dsp.samples import TICK, Array, Samples, Signals, samples_in
from dsp.stages.box import quiet_contrast
from dsp.stages.filter_design import SPACING, short_bandpass, short_smoothing
from dsp.stages.fir import convolve, padded
from dsp.stages.fractal import fractal_state, sevcik
from dsp.stages.vectors import copy
from dsp.stages.whitening import LAG, SECTIONS, whiten

# The signal after each stage is a row of `Chain.signals`. The rows lag the input: from BAND on by the
# band-pass's delay, from SMOOTH on by the smoothing's too, and from DIMENSION on by the FD's as well.
INPUT, LOW, BAND, SMOOTH, WHITE, EXCESS, DIMENSION, INVERSE, CONTRAST = range(9)

_LOW_PASS, _HIGH_PASS = map(padded, short_bandpass())
_SMOOTHING = padded(short_smoothing())
FD_STEPS = samples_in(
    3
)  # of the FD's window: half of Pinho's, to part crackles that are 8 ms apart
FRACTAL_DELAY = FD_STEPS // 2
LEVEL_TICKS = samples_in(250) // TICK
TREND_SAMPLES = samples_in(120)


class Chain:
    """Band-pass, smoothing, whitening, Sevcik FD and box filter: one kernel, so a block is one call."""

    def __init__(self, keep: int) -> None:
        self.signals = Signals(CONTRAST + 1, keep)
        self._reflections = np.zeros(SECTIONS, np.float32)
        self._tails = np.zeros((SECTIONS, LAG), np.float32)
        self._fractal, self._trend = fractal_state(LEVEL_TICKS), np.zeros(1)

    def push(self, block: Samples) -> int:
        """Takes whole ticks. Returns the column of `signals` at which they begin."""
        done, start = self.signals.count, self.signals.advance(len(block))
        state = self._reflections, self._tails, self._fractal, self._trend
        _run(block, self.signals.rows, start, done, *state)
        return start


@kernel
def _run(
    block: Samples,
    rows: Samples,
    start: int,
    done: int,
    reflections: Samples,
    tails: Samples,
    fractal: Array,
    trend: Array,
) -> None:
    end = start + len(block)
    white, dimension = rows[WHITE][start - TICK : end], rows[DIMENSION][start:end]
    copy(block, rows[INPUT][start:])
    convolve(rows[INPUT][:end], _LOW_PASS, 1, rows[LOW][start:end])
    convolve(rows[LOW][:end], _HIGH_PASS, SPACING, rows[BAND][start:end])
    convolve(rows[BAND][:end], _SMOOTHING, 1, rows[SMOOTH][start:end])
    whiten(rows[SMOOTH][start:end], done, reflections, tails, white[TICK:])
    sevcik(white, done, fractal, rows[EXCESS][start - FD_STEPS : end], dimension)
    quiet_contrast(
        dimension, rows[INVERSE][start - TREND_SAMPLES : end], trend, rows[CONTRAST][start:end]
    )
