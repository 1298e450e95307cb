"""The default detector: Pinho's stages and a Teager stage propose, and a small network judges."""

import math

from dsp.crackles.candidates import Candidates
from dsp.crackles.detector import Detection
from dsp.crackles.verification import Judge
from dsp.samples import samples_in
from dsp.stages.intake import Sound
from dsp.stages.network import Weights, shipped

_SHORTEST_INTERVAL = samples_in(6)


class Bedside:
    """Every crackle is a candidate of `Candidates` that the judge kept. It differs from `Pinho` so:

    - A candidate is a summit of the FD over a low threshold, not a whole window over a high one, so
      that crackles in a burst stay apart. Its Teager energy must stand out from the background's.
    - It must be louder than the background and last two cycles. The rules on falling peaks, widening
      and zero crossings become evidence for the judge: as vetoes they lose real crackles.
    - The judge sees 46 ms of band energies, the waveform, and a summary of the last 4 s.
    - Nothing is found next to a clipped peak, or while the breath network hears no breathing.
    """

    needs_breathing = True

    def __init__(self, weights: Weights | None = None) -> None:
        self.candidates = Candidates()
        self.judge = Judge(weights or shipped("judge"))
        self._last_peak = -math.inf

    def push(self, sound: Sound) -> list[Detection]:
        ticks, shapes, evidence = self.candidates.push(sound)
        if not len(ticks) and not len(sound.frames):
            return []
        found = []
        logits = self.judge.push(evidence, ticks, sound.frames).max(axis=1)
        for n in (logits > 0).nonzero()[0]:
            peak, start, end, idw, ldw, two_cycle = shapes[n].tolist()
            if peak - self._last_peak >= _SHORTEST_INTERVAL:
                self._last_peak, confidence = peak, 1 / (1 + math.exp(-logits[n]))
                found.append(
                    Detection(int(ticks[n]), peak, start, end, idw, ldw, two_cycle, confidence)
                )
        return found
