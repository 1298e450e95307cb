"""Converts the stages' hops and sample positions to the seconds that events carry."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from dsp.samples import HOP, RATE


@dataclass
class Timebase:
    """Time goes by the count of samples, never by a clock."""

    rate: int  # of the input
    last_input: Callable[[int], int]  # from a number of hops to the last input sample they need
    sample_count: int = 0  # of input so far
    leading_silence: int = 0  # those of them that were digital silence, which no stage gets

    @property
    def now(self) -> float:
        return round(self.sample_count / self.rate, 6)

    @property
    def position(self) -> int:
        """How much sound there has been, in samples at 11025 Hz."""
        return (self.sample_count - self.leading_silence) * RATE // self.rate

    def seconds(self, position: float) -> float:
        """The time of a position at 11025 Hz."""
        return round((self.leading_silence / self.rate + position / RATE) * 1e6) / 1e6

    def at_hop(self, hop: int) -> float:
        return self.seconds(hop * HOP)

    def decided_at(self, hops: int) -> float:
        """The time of the last input sample that so many hops need."""
        needed = min(self.leading_silence + self.last_input(hops), self.sample_count - 1)
        return math.ceil(needed * 10**6 / self.rate) / 10**6  # rounded up, so that it stays true
