"""From the input's samples to a `Sound`: the stages that remove or flag the faults of the device."""

import numpy as np

from dsp.preprocessing.damage import BRIDGED, GAP, PADDING, Damage
from dsp.preprocessing.faults import FaultDetector
from dsp.preprocessing.hum import HumCanceller
from dsp.preprocessing.mains import MainsNotch
from dsp.preprocessing.pulses import PulseRemover
from dsp.preprocessing.sound import Sound, SoundArrays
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
        self.faults = FaultDetector(rate)
        self.hum = HumCanceller()
        self.notch = MainsNotch()
        self.filterbank = Filterbank()
        self.hops = 0  # given out so far
        self._in_gap = False
        self._had_pulse = False
        self._arrays = SoundArrays.before_sound()
        self._last_sample = np.float32(0)

    def push(self, block: Samples) -> Sound:
        if len(block):
            self._last_sample = block[-1]
        sound, spectra = self._run_stages(block)
        if self.pulses.certain:
            self.faults.report("pulses")
        for spectrum in spectra:
            self.faults.add_spectrum(spectrum)
        self.faults.push(sound)
        return sound

    def padding(self, seconds: float, end: int) -> Sound:
        """The last sample, held, for the stages that look ahead. The input ended at the hop `end`."""
        sound, _ = self._run_stages(np.full(round(self.rate * seconds), self._last_sample))
        sound.flags[end - sound.first :] = PADDING
        return sound

    def _run_stages(self, block: Samples) -> tuple[Sound, list[Array]]:
        """The sound, and any spectra that the search for hum took of it."""
        samples, flags = self._resampled(block)
        self._store_flags(flags)
        sound = Sound(self._arrays, self.hops, self.hops + len(samples) // HOP)
        self.hops = sound.last
        # A gap has no other flag, so a search for its byte will do, and is quicker than NumPy.
        if self._in_gap or GAP in sound.flags.tobytes():
            sound.discontinuities = self._gap_starts(sound)
        samples, bridges = self.pulses.push(samples)
        self._note_pulses(sound, bridges)
        samples, spectra = self.hum.push(samples)
        # These two write into the sound's arrays.
        samples = self.notch.push(samples, sound.samples)
        self.filterbank.push(samples, sound.bands, sound.slices)
        return sound, spectra

    def _resampled(self, block: Samples) -> tuple[Samples, Array]:
        """The samples at 11025 Hz, and the flags of the input's new hops."""
        if len(block) <= _CHUNK:
            clean, flags = self.damage.push(block)
            return self.resampler.push(clean), flags
        chunks = [self._resampled(block[at : at + _CHUNK]) for at in range(0, len(block), _CHUNK)]
        each_samples, each_flags = zip(*chunks, strict=True)
        return np.concatenate(each_samples), np.concatenate(each_flags)

    def _store_flags(self, flags: Array) -> None:
        """Takes the flags of the newest hops, whose samples the resampler may have yet to give."""
        if self.damage.hops > self._arrays.end:
            self._arrays = self._arrays.extended(self.hops, self.damage.hops)
        end = self.damage.hops - self._arrays.origin
        self._arrays.flags[end - len(flags) : end] = flags

    def _gap_starts(self, sound: Sound) -> list[int]:
        lost = np.r_[self._in_gap, sound.flags & GAP > 0]
        self._in_gap = bool(lost[-1])
        return (sound.first + np.flatnonzero(lost[1:] & ~lost[:-1])).tolist()

    def _note_pulses(self, sound: Sound, bridges: list[int]) -> None:
        """A bridge is the prediction that takes the place of an electrical pulse. These are their starts."""
        for at in bridges:
            sound.flags[at // HOP] |= BRIDGED
            if not self._had_pulse:
                self._had_pulse = True
                sound.discontinuities = [*sound.discontinuities, sound.first + at // HOP]

    def last_input(self, hops: int) -> int:
        """Index of the last input sample that the first `hops` hops need."""
        return self.damage.last_input(self.resampler.last_input(hops * HOP - 1))
