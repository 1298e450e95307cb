"""Carries sound from one device's clock to another's, with as little delay as they allow."""

import math
from collections import deque

import numpy as np

from dsp.samples import Array

_TAPS = 16
_PHASES = 2048
_MIN_MARGIN_SECONDS = 0.007  # of sound that is still buffered at the worst moment
_MAX_MARGIN_SECONDS = 0.1
_MAX_EXCESS_SECONDS = 0.06  # a longer backlog is skipped
_MAX_SPEED_CHANGE = 0.005  # which nobody hears

_OFFSETS = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
_WEIGHTS = np.sinc(_OFFSETS) * np.cos(np.pi * _OFFSETS / _TAPS) ** 2
_WEIGHTS /= _WEIGHTS.sum(axis=1, keepdims=True)


def interpolate(sound: Array, start: float, step: float, count: int) -> Array:
    """Windowed-sinc interpolation at fractional positions. Past the end, the last sample is held."""
    positions = start + step * np.arange(count)
    indices, phases = np.divmod((positions * _PHASES).astype(int), _PHASES)
    neighbours = sound.take(indices[:, None] + np.arange(_TAPS), mode="clip")
    return (neighbours * _WEIGHTS[phases]).sum(axis=1)


class JitterBuffer:
    """One thread writes and another reads. The sound is played slightly faster or slower to keep a
    margin in the buffer, so drift never drops or repeats a sample. Where the sound must stop it fades,
    since a click would pass for a crackle.
    """

    def __init__(self, rate: float, output_rate: int) -> None:
        self._rate, self._output_rate = rate, output_rate
        self._incoming: deque[Array | None] = deque(maxlen=500)
        self._sound = np.zeros(1)
        self._position = 0.0
        self._playing = False
        self._margin = _MIN_MARGIN_SECONDS
        self._block_seconds = 0.0
        self._speed_change = 0.0
        self._least_spare = math.inf  # in seconds, over the samples below
        self._measured_samples = 0

    def write(self, block: Array | None) -> None:
        """None is a break in the sound."""
        self._incoming.append(block)

    def read(self, count: int) -> Array:
        at_break = self._take_incoming()
        step = self._rate / self._output_rate * (1 + self._speed_change)
        spare = (len(self._sound) - _TAPS - self._position - count * step) / self._rate
        fade = None
        if not self._playing:
            excess = spare - self._margin - self._block_seconds
            if excess < 0:
                return np.zeros(count)
            self._position += excess * self._rate
            self._playing = True
            self._restart_measuring()
            fade = np.linspace(0, 1, count)
        elif self._adjust_speed(spare, count) > _MAX_EXCESS_SECONDS or at_break or spare < 0:
            if spare < 0 and not at_break:  # an underrun: this source needs a wider margin
                self._margin = min(1.5 * self._margin, _MAX_MARGIN_SECONDS)
            self._playing = False
            fade = np.linspace(1, 0, count)
        out = interpolate(self._sound, self._position, step, count)
        used, self._position = divmod(self._position + count * step, 1)
        self._sound = self._sound[min(int(used), len(self._sound) - 1) :]
        return out if fade is None else out * np.sin(fade * np.pi / 2) ** 2

    def _take_incoming(self) -> bool:
        """Returns True at a break, which is passed only once the sound has faded."""
        while self._incoming:
            if self._incoming[0] is None and self._playing:
                return True
            if (block := self._incoming.popleft()) is None:
                self._sound = np.zeros(1)
            else:
                self._sound = np.concatenate((self._sound, block))
                self._block_seconds = min(len(block) / self._rate, _MAX_EXCESS_SECONDS / 2)
        return False

    def _adjust_speed(self, spare: float, count: int) -> float:
        """Acts once a second, and then returns by how much the buffer stayed above its margin."""
        self._least_spare = min(self._least_spare, spare)
        self._measured_samples += count
        if self._measured_samples < self._output_rate:
            return 0
        excess = self._least_spare - self._margin
        change = min(max(excess / 3, -_MAX_SPEED_CHANGE), _MAX_SPEED_CHANGE)
        self._speed_change = change if excess < _MAX_EXCESS_SECONDS else 0
        self._margin = max(0.98 * self._margin, _MIN_MARGIN_SECONDS)
        self._restart_measuring()
        return excess

    def _restart_measuring(self) -> None:
        self._least_spare = math.inf
        self._measured_samples = 0
