"""What the preprocessor gives every later stage: cleaned samples, their band energies and damage flags."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.preprocessing.damage import GAP
from dsp.samples import HOP, SLICE, STEP_HOPS, Array, Samples
from dsp.stages.bands import BANDS

PAST_HOPS = 14 * STEP_HOPS  # how far back a stage may look: a contact is noticed almost 1 s late
_SPARE_HOPS = 12 * STEP_HOPS
_SLICES = HOP // SLICE


class SoundArrays:
    """The arrays behind a `Sound`, with room for the hops from `origin` up to `end`.

    The preprocessor fills them in, and moves on to new ones when they are full. Nothing is overwritten, so a
    stage may keep a view of them.
    """

    def __init__(self, origin: int, end: int) -> None:
        self.origin, self.end = origin, end
        hops = end - origin
        self.samples = np.empty(hops * HOP, np.float32)
        self.flags = np.empty(hops, np.uint8)
        self.bands = np.empty((hops, BANDS), np.float32)
        self.slices = np.empty((hops * _SLICES, BANDS), np.float32)

    @classmethod
    def before_sound(cls, start: int = 0) -> "SoundArrays":
        """The past of a sound that begins at the hop `start`, which is all a gap."""
        arrays = cls(start - PAST_HOPS, start)
        for array in arrays._all():
            array.fill(0)
        arrays.flags.fill(GAP)
        return arrays

    def extended(self, filled: int, end: int) -> "SoundArrays":
        """New arrays with room up to `end`, and a copy of these from `PAST_HOPS` before `filled` on."""
        origin = filled // STEP_HOPS * STEP_HOPS - PAST_HOPS
        new = SoundArrays(origin, end // STEP_HOPS * STEP_HOPS + _SPARE_HOPS)
        for mine, theirs in zip(self._all(), new._all(), strict=True):
            per_hop = len(mine) // len(self.flags)
            stop = self.end if mine is self.flags else filled  # flags are known a little sooner
            kept = mine[(origin - self.origin) * per_hop : (stop - self.origin) * per_hop]
            theirs[: len(kept)] = kept
        return new

    def _all(self) -> tuple[Array, ...]:
        return self.samples, self.flags, self.bands, self.slices


@dataclass(slots=True)
class Sound:
    """The hops from `first` up to `last`. Its properties are views that all stages share."""

    arrays: SoundArrays
    first: int
    last: int
    # The hops at which sound is lost, or the first pulse is removed.
    discontinuities: Sequence[int] = ()

    @property
    def samples(self) -> Samples:
        """At 11025 Hz. The preprocessor's are unfiltered, but for hum and electrical pulses."""
        origin = self.arrays.origin
        return self.arrays.samples[(self.first - origin) * HOP : (self.last - origin) * HOP]

    @property
    def flags(self) -> Array:
        """A byte for each hop, with bits such as `GAP` and `CLIPPED` of `dsp.preprocessing.damage`."""
        origin = self.arrays.origin
        return self.arrays.flags[self.first - origin : self.last - origin]

    @property
    def bands(self) -> Samples:
        """Log energy by hop and band."""
        origin = self.arrays.origin
        return self.arrays.bands[self.first - origin : self.last - origin]

    @property
    def slices(self) -> Samples:
        """Energy by slice and band: four times as fine as `bands`, and with no log taken."""
        origin = self.arrays.origin
        return self.arrays.slices[(self.first - origin) * _SLICES : (self.last - origin) * _SLICES]

    def between(self, first: int, last: int) -> "Sound":
        """Other hops of the same sound. They may begin up to `PAST_HOPS` before this."""
        return Sound(self.arrays, first, last)

    def completed(self, hops: int) -> "Sound | None":
        """The whole batches of so many hops that end within this sound, or None if none does.

        It lets a slow stage run once a batch, and not once a block. A batch is a whole number of
        steps, and no longer than `PAST_HOPS`.
        """
        last = self.last - self.last % hops
        if last <= self.first:
            return None
        return self.between(self.first - self.first % hops, last)
