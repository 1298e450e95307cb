"""Any input rate to the analysis rate, through one short polyphase filter."""

import math
from functools import lru_cache

import numpy as np

from dsp.jit import summing_kernel
from dsp.samples import RATE, Samples
from dsp.stages.delay_line import DelayLine
from dsp.stages.filter_design import BAND_HZ
from dsp.stages.fir import Decimator
from dsp.stages.simd import LANES

LOWEST_RATE, HIGHEST_RATE = 1_000, 384_000
_STOP_DB = 90
_TAPS_MULTIPLE = 16  # so that a filter fills whole vector registers
_TAPS_AT_ONCE = 32  # that the compiled loop takes: zeros in front are quicker than a remainder


class Resampler:
    """Output n is the input at time n / 11025 s, given as soon as `lookahead` more samples are in.

    Only the crackle band has to stay clean. Sound may fold anywhere above it, which leaves room
    for a wide transition and so a short filter: 0.5 ms of delay at 44.1 kHz, 11 ms at 4 kHz.
    """

    def __init__(self, rate: int, multiple: int = 1) -> None:
        """`push` gives a whole `multiple` of samples at a time. At 11025 Hz, blocks pass as they are."""
        common = math.gcd(rate, RATE)
        self.up, self.down = RATE // common, rate // common
        self.phases = _design(rate, self.up)
        self.lookahead = 0 if rate == RATE else self.phases.shape[1] // 2
        self._padded = np.pad(self.phases, ((0, 0), (-self.phases.shape[1] % _TAPS_AT_ONCE, 0)))
        self._past = DelayLine(self._padded.shape[1] + multiple * self.down // self.up + 1)
        self._multiple, self._made = multiple, 0
        # A single phase, as from 44.1 kHz, allows a faster way.
        is_decimation = self.up == 1 and multiple % LANES == 0
        self._decimator = Decimator(self.phases[0], self.down) if is_decimation else None

    def last_input(self, output: int) -> int:
        """Index of the last input sample that an output sample needs."""
        return output * self.down // self.up + self.lookahead

    def push(self, block: Samples) -> Samples:
        if self.up == self.down:
            return block
        x = self._past.extend(block)
        ready = math.ceil((self._past.count - self.lookahead) * self.up / self.down)
        count = ready - ready % self._multiple - self._made if ready > 0 else 0
        newest = self.last_input(self._made) - (self._past.count - len(x))
        phase = self._made * self.down % self.up
        self._made += count
        if self._decimator:
            return self._decimator(x[newest + 1 - self.phases.shape[1] :], count)
        return _resample(x, self._padded, newest, phase, self.down, count)


@lru_cache(maxsize=8)
def _design(rate: int, up: int) -> Samples:
    """A Kaiser-window low-pass, one row of taps for each output phase."""
    passes = min(BAND_HZ[1], 0.43 * rate)
    stops = max(min(rate, RATE) - BAND_HZ[1] - 500, min(rate, RATE) / 2)
    length = (_STOP_DB - 7.95) / (2.285 * 2 * np.pi * (stops - passes) / rate)
    width = math.ceil(length / _TAPS_MULTIPLE) * _TAPS_MULTIPLE
    offset = np.arange(width) - (width // 2 - 1) - np.arange(up)[:, None] / up
    kaiser = np.kaiser(4097, 0.1102 * (_STOP_DB - 8.7))
    window = np.interp(offset, np.linspace(-width / 2, width / 2, len(kaiser)), kaiser)
    taps = window * np.sinc((passes + stops) / rate * offset)
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@summing_kernel
def _resample(
    x: Samples, phases: Samples, newest: int, phase: int, down: int, count: int
) -> Samples:
    """Each output is the input around it, weighed by the taps of its phase."""
    up, width = phases.shape
    whole, part = down // up, down % up
    at = newest - width + 1
    out = np.empty(count, np.float32)
    for n in range(count):
        total = np.float32(0)
        for k in range(width):
            total += phases[np.uintp(phase), k] * x[np.uintp(at + k)]
        out[n] = total
        at += whole
        phase += part
        if phase >= up:
            phase -= up
            at += 1
    return out
