"""The default detector: Pinho's stages and a Teager stage mark clicks, and two judges confirm them."""

import math
from collections.abc import Callable

import numpy as np

from dsp.crackles.candidates import Batch, Candidates
from dsp.crackles.character import character
from dsp.crackles.confirmation import Confirmation, Rule, Scale
from dsp.crackles.deflections import mean_absolute, measure
from dsp.crackles.detector import Detection
from dsp.crackles.judges import Judges
from dsp.crackles.verification import MARKED_FROM, Verifier
from dsp.intake.intake import Sound
from dsp.jit import kernel
from dsp.samples import Samples, samples_in
from dsp.stages.network import Weights, shipped

_SHORTEST_INTERVAL = samples_in(5.5)
_AFTER = samples_in(15)  # of band-passed sound after its peak that any candidate has
_QUIET = samples_in(8)


class Bedside:
    """Whether a click is marked depends on the 0.3 s before it and the 40 ms after. Unlike `Pinho`:

    - The band-pass is shorter, and a whitening filter follows the smoothing.
    - The trend of the FD is a harmonic mean of the past, which a shower of crackles doesn't lift.
    - A candidate is a summit of the FD, not a whole window, so that crackles in a shower stay apart.
      Its Teager energy must have just risen.
    - A network verifies it in place of the five rules, which lose real crackles.
    - Nothing is marked at a dropout, in heavy clipping, or in sound that is plainly no chest's.
    - A mark is only a click, since clear chests click too. `confirmation` makes crackles of them.
    """

    def __init__(
        self,
        weights: Callable[[str], Weights] = shipped,
        rule: Rule | None = None,
        shift: float = 0,
    ) -> None:
        """`shift` is a calibration's: it is added to every belief."""
        self.candidates = Candidates()
        self.verifier = Verifier(weights("verifier"))
        self.judges = Judges(weights("texture_judge"), weights("click_judge"))
        slope, offset = weights("belief")["scale"].tolist()
        scale = Scale(slope, offset + shift)
        self.confirmation = Confirmation(self.judges.opinion, scale, rule)
        self._last_peak, self._last_start = -_SHORTEST_INTERVAL, -math.inf

    def push(self, sound: Sound) -> list[Detection]:
        clicks = []
        if batch := self.candidates.push(sound):
            logits = self.verifier.push(batch.evidence)
            if max(logits.tolist(), default=MARKED_FROM) > MARKED_FROM:
                rows = (logits > MARKED_FROM).nonzero()[0]
                marked = Batch(*(column[rows] for column in batch))
                self.judges.note(marked, logits[rows])
                clicks = self._measured(marked, logits[rows])
        self.judges.push(sound)
        return clicks

    def _measured(self, marked: Batch, logits: Samples) -> list[Detection]:
        clicks = []
        for ticks, peak, logit in zip(
            marked.ticks.tolist(), marked.peaks.tolist(), logits.tolist(), strict=True
        ):
            if peak - self._last_peak >= _SHORTEST_INTERVAL:
                band, at = self.candidates.band_at(peak)
                before, after, idw, ldw, two_cycle = widths(band, at)
                # One that has the last one's start is a later deflection of the same crackle.
                if two_cycle and abs(peak - before - self._last_start) > 1:
                    self._last_peak, self._last_start = peak, peak - before
                    confidence = 1 / (1 + math.exp(-logit))
                    shape = peak, peak - before, peak + after, idw, ldw, two_cycle
                    clicks.append(Detection(ticks, *shape, confidence, None, character(band, at)))
        return clicks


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
