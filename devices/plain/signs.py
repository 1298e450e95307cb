"""What a reader finds between the samples, and what that says of their channels."""

from enum import Enum, auto

import numpy as np

from dsp.samples import Samples


class Sign(Enum):
    FRAME_START = auto()  # the next sample is surely of the first channel
    SLIP = auto()  # it may be of any channel
    BREAK = auto()  # likewise, and an unknown time has passed


Piece = Samples | Sign  # samples are frames by channels

RESTARTED = (
    "has text or stray bytes among its samples, as when a board restarts or a cable is moved. "
    "There is a gap at each such place."
)
ORDER_LOST = (
    "gives no sign of where a frame begins, so its channels may have changed places, and its sound "
    "is left out from here on. Have the sender put a WAV header before each chunk, or print a line "
    "for each frame."
)


def gap(frames: int, channels: int) -> Samples:
    """It takes no memory, however long it is."""
    return np.broadcast_to(np.float32(np.nan), (frames, channels))
