"""What a reader of plain samples gives."""

from typing import NamedTuple

import numpy as np

from dsp.samples import Samples

RESTARTED = (
    "has text or stray bytes among its samples, as when a board restarts or a cable is moved. "
    "There is a gap at each such place."
)
ORDER_LOST = (
    "gives no sign of where a frame begins, so its channels may have changed places, and its sound "
    "is left out from here on. Have the sender put a WAV header before each chunk, or print a line "
    "for each frame."
)


class Chunk(NamedTuple):
    frames: Samples  # by channels
    in_order: bool | None  # whether each channel is surely in its place; None if as before
    after_break: bool = False  # so that an unknown time has passed


def gap(frames: int, channels: int) -> Samples:
    """Missing frames. They take no memory, however many they are."""
    return np.broadcast_to(np.float32(np.nan), (frames, channels))
