"""Notices what a link or an operating system did to the sound, which no stage can undo."""

from collections import deque
from typing import Literal

import numpy as np

from dsp.intake.damage import CLIPPED, DROPOUT, EXTREME, GAP, flagged
from dsp.jit import inner, kernel, load, total
from dsp.samples import RATE, TICK, Array, History, Samples
from dsp.stages.bands import BANDS

Fault = Literal["dropouts", "gated", "narrow"]

_LATELY_TICKS = 12 * RATE // TICK
_TOO_MANY: dict[Fault, int] = {"dropouts": 7, "gated": 3}  # in that time
_SAME_TICKS = 14  # both ends of a dropout, or all of one fall, are within 40 ms

_OPEN, _CLOSING, _SHUT = 7, 4, 18  # ticks
_KEEP = _OPEN + _CLOSING + _SHUT
_DEPTH, _LOW_DEPTH = 3.2, 2.3  # in natural logs of power: 14 and 10 dB
_UPPER = np.float32(np.arange(BANDS) >= 9) / np.float32(BANDS - 9)  # bands that don't ring for long
_LOWER = np.float32(np.arange(BANDS) < 4) / np.float32(4)  # bands below any wheeze

_GROUP = 16  # bins of the spectrum: 43 Hz
_EDGES = np.arange(11, 33)  # in groups: 470 to 1380 Hz
_CLIFFS = np.where(
    _EDGES < 20, 7.2, 6.0
)  # 31 and 26 dB: some stethoscopes fall steeply from 500 Hz
_LEAST_LOOKS = 5


class FaultWatch:
    """`found` gives each fault once, in the order in which they became clear."""

    def __init__(self, rate: int) -> None:
        self.found: list[Fault] = []
        self._bands = History(_KEEP, BANDS)
        self._flags = History(_KEEP, None, np.uint8, GAP)
        self._ticks = {fault: deque[int](maxlen=most) for fault, most in _TOO_MANY.items()}
        self._last = dict.fromkeys(_TOO_MANY, -_SAME_TICKS)
        self._levels, self._looks = np.zeros(2 * _EDGES[-1]), 0
        self._usual = np.zeros(1)  # the level of the upper bands over the last seconds
        self._wide = rate >= 4000  # a lower rate is narrow for all to see

    def push(self, bands: Samples, flags: Array) -> None:
        done = self._flags.count
        bands, flags = self._bands.extend(bands), self._flags.extend(flags)
        if (kinds := _incidents(bands, flags, done, self._usual)) is not None:
            for n in kinds.nonzero()[0].tolist():
                self._note("dropouts" if kinds[n] == DROPOUT else "gated", done + n)

    def look(self, spectrum: Array) -> None:
        """Takes a spectrum of the buzz search's window now and then."""
        self._looks += 1
        cliff = _has_cliff(spectrum, self._levels, min(self._looks, 20))
        if self._wide and self._looks >= _LEAST_LOOKS and cliff:
            self._find("narrow")

    def _note(self, fault: Fault, tick: int) -> None:
        ticks, new = self._ticks[fault], tick - self._last[fault] >= _SAME_TICKS
        self._last[fault] = tick
        if new:
            ticks.append(tick)
            if len(ticks) == ticks.maxlen and tick - ticks[0] < _LATELY_TICKS:
                self._find(fault)

    def _find(self, fault: Fault) -> None:
        if fault not in self.found:
            self.found.append(fault)


@kernel
def _incidents(bands: Samples, flags: Array, done: int, usual: Array) -> Array | None:
    """For each new tick: `DROPOUT`, 1 where a gate has just closed, or 0. None if all are 0."""
    level = np.empty(len(bands), np.float32)
    for tick in range(len(bands)):
        level[tick] = total(load(bands, tick * BANDS) * load(_UPPER, 0))
    kinds, count = np.zeros(len(bands) - _KEEP, np.uint8), 0
    for n in range(len(kinds)):
        kinds[n] = flags[n + _KEEP] & DROPOUT
        usual[0] += (level[n + _KEEP] - usual[0]) / min(done + n + 1, _LATELY_TICKS // 3)
        # The end of a wheeze is a fall too, but only back to the usual level.
        if min(level[n + _OPEN], usual[0]) - level[n + _KEEP] > _DEPTH and _closes(
            bands, level, flags, n + 1
        ):
            kinds[n] = 1
        count += kinds[n]
    return kinds if count else None


@inner
def _closes(bands: Samples, level: Samples, flags: Array, at: int) -> bool:
    """A gate takes every band from a steady level to one far below. No chest does that."""
    lowest, highest, after = level[at], level[at], level[at + _KEEP - 1]
    for tick in range(at, at + _OPEN):
        lowest, highest = min(lowest, level[tick]), max(highest, level[tick])
    for tick in range(at + _OPEN + _CLOSING, at + _KEEP):
        after = max(after, level[tick])
    low_fall = load(bands, (at + _OPEN) * BANDS) - load(bands, (at + _KEEP - 1) * BANDS)
    return (
        highest - lowest < _DEPTH / 1.5
        and lowest - after > _DEPTH
        and total(low_fall * load(_LOWER, 0)) > _LOW_DEPTH
        and not flagged(flags, at, at + _KEEP, GAP | CLIPPED)
        and not flagged(flags, at + _OPEN + _CLOSING, at + _KEEP, EXTREME)
    )


@kernel
def _has_cliff(spectrum: Array, levels: Array, looks: int) -> bool:
    """Updates the mean log spectrum. Resampling leaves a cliff in it, where lung sound has a slope."""
    for group in range(len(levels)):
        power = 1e-30
        for n in range(group * _GROUP, (group + 1) * _GROUP):
            power += spectrum[n].real ** 2 + spectrum[n].imag ** 2
        levels[group] += (np.log(power) - levels[group]) / looks
    for n in range(len(_EDGES)):
        edge, below, above = _EDGES[n], np.inf, -np.inf
        for group in range(edge * 3 // 4, edge * 9 // 10 + 1):
            below = min(below, levels[group])
        for group in range(edge * 6 // 5, edge * 3 // 2):
            above = max(above, levels[group])
        if below - above > _CLIFFS[n]:
            return True
    return False
