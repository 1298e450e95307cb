"""Detects faults to warn the user of: dropouts, a noise gate and lost bandwidth."""

from collections import deque
from typing import Literal

import numpy as np

from dsp.preprocessing.damage import DROPOUT
from dsp.preprocessing.gates import BATCH_HOPS, GateDetector
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, RATE, Array

Fault = Literal["dropouts", "gated", "muffled", "narrow", "pulses"]

_RECENT_HOPS = 12 * RATE // HOP
_SAME_INCIDENT_HOPS = 14  # both ends of a dropout, or all of one fall, are within 40 ms
_TOO_MANY_DROPOUTS, _TOO_MANY_DEEP_FALLS, _TOO_MANY_FALLS = 7, 3, 14  # in that time

_GROUP = 16  # bins of the spectrum: 43 Hz
_EDGES = np.arange(11, 33)  # in groups: 470 to 1380 Hz
# 31 and 26 dB: some stethoscopes fall steeply from 500 Hz.
_MAX_FALLS = np.where(_EDGES < 20, 7.2, 6.0)
_BELOW = np.linspace(_EDGES * 3 // 4, _EDGES * 9 // 10, 6).round().astype(int)  # a column an edge
_ABOVE = np.linspace(_EDGES * 6 // 5, _EDGES * 3 // 2 - 1, 10).round().astype(int)
_MIN_SPECTRA, _MEAN_SPECTRA = 6, 20


class FaultDetector:
    """`found` lists each fault once, in the order in which they were detected."""

    def __init__(self, rate: int) -> None:
        self.found: list[Fault] = []
        self._gates = GateDetector()
        self._dropouts = _RateLimit(_TOO_MANY_DROPOUTS)
        self._deep_falls = _RateLimit(_TOO_MANY_DEEP_FALLS)
        self._falls = _RateLimit(_TOO_MANY_FALLS)
        self._levels = np.zeros(2 * _EDGES[-1])
        self._spectra = 0
        self._is_wideband = rate >= 4000  # a lower rate is narrow for all to see

    def report(self, fault: Fault) -> None:
        if fault not in self.found:
            self.found.append(fault)

    def push(self, sound: Sound) -> None:
        if not (batches := sound.completed(BATCH_HOPS)):
            return
        for hop in (batches.first + np.flatnonzero(batches.flags & DROPOUT)).tolist():
            if self._dropouts.is_exceeded(hop):
                self.report("dropouts")
        for hop, deep in self._gates.push(batches):
            often = self._falls.is_exceeded(hop)
            if (deep and self._deep_falls.is_exceeded(hop)) or often:
                self.report("gated")

    def add_spectrum(self, spectrum: Array) -> None:
        """Takes a spectrum now and then. Resampling leaves a cliff in it, where a chest has a slope."""
        if not self._is_wideband:
            return
        self._spectra += 1
        power = spectrum[: _GROUP * len(self._levels)].reshape(-1, _GROUP).sum(axis=1)
        self._levels += (np.log(power) - self._levels) / min(self._spectra, _MEAN_SPECTRA)
        if self._spectra >= _MIN_SPECTRA:
            falls = self._levels[_BELOW].min(axis=0) - self._levels[_ABOVE].max(axis=0)
            if (falls > _MAX_FALLS).any():
                self.report("narrow")


class _RateLimit:
    """Allows fewer than `too_many` incidents within `_RECENT_HOPS`."""

    def __init__(self, too_many: int) -> None:
        self._hops = deque[int](maxlen=too_many)
        self._last = -_SAME_INCIDENT_HOPS

    def is_exceeded(self, hop: int) -> bool:
        """Counts one more incident, at this hop."""
        if hop - self._last >= _SAME_INCIDENT_HOPS:
            self._hops.append(hop)
        self._last = hop
        return len(self._hops) == self._hops.maxlen and hop - self._hops[0] < _RECENT_HOPS
