"""Carries sound from one device's clock to another's, with as little delay as they allow."""

import math
from collections import deque

import numpy as np

from dsp.samples import Array

TAPS, _PHASES = 16, 2048
MARGIN_SECONDS = 0.007  # of sound that is still in hand at the worst moment
_MOST_MARGIN, _TOO_MUCH = 0.1, 0.06
_MOST_HURRY = 0.005  # a change of speed that nobody hears

_OFFSETS = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
_WEIGHTS = np.sinc(_OFFSETS) * np.cos(np.pi * _OFFSETS / TAPS) ** 2
_WEIGHTS /= _WEIGHTS.sum(axis=1, keepdims=True)


def between(sound: Array, at: float, step: float, count: int) -> Array:
    """The sound at places between its samples. Past its end, the last sample is held."""
    whole, phases = np.divmod(((at + step * np.arange(count)) * _PHASES).astype(int), _PHASES)
    around = sound.take(whole[:, None] + np.arange(TAPS), mode="clip")
    return np.einsum("ij,ij->i", around, _WEIGHTS[phases])


class Elastic:
    """One thread writes and another reads. It plays a shade faster or slower to keep its margin, so
    drift never drops or repeats a sample. Where sound must stop it fades, since a click would pass
    for a crackle.
    """

    def __init__(self, rate: float, output_rate: int) -> None:
        self._rate, self._output_rate = rate, output_rate
        self._coming: deque[Array | None] = deque(maxlen=500)
        self._sound, self._at = np.zeros(1), 0.0
        self._playing = False
        self._margin, self._block_seconds, self._hurry = MARGIN_SECONDS, 0.0, 0.0
        self._least, self._watched = math.inf, 0  # the least in hand, over this many samples

    def write(self, block: Array | None) -> None:
        """None is a break in the sound."""
        self._coming.append(block)

    def read(self, count: int) -> Array:
        broken = self._gather()
        step = self._rate / self._output_rate * (1 + self._hurry)
        spare = (len(self._sound) - TAPS - self._at - count * step) / self._rate
        fade = None
        if not self._playing:
            if (excess := spare - self._margin - self._block_seconds) < 0:
                return np.zeros(count)
            self._at += excess * self._rate
            self._playing, self._least, self._watched, fade = True, math.inf, 0, (0, 1)
        elif self._steer(spare, count) > _TOO_MUCH or broken or spare < 0:
            if spare < 0 and not broken:  # sound comes unevenly here, so more is kept in hand
                self._margin = min(1.5 * self._margin, _MOST_MARGIN)
            self._playing, fade = False, (1, 0)
        out = between(self._sound, self._at, step, count)
        used, self._at = divmod(self._at + count * step, 1)
        self._sound = self._sound[min(int(used), len(self._sound) - 1) :]
        return out * np.sin(np.linspace(*fade, count) * np.pi / 2) ** 2 if fade else out

    def _gather(self) -> bool:
        """True at a break, which is passed only once the sound has faded."""
        while self._coming:
            if self._coming[0] is None and self._playing:
                return True
            if (block := self._coming.popleft()) is None:
                self._sound = np.zeros(1)
            else:
                self._sound = np.concatenate((self._sound, block))
                self._block_seconds = min(len(block) / self._rate, _TOO_MUCH / 2)
        return False

    def _steer(self, spare: float, count: int) -> float:
        """Once a second, it returns how much more than the margin was in hand throughout."""
        self._least, self._watched = min(self._least, spare), self._watched + count
        if self._watched < self._output_rate:
            return 0
        excess = self._least - self._margin
        self._hurry = min(max(excess / 3, -_MOST_HURRY), _MOST_HURRY) if excess < _TOO_MUCH else 0
        self._least, self._watched = math.inf, 0
        self._margin = max(0.98 * self._margin, MARGIN_SECONDS)
        return excess
