"""The stages that every detector and the breath tracker share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.intake.damage import BRIDGED, GAP, Damage
from dsp.intake.faults import FaultWatch
from dsp.intake.frames import FEATURES, Frames
from dsp.intake.hum import HumCanceller
from dsp.intake.mains import MainsNotch
from dsp.intake.pulses import PulseMender
from dsp.samples import STEP_TICKS, TICK, Array, Samples
from dsp.stages.bands import Filterbank
from dsp.stages.resample import Resampler

_NO_FRAMES = np.zeros((0, FEATURES), np.float32)


class Sound(NamedTuple):
    """A whole number of ticks of sound, and the frames that they complete."""

    samples: Samples  # at 11025 Hz, unfiltered but for hum, the mains' pitch and electrical pulses
    flags: Array  # per tick: see dsp.intake.damage
    bands: Samples  # log energy per tick and band
    slices: Samples  # energy per slice and band
    frames: Samples  # per frame and feature
    frame_flags: Array  # of the ticks in those frames
    breaks: Sequence[int] = ()  # the ticks at which sound is lost, or electrical pulses first go


class Intake:
    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.damage = Damage(rate)
        self.resampler = Resampler(rate)
        self.mender = PulseMender()
        self.hum = HumCanceller(self._look)
        self.notch = MainsNotch()
        self.filterbank = Filterbank()
        self.frames = Frames()
        self.faults = FaultWatch(rate)
        self.ticks, self._in_gap, self._bridging = 0, False, False
        self.ended = False  # what follows is padding
        self._waiting: list[
            tuple[Samples, Samples, Array]
        ] = []  # samples, bands and flags of the step in progress
        self._samples, self._flags = np.zeros(0, np.float32), np.zeros(0, np.uint8)  # left over

    def push(self, block: Samples) -> Sound:
        clean, flags = self.damage.push(block)
        samples = np.concatenate((self._samples, self.resampler.push(clean)))
        flags, count = np.concatenate((self._flags, flags)), len(samples) // TICK
        self._samples, self._flags = samples[count * TICK :], flags[count:]
        self.ticks += count
        samples, flags = samples[: count * TICK], flags[:count]
        breaks = (
            self._gaps(flags) if self._in_gap or GAP in flags.tobytes() else []
        )  # its only flag
        samples = self._mend(samples, flags, breaks)
        bands, slices = self.filterbank.push(samples)
        self._waiting.append((samples, bands, flags))
        if self.ticks % STEP_TICKS >= count:
            return Sound(samples, flags, bands, slices, _NO_FRAMES, flags[:0], breaks)
        return Sound(samples, flags, bands, slices, *self._complete_steps(), breaks)

    def _mend(self, samples: Samples, flags: Array, breaks: list[int]) -> Samples:
        """Also sets `BRIDGED` in the flags, and adds the first bridge to the breaks."""
        samples, bridges = self.mender.push(samples)
        for place in bridges:
            flags[place // TICK] |= BRIDGED
            if not self._bridging:
                self._bridging = True
                breaks.append(self.ticks - len(flags) + place // TICK)
        if self.mender.certain:
            self.faults.name("pulses")
        return self.notch.push(self.hum.push(samples))

    def _gaps(self, flags: Array) -> list[int]:
        lost = np.r_[self._in_gap, flags & GAP > 0]
        self._in_gap = bool(lost[-1])
        return (self.ticks - len(flags) + np.flatnonzero(lost[1:] & ~lost[:-1])).tolist()

    def _complete_steps(self) -> tuple[Samples, Array]:
        """Stages that needn't hurry take whole steps, which spares most blocks their calls."""
        samples, bands, flags = map(np.concatenate, zip(*self._waiting, strict=True))
        whole = len(flags) - self.ticks % STEP_TICKS
        self._waiting = [(samples[whole * TICK :], bands[whole:], flags[whole:])]
        if not self.ended:
            self.faults.push(samples, bands[:whole], flags[:whole])
        return self.frames.push(bands[:whole], flags[:whole]), flags[:whole]

    def _look(self, spectrum: Array) -> None:
        if not self.ended:
            self.faults.look(spectrum)

    def last_input(self, ticks: int) -> int:
        """Index of the last input sample that the first `ticks` ticks need."""
        return self.damage.last_input(self.resampler.last_input(ticks * TICK - 1))
