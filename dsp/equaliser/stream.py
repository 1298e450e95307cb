"""The equaliser of a stream: the inverse filter, renewed at every step from the sound before it."""

import numpy as np

from dsp.equaliser.inverse import FFT_HOP, FFT_SIZE, HZ, TAPS, inverse_filters, log_spectra
from dsp.jit import kernel
from dsp.preprocessing.damage import FLAT, GAP, PADDING
from dsp.preprocessing.sound import Sound, SoundArrays
from dsp.samples import DECIMATION, HOP, STEP_HOPS, STEP_SECONDS, Samples
from dsp.stages.bands import Filterbank
from dsp.stages.delay_line import DelayLine
from dsp.stages.filter_design import low_pass
from dsp.stages.fir import Fir, convolve
from dsp.stages.vectors import copy

MEMORY_STEPS = round(6 / STEP_SECONDS)  # a breath or two
_STEP_SAMPLES = STEP_HOPS * HOP
_FADE_HOPS = 8  # a sudden change of filter would click
_FADE = np.hanning(2 * _FADE_HOPS * HOP)[: _FADE_HOPS * HOP].astype(np.float32)

assert _STEP_SAMPLES == FFT_HOP * DECIMATION == FFT_SIZE * DECIMATION // 2


class Equaliser:
    """A time-varying FIR filter. It hears nothing before the hop `start`, and never looks ahead.

    `start` begins a step. Until it has heard a frame of sound it is silent, and flags its hops as flat.
    """

    def __init__(self, start: int = 0, memory_steps: int = MEMORY_STEPS) -> None:
        self._arrays = SoundArrays.before_sound(start)
        self._memory_steps = memory_steps
        self._low_pass = Fir(low_pass())
        self._filterbank = Filterbank()
        self._past = DelayLine(FFT_SIZE * DECIMATION)
        self._spectra = DelayLine(memory_steps, len(HZ))
        self._filters = np.zeros((2, TAPS), np.float32)  # the last step's, and this one's
        self._last_step_intact, self._silent_until = False, np.inf

    def push(self, sound: Sound) -> Sound:
        """The same hops, with the samples and band energies of the equalised sound."""
        if sound.last > self._arrays.end:
            self._arrays = self._arrays.extended(sound.first, sound.last)
        out = Sound(self._arrays, sound.first, sound.last)
        out.flags[:] = sound.flags
        x = self._past.extend(self._low_pass.push(sound.samples))
        next_filters = self._next_filters(sound, x)
        _equalise(x, sound.first * HOP % _STEP_SAMPLES, self._filters, next_filters, out.samples)
        if out.first < self._silent_until:
            out.flags[: int(min(self._silent_until, out.last)) - out.first] |= FLAT
        self._filterbank.push(out.samples, out.bands, out.slices)
        return out

    def _next_filters(self, sound: Sound, x: Samples) -> Samples:
        """One for each step that ends in this sound, to serve the step after it.

        A frame is that step and the one before. If any of it was lost, the filter stays as it is.
        """
        if not (steps := sound.completed(STEP_HOPS)):
            return self._filters[:0]
        intact = (steps.flags & (GAP | FLAT | PADDING)).reshape(-1, STEP_HOPS).max(axis=1) == 0
        usable = intact & np.concatenate([[self._last_step_intact], intact[:-1]])
        self._last_step_intact = intact[-1]
        if not usable.any():
            return self._filters[1:].repeat(len(usable), axis=0)
        if not self._spectra.count:
            self._silent_until = steps.first + (int(usable.argmax()) + 1) * STEP_HOPS + _FADE_HOPS
        stop = len(x) - (sound.last - steps.last) * HOP
        start = stop - (len(usable) + 1) * _STEP_SAMPLES
        spectra = log_spectra(x[start:stop:DECIMATION])[usable]
        recent_spectra = self._spectra.extend(spectra)[-self._spectra.count :]
        new = inverse_filters(recent_spectra, len(spectra), self._memory_steps)
        # A step without a usable frame repeats the filter before it.
        return np.concatenate([self._filters[1:], new])[usable.cumsum()]


@kernel
def _equalise(
    x: Samples, into_step: int, filters: Samples, next_filters: Samples, out: Samples
) -> None:
    """Each step fades from the last step's filter to its own. x ends where `out` does.

    The taps are `DECIMATION` samples apart, which the low-pass before them allows.
    """
    spacing = np.int64(DECIMATION)
    done = steps = 0
    while done < len(out):
        part = out[done : done + _STEP_SAMPLES - into_step]
        start = len(x) - len(out) + done
        convolve(x[: start + len(part)], filters[1], spacing, part)
        fade = _FADE[into_step : into_step + len(part)]
        before = np.empty(len(fade), np.float32)
        convolve(x[: start + len(fade)], filters[0], spacing, before)
        for n in range(len(fade)):
            part[n] = before[n] + fade[n] * (part[n] - before[n])
        done, into_step = done + len(part), (into_step + len(part)) % _STEP_SAMPLES
        if into_step == 0:
            copy(filters[1], filters[0])
            copy(next_filters[steps], filters[1])
            steps += 1
