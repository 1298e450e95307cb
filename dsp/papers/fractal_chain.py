"""From sound to the contrast of its fractal dimension: Pinho et al.'s stages, joined."""

from dsp.samples import Samples, samples_in
from dsp.stages.box import BoxContrast
from dsp.stages.filter_design import bandpass, savitzky_golay
from dsp.stages.fir import Fir
from dsp.stages.fractal import SevcikFd


class FractalChain:
    """Band-pass, smoothing, fractal dimension, and its contrast with the box-filtered trend."""

    def __init__(self, window_ms: float, box_ms: float) -> None:
        self.bandpass = Fir(bandpass())
        self.smoothing = Fir(savitzky_golay())
        self.fractal = SevcikFd(samples_in(window_ms))
        self.box = BoxContrast(samples_in(box_ms) | 1)
        self.delay = self.bandpass.delay + self.smoothing.delay  # of the smoothed sound

    def push(self, block: Samples) -> tuple[Samples, Samples, Samples]:
        smooth = self.smoothing.push(self.bandpass.push(block))
        dimension = self.fractal.push(smooth)
        return smooth, dimension, self.box.push(dimension)
