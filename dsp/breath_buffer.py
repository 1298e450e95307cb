"""The sound of the breath in progress, kept until it ends and can be classified."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from dsp.preprocessing.sound import Sound
from dsp.samples import BREATH_STEPS, HOP, STEP_HOPS, Array, Samples


class BreathBuffer:
    """It holds the hops from `first` up to `last`."""

    def __init__(self, start: int) -> None:
        self.first = self.last = start
        self._samples: deque[Samples] = deque()
        self._bands: deque[Samples] = deque()
        self._flags: deque[Array] = deque()

    def add(self, sound: Sound, bands: Samples) -> None:
        """The sound is as recorded, since the classifier equalises each breath by itself."""
        self._samples.append(sound.samples)
        self._bands.append(bands)
        self._flags.append(sound.flags)
        self.last = sound.last
        self.drop_before(sound.first - BREATH_STEPS * STEP_HOPS)

    def drop_before(self, hop: int) -> None:
        while self._bands and self.first + len(self._bands[0]) <= hop:
            self._samples.popleft()
            self._flags.popleft()
            self.first += len(self._bands.popleft())

    def samples(self, first: int, last: int) -> Samples:
        return _joined(self._samples, (first - self.first) * HOP, (last - self.first) * HOP)

    def flags(self, first: int, last: int) -> Array:
        return _joined(self._flags, first - self.first, last - self.first)

    def bands(self, first: int, last: int) -> Samples:
        return _joined(self._bands, first - self.first, last - self.first)


def _joined(pieces: Iterable[Array], start: int, stop: int) -> Array:
    """`np.concatenate(pieces)[start:stop]`, without copying the rest."""
    parts = []
    for piece in pieces:
        parts.append(piece[max(start, 0) : max(stop, 0)])
        start -= len(piece)
        stop -= len(piece)
    return np.concatenate(parts)
