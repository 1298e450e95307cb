"""Cuts the band-passed sound into the segments that the papers work on."""

import math
from typing import NamedTuple

import numpy as np

from dsp.preprocessing.damage import FLAT, GAP
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, RATE, Array
from dsp.stages.delay_line import DelayLine
from dsp.stages.filter_design import bandpass
from dsp.stages.fir import Fir

_LEVEL_SECONDS = 2


class Window(NamedTuple):
    hops: int  # how much sound it needed
    start: int  # in samples of the input
    samples: Array  # in units of `level`
    level: float  # the RMS of about the last 2 s


class Windows:
    """Segments that touch a gap or digital silence, or follow one closely, are left out."""

    def __init__(self, length: int, hop: int, spoiling: int = GAP | FLAT) -> None:
        self._length, self._hop, self._spoiling = length, hop, spoiling
        self._bandpass = Fir(bandpass())
        self._past = DelayLine(length)
        self._flags = DelayLine((length + 2 * self._bandpass.delay) // HOP + 2, dtype=np.uint8)
        self._start = 0
        self._power, self._seen = 0.0, 0

    def push(self, sound: Sound) -> list[Window]:
        x = self._past.extend(self._bandpass.push(sound.samples))
        flags = self._flags.extend(sound.flags)
        delay, windows = self._bandpass.delay, []
        while (stop := self._start + delay + self._length) <= self._past.count:
            hops = math.ceil(stop / HOP)
            shift = len(flags) - self._flags.count
            samples = x[stop - self._length - self._past.count + len(x) :][: self._length]
            touched = flags[(self._start - delay) // HOP + shift : hops + shift]
            if samples.any() and not (touched & self._spoiling).any():
                self._seen = min(self._seen + 1, _LEVEL_SECONDS * RATE // self._hop)
                self._power += (np.square(samples, dtype=float).mean() - self._power) / self._seen
                level = float(self._power**0.5)
                windows.append(Window(hops, self._start, samples / np.float32(level), level))
            self._start += self._hop
        return windows
