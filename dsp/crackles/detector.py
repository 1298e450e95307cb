"""What a crackle detector is, and what it finds."""

from typing import NamedTuple, Protocol

from dsp.events import Kind
from dsp.preprocessing.sound import Sound
from dsp.samples import samples_in

SETTLE = samples_in(100)  # after a gap or silence, filters ring and there is no background yet


class Detection(NamedTuple):
    """A click or a crackle, with positions and widths in samples at 11025 Hz and filter delays taken out."""

    decision_hop: int
    peak: float
    start: float
    end: float
    idw: float  # initial deflection width
    ldw: float  # largest deflection width
    two_cycle: float  # two-cycle duration, 2CD
    confidence: float | None = None
    kind: Kind | None = None  # if the method has its own rule for it
    character: tuple[float, float] = (0, 0)  # pitch in Hz, and loudness in dB


class Detector(Protocol):
    def push(self, sound: Sound) -> list[Detection]: ...
