"""The stages that every detector and the breath tracker share."""

from typing import NamedTuple

import numpy as np

from dsp.samples import TICK, Array, History, Samples
from dsp.stages.bands import Filterbank, Frames
from dsp.stages.damage import Damage
from dsp.stages.resample import Resampler


class Sound(NamedTuple):
    """A whole number of ticks of sound, and the frames that they complete."""

    samples: Samples  # at 11025 Hz, unfiltered
    flags: Array  # per tick: see dsp.stages.damage
    bands: Samples  # per tick and band
    frames: Samples  # per frame and feature


class Intake:
    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.damage = Damage(rate)
        self.resampler = Resampler(rate)
        self.filterbank = Filterbank()
        self.frames = Frames()
        self.ticks = 0
        self._samples = History(TICK)
        self._flags = History(self.resampler.lookahead + 2, dtype=np.uint8)

    def push(self, block: Samples) -> Sound:
        clean, flags = self.damage.push(block)
        samples = self._samples.extend(self.resampler.push(clean))
        flags = self._flags.extend(flags)
        first = len(samples) - (self._samples.count - self.ticks * TICK)
        first_flag = len(flags) - (self._flags.count - self.ticks)
        count = self._samples.count // TICK - self.ticks
        self.ticks += count
        samples = samples[first : first + count * TICK]
        flags = flags[first_flag : first_flag + count]
        bands = self.filterbank.push(samples)
        return Sound(samples, flags, bands, self.frames.push(bands, flags))

    def last_input(self, ticks: int) -> int:
        """Index of the last input sample that the first `ticks` ticks need."""
        return self.damage.last_input(self.resampler.last_input(ticks * TICK - 1))
