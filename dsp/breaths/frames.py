"""The slow course of the sound, as the contact and breath networks hear it."""

import numpy as np

from dsp.intake.damage import FLAT, GAP, PADDING, flagged
from dsp.intake.sound import Sound
from dsp.jit import kernel
from dsp.lanes import fma, greatest, load, splat, store, total, zeros
from dsp.samples import FRAME_SECONDS, FRAME_TICKS, STEP_FRAMES, STEP_TICKS, Array, Samples
from dsp.stages.bands import BANDS

LEVEL, SPIKINESS, COLOUR, FEATURES = range(0, 4 * BANDS, BANDS)  # a frame's groups of columns
_MEAN_FRAMES = round(4 / FRAME_SECONDS)


class Frames:
    """Per frame and band: level over the band's running mean, spikiness, and that mean's share.

    All three are differences of logs, so gain drops out. A frame without sound is all zeros.
    """

    def __init__(self) -> None:
        self._mean = np.zeros(BANDS, np.float32)
        self._heard = np.zeros(1, np.float32)  # frames in that mean

    def push(self, steps: Sound) -> Samples:
        """Takes whole steps, and gives a row for each: the features of its frames, side by side."""
        count = (steps.last - steps.first) // STEP_TICKS
        frames = np.empty((count * STEP_FRAMES, FEATURES), np.float32)
        _frames(steps.bands, steps.flags, self._mean, self._heard, frames)
        return frames.reshape(count, STEP_FRAMES * FEATURES)


@kernel
def _frames(bands: Samples, flags: Array, mean: Samples, heard: Samples, out: Samples) -> None:
    for frame in range(len(out)):
        at, to = frame * FRAME_TICKS, frame * FEATURES
        if flagged(flags, at, at + FRAME_TICKS, GAP | FLAT | PADDING):
            store(out, to, zeros(FEATURES))
            continue
        level, peak = splat(0), load(bands, at * BANDS)
        for tick in range(at, at + FRAME_TICKS):
            level = fma(load(bands, tick * BANDS), splat(1 / FRAME_TICKS), level)
            peak = greatest(peak, load(bands, tick * BANDS))
        heard[0] = min(heard[0] + 1, _MEAN_FRAMES)
        usual = fma(level - load(mean, 0), splat(1 / heard[0]), load(mean, 0))
        store(mean, 0, usual)
        store(out, to + LEVEL, (level - usual) * splat(0.5))
        store(out, to + SPIKINESS, peak - level - splat(1))
        store(out, to + COLOUR, (usual - splat(total(usual) / BANDS)) * splat(0.25))
