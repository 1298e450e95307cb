"""The features that the contact and breath networks get: band levels, about 29 times a second."""

import numpy as np

from dsp.jit import kernel
from dsp.preprocessing.damage import FLAT, GAP, PADDING, flagged
from dsp.preprocessing.sound import Sound
from dsp.samples import FRAME_HOPS, FRAME_SECONDS, STEP_FRAMES, STEP_HOPS, Array, Samples
from dsp.stages.bands import BANDS

LEVEL, SPIKINESS, COLOUR, FEATURES = range(0, 4 * BANDS, BANDS)  # a frame's groups of columns
_MEAN_FRAMES = round(4 / FRAME_SECONDS)


class Frames:
    """Per frame and band: the level over the band's running mean, the peak over the level, and the
    running mean over that of all bands.

    All three are differences of logs, so gain drops out. A frame without sound is all zeros.
    """

    def __init__(self) -> None:
        self._mean = np.zeros(BANDS, np.float32)
        self._heard = np.zeros(1, np.float32)  # frames in that mean

    def push(self, steps: Sound) -> Samples:
        """Takes whole steps, and gives a row for each: the features of its frames, side by side."""
        count = (steps.last - steps.first) // STEP_HOPS
        frames = np.empty((count * STEP_FRAMES, FEATURES), np.float32)
        _frames(steps.bands, steps.flags, self._mean, self._heard, frames)
        return frames.reshape(count, STEP_FRAMES * FEATURES)


@kernel
def _frames(bands: Samples, flags: Array, mean: Samples, heard: Samples, out: Samples) -> None:
    for frame in range(len(out)):
        first = frame * FRAME_HOPS
        if flagged(flags, first, first + FRAME_HOPS, GAP | FLAT | PADDING):
            for column in range(FEATURES):
                out[frame, column] = 0
            continue
        heard[0] = min(heard[0] + 1, _MEAN_FRAMES)
        overall = np.float32(0)
        for band in range(BANDS):
            level, peak = np.float32(0), bands[first, band]
            for hop in range(FRAME_HOPS):
                own = bands[np.uintp(first + hop), band]
                level, peak = level + own * np.float32(1 / FRAME_HOPS), max(peak, own)
            mean[band] += (level - mean[band]) / heard[0]
            overall += mean[band] / np.float32(BANDS)
            out[frame, LEVEL + band] = (level - mean[band]) / 2
            out[frame, SPIKINESS + band] = peak - level - 1
        for band in range(BANDS):
            out[frame, COLOUR + band] = (mean[band] - overall) / 4
