"""The stages that every detector and the breath tracker share."""

from typing import NamedTuple

import numpy as np

from dsp.intake.buzz import BuzzCanceller
from dsp.intake.damage import Damage
from dsp.intake.faults import FaultWatch
from dsp.intake.frames import FEATURES, Frames
from dsp.samples import STEP_TICKS, TICK, Array, Samples
from dsp.stages.bands import Filterbank
from dsp.stages.resample import Resampler

_NO_FRAMES = np.zeros((0, FEATURES), np.float32)


class Sound(NamedTuple):
    """A whole number of ticks of sound, and the frames that they complete."""

    samples: Samples  # at 11025 Hz, unfiltered but for mains buzz
    flags: Array  # per tick: see dsp.intake.damage
    bands: Samples  # log energy per tick and band
    slices: Samples  # energy per slice and band
    frames: Samples  # per frame and feature
    frame_flags: Array  # of the ticks in those frames


class Intake:
    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.damage = Damage(rate)
        self.resampler = Resampler(rate)
        self.buzz = BuzzCanceller(self._look)
        self.filterbank = Filterbank()
        self.frames = Frames()
        self.faults = FaultWatch(rate)
        self.ticks = 0
        self.ended = False  # what follows is padding
        self._waiting: list[tuple[Samples, Array]] = []  # bands and flags of the step in progress
        self._samples, self._flags = np.zeros(0, np.float32), np.zeros(0, np.uint8)  # left over

    def push(self, block: Samples) -> Sound:
        clean, flags = self.damage.push(block)
        samples = np.concatenate((self._samples, self.resampler.push(clean)))
        flags, count = np.concatenate((self._flags, flags)), len(samples) // TICK
        self._samples, self._flags = samples[count * TICK :], flags[count:]
        self.ticks += count
        samples, flags = self.buzz.push(samples[: count * TICK]), flags[:count]
        bands, slices = self.filterbank.push(samples)
        self._waiting.append((bands, flags))
        if self.ticks % STEP_TICKS >= count:
            return Sound(samples, flags, bands, slices, _NO_FRAMES, flags[:0])
        return Sound(samples, flags, bands, slices, *self._complete_steps())

    def _complete_steps(self) -> tuple[Samples, Array]:
        """Stages that needn't hurry take whole steps, which spares most blocks their calls."""
        bands, flags = map(np.concatenate, zip(*self._waiting, strict=True))
        whole = len(flags) - self.ticks % STEP_TICKS
        self._waiting = [(bands[whole:], flags[whole:])]
        if not self.ended:
            self.faults.push(bands[:whole], flags[:whole])
        return self.frames.push(bands[:whole], flags[:whole]), flags[:whole]

    def _look(self, spectrum: Array) -> None:
        if not self.ended:
            self.faults.look(spectrum)

    def last_input(self, ticks: int) -> int:
        """Index of the last input sample that the first `ticks` ticks need."""
        return self.damage.last_input(self.resampler.last_input(ticks * TICK - 1))
