"""The default detector, which users know as `bedside`. It picks, verifies and measures clicks.

It descends from the method of Pinho et al., which is in `dsp.papers.pinho`. FD is the fractal dimension.
"""

import math

import numpy as np

from dsp.crackles.candidates import Batch, Candidates
from dsp.crackles.detection import Detection
from dsp.crackles.measurement import kind_of, measure, pitch_loudness_and_centroid
from dsp.crackles.verifier import CLICK_THRESHOLD, Verifier
from dsp.jit import kernel
from dsp.preprocessing.damage import BRIDGED
from dsp.preprocessing.pulses import BRIDGE_SAMPLES
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, Array, Samples, samples_in
from dsp.stages.network import Weights, shipped
from dsp.stages.vectors import mean_absolute

_REFRACTORY = samples_in(5.5)
_AFTER = samples_in(15)  # of band-passed sound after its peak that any candidate has
_BACKGROUND_WINDOW = samples_in(8)
# On the logit, where the preprocessor has interpolated over an electrical pulse. The end of such a bridge
# can pass for a click, but a higher threshold loses crackles.
_BRIDGED_THRESHOLD = 0.0


class Bedside:
    """Whether a click is detected depends on the 0.6 s before it and the 20 ms after. Unlike `Pinho`:

    - It takes equalised sound. The band-pass has minimum phase, and a pre-emphasis replaces the smoothing.
    - The trend of the FD is a harmonic mean of the past, which a shower of crackles doesn't lift.
    - A candidate is a local maximum of the FD, not a whole window, so that crackles in a shower stay apart.
      Its Teager energy must have just risen.
    - A network verifies it in place of the five rules, which lose real crackles.
    - Nothing is detected at a dropout, or in heavy clipping.
    - A detection is only a click, since clear chests click too. `Confirmation` makes crackles of them.
    """

    def __init__(self, verifier: Weights | None = None) -> None:
        self.candidates = Candidates()
        self.verifier = Verifier(verifier or shipped("verifier"))
        self._last_peak = -_REFRACTORY
        self._last_start = -math.inf

    def push(self, sound: Sound) -> list[Detection]:
        if not (batch := self.candidates.push(sound)):
            return []
        logits = self.verifier.push(batch.features)
        if max(logits.tolist()) <= CLICK_THRESHOLD:
            return []
        return self._detections(batch, logits, sound)

    def _detections(self, batch: Batch, logits: Samples, sound: Sound) -> list[Detection]:
        passed = logits > CLICK_THRESHOLD
        peaks = batch.peaks[passed]
        measured = measure_peaks(*self.candidates.band_passed_at(peaks))
        columns = batch.decision_hops[passed], peaks, logits[passed], measured
        clicks = []
        rows = zip(*(column.tolist() for column in columns), strict=True)
        for decision_hop, peak, logit, shape in rows:
            before, after, idw, ldw, two_cycle, pitch_hz, loudness_db, centroid_hz = shape
            start = peak - before
            # A click that starts where the last one did is a later deflection of the same crackle.
            is_new = peak - self._last_peak >= _REFRACTORY and abs(start - self._last_start) > 1
            if not is_new or two_cycle == 0:  # 0 is a click that could not be measured
                continue
            if logit < _BRIDGED_THRESHOLD and _on_a_bridge(sound, peak):
                continue
            self._last_peak, self._last_start = peak, start
            extent = peak, start, peak + after, idw, ldw, two_cycle
            confidence = 1 / (1 + math.exp(-logit))
            kind = kind_of(centroid_hz)
            clicks.append(Detection(decision_hop, *extent, confidence, kind, pitch_hz, loudness_db))
        return clicks


def _on_a_bridge(sound: Sound, peak: int) -> bool:
    """The FD's maximum comes after the peak, and so can lie just beyond a bridged electrical pulse."""
    near = sound.between((peak - BRIDGE_SAMPLES) // HOP, peak // HOP + 1)
    return any(flags & BRIDGED for flags in near.flags.tolist())


@kernel
def measure_peaks(x: Samples, peaks: Array) -> Array:
    """A row for each peak: how far the crackle reaches before and after it, its IDW, LDW and 2CD, and its
    pitch, loudness and spectral centroid.

    The background is the quietest of six windows before the peak, since any may hold another crackle.
    """
    out = np.empty((len(peaks), 8))
    for n in range(len(peaks)):
        peak, row, background = peaks[n], out[n], np.inf
        for stop in range(peak - 6 * _BACKGROUND_WINDOW, peak, _BACKGROUND_WINDOW):
            background = min(background, mean_absolute(x[stop - _BACKGROUND_WINDOW : stop]))
        shape = measure(x, peak, 1.3 * background, tolerance=0.25, factor=2.0, after=_AFTER)
        estimate = 2 * shape.idw + 3 * shape.ldw  # for a crackle whose second cycle ends too late
        row[0], row[1] = peak - shape.start, shape.end - peak
        row[2], row[3], row[4] = shape.idw, shape.ldw, shape.two_cycle or estimate
        row[5], row[6], row[7] = pitch_loudness_and_centroid(x, peak)
    return out
