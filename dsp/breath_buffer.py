"""The sound of the breath in progress, kept until it ends and can be judged."""

from collections import deque

import numpy as np

from dsp.intake.sound import Sound
from dsp.samples import BREATH_STEPS, STEP_TICKS, TICK, Array, Samples


class BreathBuffer:
    """It holds the ticks from `first` up to `last`."""

    def __init__(self, start: int) -> None:
        self.first = self.last = start
        self._samples: deque[Samples] = deque()
        self._bands: deque[Samples] = deque()
        self._flags: deque[Array] = deque()

    def add(self, sound: Sound, bands: Samples) -> None:
        """The sound is as recorded, since the judge equalises each breath by itself."""
        self._samples.append(sound.samples.copy())
        self._bands.append(bands.copy())
        self._flags.append(sound.flags.copy())
        self.last = sound.last
        self.drop_before(sound.last - BREATH_STEPS * STEP_TICKS)

    def drop_before(self, tick: int) -> None:
        while self._bands and self.first + len(self._bands[0]) <= tick:
            self._samples.popleft()
            self._flags.popleft()
            self.first += len(self._bands.popleft())

    def samples(self, first: int, last: int) -> Samples:
        return np.concatenate(self._samples)[
            (first - self.first) * TICK : (last - self.first) * TICK
        ]

    def flags(self, first: int, last: int) -> Array:
        return np.concatenate(self._flags)[first - self.first : last - self.first]

    def bands(self, first: int, last: int) -> Samples:
        return np.concatenate(self._bands)[first - self.first : last - self.first]
