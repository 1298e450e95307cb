"""Notices a header that gives the wrong number of channels, so that the sound plays at a wrong speed."""

import numpy as np

from dsp.samples import Samples

_LEAST_FRAMES = 4000
_MONO_AS_STEREO = (
    "seems to hold one channel though its header says two, so it plays twice as fast: breathing "
    "seems quick, and crackles fine. Add --channels 1, or mend the recorder's header."
)
_STEREO_AS_MONO = (
    "seems to hold two channels though its header says one, so it plays at half speed: breathing "
    "seems slow, and crackles coarse. Add --channels 2, or mend the recorder's header."
)
_TWICE_OVER = (
    "has every sample twice. If its length is right, the recorder repeats its samples, and the counts hold. "
    "If it plays at half speed, it holds two channels though its header says one: add --channels 2."
)


def can_tell_miscount(block: Samples) -> bool:
    """Whether a block is long enough, whole and not silent."""
    return len(block) >= _LEAST_FRAMES and bool(
        np.isfinite(block).all() and block.min() < block.max()
    )


def miscount(block: Samples) -> str | None:
    """A warning if the samples, in the order of the file, don't fit its one or two channels."""
    if block.shape[1] > 2:
        return None
    stream = block.astype(np.float64).ravel()
    even, odd = stream[: len(stream) // 2 * 2].reshape(-1, 2).T
    # The energy of the steps within a pair of samples, from one pair to the next, and over a whole pair.
    within = np.square(odd - even).sum()
    between = np.square(even[1:] - odd[:-1]).sum()
    along = np.square(np.diff(even)).sum()
    if block.shape[1] == 2:
        # One smooth stream steps as far from left to right as from right to the next left.
        one_stream = 0.85 * between < within < between / 0.85 and within < 0.7 * along
        return _MONO_AS_STEREO if one_stream else None
    if not within or not between:
        return _TWICE_OVER
    both_sides_alike = within < 0.01 * between
    one_side_silent = min(np.ptp(even), np.ptp(odd)) == 0
    return _STEREO_AS_MONO if both_sides_alike or one_side_silent else None
