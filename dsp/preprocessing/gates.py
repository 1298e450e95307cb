"""Finds the moments at which a noise gate closes: every band falls at once, from one steady level
to another. A chest does that seldom, and never far.
"""

import numpy as np

from dsp.preprocessing.damage import CLIPPED, EXTREME, FLAT, GAP
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, RATE, STEP_HOPS, Array, Samples
from dsp.stages.bands import BANDS

BATCH_HOPS = 12 * STEP_HOPS  # it runs on so much sound at a time

# A window of hops around a fall: a steady level, the closing of the gate, and what follows.
_BEFORE, _SOON_AFTER, _LONG_AFTER = slice(0, 7), slice(10, 17), slice(11, 29)
_CLOSING, _WINDOW = _BEFORE.stop, _LONG_AFTER.stop
# The bands up to 120 Hz, up to 360 Hz, and above that.
_LOW, _MIDDLE, _UPPER = slice(0, 4), slice(3, 9), slice(9, BANDS)
_MEAN_OF_UPPER = np.eye(BANDS, dtype=np.float32)[_UPPER].mean(axis=0)
_MEAN_BATCHES = 4 * RATE / HOP / BATCH_HOPS  # the time constant of the running mean level, 4 s

# In natural logs of power, of which one is 4.3 dB. The lower the bands, the longer they ring.
_FALL, _MIDDLE_FALL, _UNSTEADY = 2.4, 1.8, 2.3
_DEEP_FALL, _DEEP_LOW_FALL = 3.2, 2.3


class GateDetector:
    def __init__(self) -> None:
        self._mean_level = 0.0  # of the upper bands
        self._batches = 0

    def push(self, batches: Sound) -> list[tuple[int, bool]]:
        """Takes whole batches. Returns the hop of each fall, and whether it was a deep one."""
        sound = batches.between(batches.first - _WINDOW + 1, batches.last)
        level = sound.bands @ _MEAN_OF_UPPER
        means = level[_WINDOW - 1 :].reshape(-1, BATCH_HOPS).mean(axis=1)
        running_means = np.array([self._update_mean(mean) for mean in means.tolist()])
        hops = _windows_that_fall(level, batches.last - batches.first)
        if not len(hops):
            return []
        starts = hops[:, 0]
        windows = level[hops], sound.bands[hops], sound.flags[hops]
        mean_level = running_means[starts // BATCH_HOPS]
        deep = _are_deep(*windows, mean_level)
        found = deep | _are_falls(*windows, mean_level)
        return list(
            zip((batches.first + starts[found]).tolist(), deep[found].tolist(), strict=True)
        )

    def _update_mean(self, level: float) -> float:
        self._batches += 1
        self._mean_level += (level - self._mean_level) / min(self._batches, _MEAN_BATCHES)
        return self._mean_level


def _windows_that_fall(level: Samples, count: int) -> Array:
    """A row of hops for each of the first `count` windows that begins steady, falls and stays down."""
    before, after = level[_CLOSING - 2 :], level[_LONG_AFTER.start + 1 :]
    starts = np.flatnonzero(before[:count] - after[:count] > _FALL / 2)  # few hops pass this
    hops = starts[:, None] + np.arange(_WINDOW)
    before, after = level[hops[:, _BEFORE]], level[hops[:, _SOON_AFTER]]
    is_steady = np.ptp(before, axis=1) < _UNSTEADY
    return hops[is_steady & (before.mean(axis=1) - after.mean(axis=1) > _FALL)]


def _are_falls(level: Samples, bands: Samples, flags: Array, mean_level: Array) -> Array:
    """Each argument has a row for each window."""
    before, after = level[:, _BEFORE], level[:, _SOON_AFTER]
    middle_fall = bands[:, 1:_CLOSING:2, _MIDDLE] - bands[:, _SOON_AFTER, _MIDDLE][:, -3:]
    # A wheeze ends too, but only from about the mean level.
    fall = np.minimum(before.mean(axis=1), mean_level + 1) - after.mean(axis=1)
    return (
        (fall > _FALL)
        & (middle_fall.mean(axis=(1, 2)) > _MIDDLE_FALL)
        & (np.maximum(np.ptp(before, axis=1), np.ptp(after, axis=1) - 0.5) < _UNSTEADY)
        & ~(flags[:, : _SOON_AFTER.stop] & (GAP | FLAT | CLIPPED)).any(axis=1)
    )


def _are_deep(level: Samples, bands: Samples, flags: Array, mean_level: Array) -> Array:
    before, after = level[:, _BEFORE], level[:, _LONG_AFTER]
    low_fall = bands[:, _CLOSING, _LOW] - bands[:, -1, _LOW]
    return (
        (np.minimum(before[:, -1], mean_level) - after[:, -1] > _DEEP_FALL)
        & (before.min(axis=1) - after.max(axis=1) > _DEEP_FALL)
        & (np.ptp(before, axis=1) < _DEEP_FALL / 1.5)
        & (low_fall.mean(axis=1) > _DEEP_LOW_FALL)
        & ~(flags & (GAP | CLIPPED)).any(axis=1)
        & ~(flags[:, _LONG_AFTER] & EXTREME).any(axis=1)
    )
