"""Sets aside the digital silence that many inputs begin with."""

import numpy as np

from dsp.breaths.quality import QualitySpans
from dsp.events import Quality
from dsp.samples import Samples
from dsp.timebase import Timebase

_SHORTEST = 16  # fewer equal samples than this are a coincidence
_REPORTED_SECONDS = 0.1  # a shorter silence is not worth telling


class LeadingSilence:
    """Analysis starts with the sound, so what is found doesn't depend on how long it took to come."""

    def __init__(self, timebase: Timebase) -> None:
        self._timebase = timebase
        self._spans = QualitySpans()
        self._over = False
        self._value = np.float32(0)

    def push(self, block: Samples) -> tuple[Samples, list[Quality]]:
        """The block without what belongs to the opening run of equal samples, and that run's events."""
        if self._over or not len(block):
            return block, []
        before = self._timebase.leading_silence
        if not before:
            self._value = block[0]
        differs = (block != self._value) | np.isinf(block)
        self._over = bool(differs.any())
        run = int(differs.argmax()) if self._over else len(block)
        if self._over and before + run < _SHORTEST:
            self._timebase.leading_silence = 0
            held = np.full(before, self._value)
            return np.concatenate([held, block]) if before else block, []
        self._timebase.leading_silence += run
        if self._timebase.leading_silence < _REPORTED_SECONDS * self._timebase.rate:
            return block[run:], []
        events = self._spans.change(0.0, "no_signal")
        if self._over:
            events += self._spans.change(self._timebase.seconds(0), None)
        return block[run:], events

    def finish(self) -> list[Quality]:
        """The events of a run that ends before its first hop of sound."""
        opened = []
        if self._timebase.sample_count and not self._spans.open:
            opened = self._spans.change(0.0, "no_breathing" if self._over else "no_signal")
        return opened + self._spans.change(self._timebase.now, None)
