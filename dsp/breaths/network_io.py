"""The input features of the activity and breath networks, and the outputs of the breath network."""

import numpy as np

from dsp.jit import kernel
from dsp.preprocessing.damage import FLAT, GAP, PADDING, flagged
from dsp.preprocessing.sound import Sound
from dsp.samples import FRAME_HOPS, FRAME_SECONDS, STEP_FRAMES, STEP_HOPS, Array, Samples
from dsp.stages.bands import BANDS

# The breath network's outputs, by column. Most are about the step `LOOKAHEAD_STEPS` ago.
ONSET = 0  # logit: an inspiration starts here
INSPIRATION = 1  # logit
PERIOD = 2  # log of the breath's length in seconds
RECENT_ONSET = 3  # logit, about the newest step: a breath began within the last second
AGE = 4  # if so, how many seconds ago
PROGRESS = 5  # the first of PROGRESS_BINS logits: how far through the breath
PROGRESS_BINS = 12

LOOKAHEAD_STEPS = 10  # 0.7 s

# The inputs of both networks: a frame's groups of columns.
LEVEL, CREST, SPECTRUM, FEATURES = range(0, 4 * BANDS, BANDS)
_MEAN_FRAMES = round(4 / FRAME_SECONDS)


class FrameFeatures:
    """Per frame and band: the level over the band's running mean, the crest factor, and the
    long-term spectrum, which is the running mean over that of all bands.

    All three are differences of logs, so gain drops out. A frame without sound is all zeros.
    """

    def __init__(self) -> None:
        self._mean = np.zeros(BANDS, np.float32)
        self._count = np.zeros(1, np.float32)  # frames in that mean

    def push(self, steps: Sound) -> Samples:
        """Takes whole steps, and gives a row for each: the features of its frames, side by side."""
        count = (steps.last - steps.first) // STEP_HOPS
        frames = np.empty((count * STEP_FRAMES, FEATURES), np.float32)
        _frames(steps.bands, steps.flags, self._mean, self._count, frames)
        return frames.reshape(count, STEP_FRAMES * FEATURES)


@kernel
def _frames(bands: Samples, flags: Array, mean: Samples, count: Samples, out: Samples) -> None:
    for frame in range(len(out)):
        first = frame * FRAME_HOPS
        if flagged(flags, first, first + FRAME_HOPS, GAP | FLAT | PADDING):
            for column in range(FEATURES):
                out[frame, column] = 0
            continue
        count[0] = min(count[0] + 1, _MEAN_FRAMES)
        overall = np.float32(0)
        for band in range(BANDS):
            level, peak = np.float32(0), bands[first, band]
            for hop in range(FRAME_HOPS):
                energy = bands[np.uintp(first + hop), band]
                level += energy * np.float32(1 / FRAME_HOPS)
                peak = max(peak, energy)
            mean[band] += (level - mean[band]) / count[0]
            overall += mean[band] / np.float32(BANDS)
            out[frame, LEVEL + band] = (level - mean[band]) / 2
            out[frame, CREST + band] = peak - level - 1
        for band in range(BANDS):
            out[frame, SPECTRUM + band] = (mean[band] - overall) / 4
