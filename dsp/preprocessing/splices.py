"""Finds splices, where samples were dropped. A splice is a jump between two smooth stretches."""

import numpy as np

from dsp.jit import inner
from dsp.samples import Samples

_JUMP = 3  # strides: the third difference of a jump is over within this on each side
_AROUND = 12  # strides of smooth sound on each side
REACH = _JUMP + _AROUND
BACK_MS = 62  # holds two periods of the mains and 21 strides, at any rate
_ABRUPT = 9  # the jump over the mean roughness on its rougher side
_MIN_SHARE = 0.25  # of the range of what follows: a crackle starts gently, and grows far larger


@inner
def _roughness(x: Samples, at: int, stride: int) -> np.float32:
    """The size of the third difference."""
    a, b = x[np.uintp(at)], x[np.uintp(at - stride)]
    c, d = x[np.uintp(at - 2 * stride)], x[np.uintp(at - 3 * stride)]
    return abs(a - d + np.float32(3) * (c - b))


@inner
def has_splice(x: Samples, start: int, stop: int, rate: int, min_jump: float) -> bool:
    """Whether there is a jump of over `min_jump`, `REACH` strides before a sample in this range."""
    stride = max(1, rate // 5500)  # samples are skipped: a jump is still a jump then
    at = 0
    jump = total = np.float32(0)
    for n in range(start - REACH * stride, stop - REACH * stride, stride):
        rough = _roughness(x, n, stride)
        total += rough
        if rough > jump:
            at, jump = n, rough
    if jump <= min_jump or jump * (stop - start) < 3.5 * total * stride:  # most hops end here
        return False
    before = after = np.float32(0)
    low = high = x[at]
    for n in range(_JUMP * stride, REACH * stride, stride):
        before += _roughness(x, at - n, stride)
        after += _roughness(x, at + n, stride)
        low, high = min(low, x[at + n]), max(high, x[at + n])
    smooth = jump * _AROUND > _ABRUPT * max(before, after) and jump > _MIN_SHARE * (high - low)
    if not (smooth and _is_one_jump(x, at - 2 * stride, stride, high - low)):
        return False
    return not (_recurs(x, at, stride, rate / 50, jump) or _recurs(x, at, stride, rate / 60, jump))


@inner
def _recurs(x: Samples, at: int, stride: int, period: float, jump: np.float32) -> bool:
    """A dimmer's buzz has such an edge in every period. A lost packet has two edges at most."""
    for back in (int(period), int(2 * period)):
        like = np.float32(0)
        for n in range(at - back - 2 * stride, at - back + 3 * stride, stride):
            like = max(like, _roughness(x, n, stride))
        if 3 * like < jump:
            return False
    return True


@inner
def _is_one_jump(x: Samples, at: int, stride: int, swing: float) -> bool:
    """Whether one first difference near here, less the slope around it, is three times its neighbours.

    The sharpest real crackles take a few differences of 0.1 ms to rise, or swing back.
    """
    lag = max(1, stride // 2)

    def difference(n: int, lags_on: int) -> np.float32:
        return x[n + (lags_on + 1) * lag] - x[n + lags_on * lag]

    top, height = 0, np.float32(0)
    for n in range(at - 6 * lag, at + 8 * lag):
        bend = abs(2 * difference(n, 0) - difference(n, -3) - difference(n, 3))
        if bend > height:
            top, height = n, bend
    slope = (x[top - lag] - x[top - 3 * lag] + x[top + 4 * lag] - x[top + 2 * lag]) / 4
    jump, beside = abs(difference(top, 0) - slope), 0.0
    for neighbour in (-3, -2, -1, 1, 2, 3):
        beside = max(beside, abs(difference(top, neighbour) - slope))
    return jump > 3 * beside and jump > _MIN_SHARE * swing
