"""What a crackle detector is, and the stages that `pinho` and `bedside` have in common."""

from typing import NamedTuple, Protocol

from dsp.box import BoxContrast
from dsp.events import Kind
from dsp.fir import Fir
from dsp.fractal import SevcikFd
from dsp.front import Sound
from dsp.samples import Samples, samples_in
from dsp.taps import bandpass, savitzky_golay

SETTLE = samples_in(100)  # after a gap or silence, filters ring and there is no background yet


class Detection(NamedTuple):
    """A crackle, with positions and widths in samples at 11025 Hz and filter delays taken out."""

    ticks: int  # how many ticks of sound the decision needed
    peak: float
    start: float
    end: float
    idw: float
    ldw: float
    two_cycle: float
    confidence: float | None = None
    kind: Kind | None = None  # if the method has its own rule for it


class Detector(Protocol):
    needs_breathing: bool  # what it finds is dropped while the tracker hears no lung

    def push(self, sound: Sound) -> list[Detection]: ...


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
