"""Finds the moments at which a noise gate closes: every band falls at once, from one steady level
to another. A chest does that seldom, and never far.
"""

import numpy as np

from dsp.intake.damage import CLIPPED, EXTREME, FLAT, GAP, flagged
from dsp.intake.sound import Sound
from dsp.jit import inner, kernel
from dsp.lanes import load, total
from dsp.samples import RATE, TICK, Array, Samples
from dsp.stages.bands import BANDS

_STEADY, _CLOSING, _SHUT = 7, 4, 18  # ticks: before a fall, during it, and after a deep one
_KEEP = _STEADY + _CLOSING + _SHUT
_USUAL_TICKS = 4 * RATE // TICK

# In natural logs of power, of which one is 4.3 dB. The lower the bands, the longer they ring.
_FALL, _MIDDLE_FALL, _UNSTEADY = 2.4, 1.8, 2.3
_DEEP_FALL, _DEEP_LOW_FALL = 3.2, 2.3
_ZONES = np.array(
    [np.arange(BANDS) // 4 == 0, np.isin(np.arange(BANDS), range(3, 9)), np.arange(BANDS) >= 9]
)
_MEANS = (_ZONES / _ZONES.sum(axis=1, keepdims=True)).astype(np.float32)
_LOW, _MIDDLE, _UPPER = range(3)  # below any wheeze, up to 360 Hz, and above


class GateWatch:
    def __init__(self) -> None:
        self._usual = np.zeros(1)  # the level of the upper bands over the last seconds

    def push(self, sound: Sound) -> list[tuple[int, bool]]:
        """The ticks of this sound that show a fall, and whether it was a deep one."""
        lately = Sound(sound.tables, sound.first - _KEEP, sound.last)
        return _falls(lately.bands, lately.flags, sound.first, self._usual)


@kernel
def _falls(bands: Samples, flags: Array, done: int, usual: Array) -> list[tuple[int, bool]]:
    level = np.empty(len(bands), np.float32)
    for tick in range(len(bands)):
        level[tick] = _level(bands, tick, _UPPER)
    falls = []
    for n in range(len(bands) - _KEEP):
        usual[0] += (level[n + _KEEP] - usual[0]) / min(done + n + 1, _USUAL_TICKS)
        closing, shut = n + 1 + _STEADY, n + 1 + _STEADY + _CLOSING
        if level[closing - 2] - level[shut + 1] > _FALL / 2:  # most ticks end here
            deep = _is_deep(bands, level, flags, closing, usual[0])
            if deep or _is_fall(bands, level, flags, closing, usual[0]):
                falls.append((n, deep))
    return falls


@inner
def _is_fall(bands: Samples, level: Samples, flags: Array, at: int, usual: float) -> bool:
    first, shut = at - _STEADY, at + _CLOSING - 1
    lowest, before, highest = _spread(level[first:at])
    lowest_after, after, highest_after = _spread(level[shut : shut + _STEADY])
    middle_fall = 0.0
    for n in range(1, 4):
        middle_fall += _level(bands, at - 2 * n, _MIDDLE) - _level(
            bands, shut + _STEADY - n, _MIDDLE
        )
    return (
        min(before, usual + 1) - after > _FALL  # a wheeze ends too, but only at the usual level
        and middle_fall / 3 > _MIDDLE_FALL
        and max(highest - lowest, highest_after - lowest_after - 0.5) < _UNSTEADY
        and not flagged(flags, first, shut + _STEADY, GAP | FLAT | CLIPPED)
    )


@inner
def _is_deep(bands: Samples, level: Samples, flags: Array, at: int, usual: float) -> bool:
    first, shut, end = at - _STEADY, at + _CLOSING, at + _CLOSING + _SHUT
    lowest, _, highest = _spread(level[first:at])
    return (
        min(level[at - 1], usual) - level[end - 1] > _DEEP_FALL
        and lowest - _spread(level[shut:end])[2] > _DEEP_FALL
        and highest - lowest < _DEEP_FALL / 1.5
        and _level(bands, at, _LOW) - _level(bands, end - 1, _LOW) > _DEEP_LOW_FALL
        and not flagged(flags, first, end, GAP | CLIPPED)
        and not flagged(flags, shut, end, EXTREME)
    )


@inner
def _level(bands: Samples, tick: int, zone: int) -> float:
    return total(load(bands, tick * BANDS) * load(_MEANS, zone * BANDS))


@inner
def _spread(levels: Samples) -> tuple[float, float, float]:
    """The lowest, the mean and the highest."""
    lowest, sum_, highest = levels[0], 0.0, levels[0]
    for level in levels:
        lowest = min(lowest, level)
        sum_ += level
        highest = max(highest, level)
    return lowest, sum_ / len(levels), highest
