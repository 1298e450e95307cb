"""The units of time that every stage shares.

    sample              at 11025 Hz
    slice   8 samples   of the finest band energies
    hop     32 samples  2.9 ms, of band energies, damage flags and decisions
    frame   12 hops     35 ms, of the features of the activity and breath networks
    step    2 frames    70 ms, which those networks take at a time

A range from `first` up to `last` leaves `last` out, as a slice does.

Every stage needs some look-ahead. So each of its results has a `decision_hop`: the number of hops of sound
that had to be in before it was known.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[np.float32]
Array = NDArray[Any]

RATE = 11025  # Hz: everything after the resampler runs at this rate
DECIMATION = 3
LOW_RATE = RATE // DECIMATION  # 3675 Hz: a chest has next to nothing above half of it
SLICE = 8  # samples
HOP = 32  # samples
FRAME_HOPS = 12
FRAME = HOP * FRAME_HOPS  # samples
FRAME_SECONDS = FRAME / RATE
STEP_FRAMES = 2
STEP_HOPS = STEP_FRAMES * FRAME_HOPS
STEP_SECONDS = STEP_FRAMES * FRAME_SECONDS
BREATH_HISTORY_STEPS = round(18 / STEP_SECONDS)  # enough to look back on the longest breath


def samples_in(ms: float) -> int:
    return round(ms * RATE / 1000)


def ms_in(samples: float) -> float:
    return samples * 1000 / RATE


def one_channel(samples: ArrayLike) -> Samples:
    block = np.asarray(samples)
    if block.ndim == 2 and block.shape[1] == 1:
        block = block[:, 0]
    if block.ndim != 1 or block.dtype.kind not in "fiu":
        raise ValueError(
            f"Samples must be one channel of numbers, not {block.dtype} {block.shape}."
        )
    if block.dtype != np.float32:
        with np.errstate(over="ignore"):
            return block.astype(np.float32)
    return block


def odd_padded(x: Samples, before: int, after: int) -> Samples:
    """Pads by odd reflection about the end samples. An even one would leave a kink, which clicks."""
    return np.concatenate([2 * x[0] - x[before:0:-1], x, 2 * x[-1] - x[-2 : -2 - after : -1]])
