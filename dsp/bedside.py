"""The default detector: Pinho's stages and a Teager stage propose, and a small network judges."""

import math

import numpy as np

from dsp.candidates import QUIET_FROM, QUIET_TO, Batch, Candidates, CandidateSettings
from dsp.detector import Detection
from dsp.front import Sound
from dsp.jit import kernel, weigh
from dsp.judge import Judge
from dsp.network import Weights, shipped
from dsp.samples import Samples, samples_in
from dsp.taps import rephasing
from dsp.verify import AFTER, BEFORE, Shape, largest_peak, mean_absolute, measure

_LATEST, _EARLIEST = (
    samples_in(2),
    samples_in(9),
)  # where the true peak lies around the filtered one
_SHORTEST_INTERVAL = samples_in(6)


class Bedside:
    """Every crackle is a candidate of `Candidates` that the judge kept. It differs from `Pinho` so:

    - The band-pass has minimum phase and the trend trails, which saves 45 ms. The filter's phase is
      undone around each kept crackle, so its time and widths are those of the paper's filter.
    - A candidate is a summit of the FD over a low threshold, not a whole window over a high one, so
      that crackles in a burst stay apart. Its Teager energy must stand out from the background's.
    - It must be louder than the background and last two cycles. The rules on falling peaks, widening
      and zero crossings become evidence for the judge: as vetoes they lose real crackles.
    - The judge sees 46 ms of band energies, the waveform, and a summary of the last 4 s.
    - Nothing is found next to a clipped peak, or while the breath network hears no breathing.
    """

    needs_breathing = True

    def __init__(
        self, weights: Weights | None = None, settings: CandidateSettings | None = None
    ) -> None:
        self.candidates = Candidates(settings)
        self.judge = Judge(weights or shipped("judge"))
        self._last_peak = -math.inf

    def push(self, sound: Sound) -> list[Detection]:
        batch = self.candidates.push(sound)
        if not len(batch.peaks) and not len(sound.frames):
            return []
        found = []
        logits = self.judge.push(batch.evidence, batch.ticks, sound.frames).max(axis=1)
        for n in (logits > 0).nonzero()[0]:
            peak, shape = locate(batch, n)
            if peak - self._last_peak < _SHORTEST_INTERVAL:
                continue
            self._last_peak = peak
            confidence = 1 / (1 + math.exp(-logits[n]))
            widths = shape.idw, shape.ldw, shape.two_cycle
            found.append(
                Detection(int(batch.ticks[n]), peak, shape.start, shape.end, *widths, confidence)
            )
        return found


_REPHASING = rephasing().astype(np.float32)


def locate(batch: Batch, index: int) -> tuple[float, Shape]:
    """A candidate's peak and shape, at their positions in the input."""
    return _locate(batch.smooth, batch.peaks[index], batch.origin, _REPHASING)


@kernel
def _locate(x: Samples, peak: int, origin: int, taps: Samples) -> tuple[float, Shape]:
    background = mean_absolute(x[peak - QUIET_FROM : peak - QUIET_TO])
    start = peak - _EARLIEST - BEFORE
    wave = np.zeros(512, np.float32)
    known = np.zeros(len(wave) + len(taps), np.float32)  # later sound may be in, but must not count
    known[: peak + AFTER - start] = x[start : peak + AFTER]
    for at in range(0, len(wave), 64):
        weigh(taps, known, at, 1, wave, at)
    top = largest_peak(wave, BEFORE, peak + _LATEST - start)
    shape = measure(wave, top, background, 0.25, 2.0)
    if shape.two_cycle == 0:
        start, top, shape = 0, peak, measure(x, peak, background, 0.25, 2.0)
    shift = origin + start
    moved = Shape(
        shape.start + shift, shape.end + shift, shape.idw, shape.ldw, shape.two_cycle, shape.rules
    )
    return float(top + shift), moved
