"""The default detector: Pinho's stages and a Teager stage propose, and a small network verifies."""

import math

import numpy as np

from dsp.crackles.candidates import Batch, Candidates
from dsp.crackles.deflections import mean_absolute, measure
from dsp.crackles.detector import Detection
from dsp.crackles.verdict import Verdict
from dsp.crackles.verification import Verifier
from dsp.intake.intake import Sound
from dsp.jit import kernel
from dsp.samples import Samples, samples_in
from dsp.stages.network import Weights, shipped

_SHORTEST_INTERVAL = samples_in(5.5)
_AFTER = samples_in(15)  # of band-passed sound after its peak that any candidate has
_QUIET = samples_in(8)


class Bedside:
    """Whether a click counts depends on the 0.3 s before it and the 40 ms after. Unlike `Pinho`:

    - The band-pass is shorter, and a whitening filter takes the place of smoothing.
    - The trend of the FD is a harmonic mean of the past, which a shower of crackles doesn't lift.
    - A candidate is a summit of the FD, not a whole window, so that crackles in a shower stay apart.
      Its Teager energy must have just risen.
    - A network verifies it in place of the five rules, which lose real crackles.
    - Nothing is found at a dropout, in heavy clipping, or in sound that is plainly no chest's.
    """

    needs_breathing = True

    def __init__(self, verifier: Weights | None = None, verdict: Weights | None = None) -> None:
        self.candidates = Candidates()
        self.verifier = Verifier(verifier or shipped("verifier"))
        self.verdict = Verdict(verdict or shipped("verdict"))
        self._last_peak = -_SHORTEST_INTERVAL

    def push(self, sound: Sound) -> list[Detection]:
        found = []
        if batch := self.candidates.push(sound):
            logits, seen = self.verifier.push(batch.evidence)
            self.verdict.note(seen, batch.ticks)
            found = self._accepted(batch, logits)
        if len(sound.frames):
            self.verdict.push(sound.frames)
        return found

    def _accepted(self, batch: Batch, logits: Samples) -> list[Detection]:
        found = []
        for n, logit in enumerate(logits.tolist()):
            if logit > 0 and (peak := int(batch.peaks[n])) - self._last_peak >= _SHORTEST_INTERVAL:
                before, after, idw, ldw, two_cycle = widths(*self.candidates.band_at(peak))
                if two_cycle:
                    self._last_peak, confidence = peak, 1 / (1 + math.exp(-logit))
                    place = peak, peak - before, peak + after
                    found.append(
                        Detection(int(batch.ticks[n]), *place, idw, ldw, two_cycle, confidence)
                    )
        return found


@kernel
def widths(x: Samples, peak: int) -> tuple[float, float, float, float, float]:
    """How far the crackle reaches before and after its peak, and its IDW, LDW and 2CD.

    The background is the quietest moment lately, since the last one may hold another crackle.
    """
    background = np.inf
    for stop in range(peak - 6 * _QUIET, peak, _QUIET):
        background = min(background, mean_absolute(x[stop - _QUIET : stop]))
    shape = measure(x, peak, 1.3 * background, 0.25, 2.0, _AFTER)
    two_cycle = shape.two_cycle or 2 * (shape.idw + shape.ldw) + shape.ldw  # too slow to see out
    return peak - shape.start, shape.end - peak, shape.idw, shape.ldw, two_cycle
