"""From sound to the contrast of its fractal dimension, for the default detector."""

import numpy as np

from dsp.jit import copy, kernel
from dsp.lanes import WIDTH
from dsp.samples import TICK, Array, Samples, Tracks, samples_in
from dsp.stages.box import quiet_contrast
from dsp.stages.filter_design import SPACING, short_bandpass, short_smoothing
from dsp.stages.fir import convolve, folded
from dsp.stages.fractal import fractal_state, sevcik
from dsp.stages.whitening import SECTIONS, whiten

# The rows of its tracks. From BAND on they are late by the band-pass, from SMOOTH by the smoothing
# too, and from DIMENSION by the FD as well.
INPUT, LOW, BAND, SMOOTH, WHITE, EXCESS, DIMENSION, INVERSE, CONTRAST = range(9)

_LOW_PASS, _HIGH_PASS = map(folded, short_bandpass())
_SMOOTHING = folded(short_smoothing())
_STEPS = samples_in(3)  # of the FD's window: half of Pinho's, to part crackles that are 8 ms apart
FRACTAL_DELAY = _STEPS // 2
_LEVEL_TICKS = samples_in(250) // TICK
_TREND = samples_in(120)


class Chain:
    """Band-pass, smoothing, whitening, Sevcik FD and box filter: one kernel, so a block is one call."""

    def __init__(self, keep: int) -> None:
        self.tracks = Tracks(CONTRAST + 1, keep)
        self._reflections = np.zeros(SECTIONS, np.float32)
        self._tails = np.zeros((SECTIONS, WIDTH), np.float32)
        self._fractal, self._trend = fractal_state(_LEVEL_TICKS), np.zeros(1)

    def push(self, block: Samples) -> int:
        """Takes whole ticks. Returns the column of the tracks at which they begin."""
        done, start = self.tracks.count, self.tracks.advance(len(block))
        state = self._reflections, self._tails, self._fractal, self._trend
        _run(block, self.tracks.rows, start, done, *state)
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
    convolve(rows[INPUT][:end], _LOW_PASS, 1, rows[LOW][:end], len(block))
    convolve(rows[LOW][:end], _HIGH_PASS, SPACING, rows[BAND][:end], len(block))
    convolve(rows[BAND][:end], _SMOOTHING, 1, rows[SMOOTH][:end], len(block))
    whiten(rows[SMOOTH][start:end], done, reflections, tails, white[TICK:])
    sevcik(white, done, fractal, rows[EXCESS][start - _STEPS : end], dimension)
    quiet_contrast(dimension, rows[INVERSE][start - _TREND : end], trend, rows[CONTRAST][start:end])
