"""Reads a candidate's deflections off the waveform, and checks Pinho et al.'s five rules."""

from typing import NamedTuple

import numpy as np

from dsp.jit import inner
from dsp.samples import Array, Samples, samples_in
from dsp.stages.vectors import mean_absolute

BEFORE = samples_in(10)  # a crackle starts no earlier than this before its largest peak
AFTER = samples_in(20)  # and is over by this long after it

FALLING, WIDENING, CROSSINGS, LOUD, FIRST_WIDTH = 1, 2, 4, 8, 16
ALL_RULES = 31


class Shape(NamedTuple):
    """Positions and widths in samples, interpolated between them. `two_cycle` is 0 if unreadable."""

    start: float
    end: float
    idw: float
    ldw: float
    two_cycle: float
    rules: int  # a bit for each rule that holds


@inner
def largest_peak(x: Samples, start: int, stop: int) -> int:
    best, height = start, np.float32(-1)
    for n in range(start, stop):
        if abs(x[np.uintp(n)]) > height:
            best, height = n, abs(x[np.uintp(n)])
    return best


@inner
def deflections(
    x: Samples, start: int, stop: int, peak: int, crossings: Array, heights: Array
) -> tuple[int, int]:
    """Fill in the zero crossings, counted from `start`, and the height after each.

    Returns how many whole deflections there are, and which of them holds `peak` (−1 if none).
    """
    count, largest, height = -1, -1, np.float32(0)
    sign = np.float32(1 if x[peak] > 0 else -1)  # so that a zero counts alike in either polarity
    before = sign * x[start]
    for n in range(start + 1, stop):
        now = sign * x[np.uintp(n)]
        if (now > 0) != (before > 0):
            if count >= 0:
                heights[count] = height
            count += 1
            crossings[count] = n - 1 - start + before / (before - now)
            height = np.float32(0)
        if n == peak:
            largest = count
        height, before = max(height, abs(now)), now
    return max(count, 0), largest if largest < count else -1


@inner
def measure(
    x: Samples, peak: int, background: float, tolerance: float, factor: float, after: int
) -> Shape:
    """The crackle around x[peak], given the mean absolute amplitude of the sound before it."""
    origin = peak - BEFORE
    crossing, height = np.empty(BEFORE + AFTER), np.empty(BEFORE + AFTER)
    count, largest = deflections(x, origin, peak + after, peak, crossing, height)
    if largest < 0:
        return Shape(float(peak), float(peak), 0.0, 0.0, 0.0, 0)

    def width(deflection: int) -> float:
        return float(crossing[deflection + 1] - crossing[deflection])

    # It starts with the first deflection that stands out, and ends with the last.
    first, last = largest, largest
    stands_out = max(2 * background, 0.2 * height[largest])
    while first > max(0, largest - 2) and height[first - 1] > stands_out:
        if width(first - 1) > (1 + tolerance) * width(first):
            break  # a crackle's deflections widen, so this one is ringing or slow noise
        first -= 1
    while last + 1 < count and height[last + 1] > max(background, 0.05 * height[largest]):
        last += 1
        if last >= first + 3 and height[last] < stands_out:
            break

    rules = FALLING | WIDENING
    for n in range(first + 1, last + 1):
        if n > largest and height[n] > height[n - 1]:
            rules &= ~FALLING
        if width(n) < (1 - tolerance) * width(n - 1):
            rules &= ~WIDENING
    rules |= CROSSINGS * (5 <= last - first + 2 <= 16)
    body = x[origin + int(crossing[first]) + 1 : origin + int(crossing[last + 1]) + 1]
    rules |= LOUD * (mean_absolute(body) > factor * background)
    rules |= FIRST_WIDTH * (width(first) > width(largest) / 8)
    two_cycle = float(crossing[first + 4] - crossing[first]) if first + 4 <= count else 0.0
    start, end = origin + float(crossing[first]), origin + float(crossing[last + 1])
    return Shape(start, end, width(first), width(largest), two_cycle, rules)
