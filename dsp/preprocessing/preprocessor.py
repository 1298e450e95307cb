"""The stages that belong to the device: they mend or flag what is wrong with its sound."""

import numpy as np

from dsp.preprocessing.damage import BRIDGED, GAP, PADDING, Damage
from dsp.preprocessing.faults import FaultWatch
from dsp.preprocessing.hum import HumCanceller
from dsp.preprocessing.mains import MainsNotch
from dsp.preprocessing.pulses import PulseRemover
from dsp.preprocessing.sound import Sound, Tables
from dsp.samples import HOP, Array, Samples
from dsp.stages.bands import Filterbank
from dsp.stages.resample import Resampler

_CHUNK = 65_536  # so many input samples stay in the processor's cache until they are resampled


class Preprocessor:
    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.damage = Damage(rate)
        self.resampler = Resampler(rate, HOP)
        self.pulses = PulseRemover()
        self.faults = FaultWatch(rate)
        self.hum = HumCanceller()
        self.notch = MainsNotch()
        self.filterbank = Filterbank()
        self.hops, self._in_gap, self._bridging = 0, False, False
        self._tables = Tables.before_sound()
        self._last_sample = np.float32(0)

    def push(self, block: Samples) -> Sound:
        if len(block):
            self._last_sample = block[-1]
        sound, spectra = self._mended(block)
        if self.pulses.certain:
            self.faults.report("pulses")
        for spectrum in spectra:
            self.faults.look(spectrum)
        self.faults.push(sound)
        return sound

    def padding(self, seconds: float, end: int) -> Sound:
        """The last sample, held, for the stages that look ahead. The input ended at the hop `end`."""
        sound, _ = self._mended(np.full(round(self.rate * seconds), self._last_sample))
        sound.flags[end - sound.first :] = PADDING
        return sound

    def _mended(self, block: Samples) -> tuple[Sound, list[Array]]:
        """The sound, and any spectra that the search for hum took of it."""
        samples, flags = self._resampled(block)
        self._keep(flags)
        sound = Sound(self._tables, self.hops, self.hops + len(samples) // HOP)
        self.hops = sound.last
        if self._in_gap or GAP in sound.flags.tobytes():  # a gap has no other flag
            sound.breaks = self._gaps(sound)
        samples, bridges = self.pulses.push(samples)
        self._note_pulses(sound, bridges)
        samples, spectra = self.hum.push(samples)
        samples = self.notch.push(samples, sound.samples)
        self.filterbank.push(samples, sound.bands, sound.slices)
        return sound, spectra

    def _resampled(self, block: Samples) -> tuple[Samples, Array]:
        """With the flags of the input's new hops."""
        if len(block) <= _CHUNK:
            clean, flags = self.damage.push(block)
            return self.resampler.push(clean), flags
        chunks = [self._resampled(block[at : at + _CHUNK]) for at in range(0, len(block), _CHUNK)]
        each_samples, each_flags = zip(*chunks, strict=True)
        return np.concatenate(each_samples), np.concatenate(each_flags)

    def _keep(self, flags: Array) -> None:
        """These are the newest hops, which the resampler may have yet to give."""
        if self.damage.hops > self._tables.end:
            self._tables = self._tables.extended(self.hops, self.damage.hops)
        end = self.damage.hops - self._tables.origin
        self._tables.flags[end - len(flags) : end] = flags

    def _gaps(self, sound: Sound) -> list[int]:
        lost = np.r_[self._in_gap, sound.flags & GAP > 0]
        self._in_gap = bool(lost[-1])
        return (sound.first + np.flatnonzero(lost[1:] & ~lost[:-1])).tolist()

    def _note_pulses(self, sound: Sound, bridges: list[int]) -> None:
        for place in bridges:
            sound.flags[place // HOP] |= BRIDGED
            if not self._bridging:
                self._bridging = True
                sound.breaks = [*sound.breaks, sound.first + place // HOP]

    def last_input(self, hops: int) -> int:
        """Index of the last input sample that the first `hops` hops need."""
        return self.damage.last_input(self.resampler.last_input(hops * HOP - 1))
