"""What the intake gives every later stage: the cleaned samples, their band energies and fault flags."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.intake.damage import GAP
from dsp.samples import SLICE, STEP_TICKS, TICK, Array, Samples
from dsp.stages.bands import BANDS

PAST_TICKS = 14 * STEP_TICKS  # how far back a stage may look: a spot is noticed almost 1 s late
_SPARE_TICKS = 12 * STEP_TICKS
_SLICES = TICK // SLICE


class Break(NamedTuple):
    """Sound was lost here, or repairs to it began. Earlier breaths are then no guide to later ones."""

    at: int  # the tick

    @property
    def decided_tick(self) -> int:
        return self.at + 1


class Tables:
    """The arrays behind a `Sound`, with room for the ticks from `origin` up to `end`.

    The intake fills them in, and moves on to new ones when they are full. Nothing is overwritten, so a
    stage may keep a view of them.
    """

    def __init__(self, origin: int, end: int) -> None:
        self.origin, self.end = origin, end
        ticks = end - origin
        self.samples = np.empty(ticks * TICK, np.float32)
        self.flags = np.empty(ticks, np.uint8)
        self.bands = np.empty((ticks, BANDS), np.float32)
        self.slices = np.empty((ticks * _SLICES, BANDS), np.float32)

    @classmethod
    def before_sound(cls, start: int = 0) -> "Tables":
        tables = cls(start - PAST_TICKS, start)
        for table in tables._all():
            table.fill(0)
        tables.flags.fill(GAP)
        return tables

    def continued(self, filled: int, end: int) -> "Tables":
        """New tables with room up to `end`, and a copy of these from `PAST_TICKS` before `filled` on."""
        origin = filled // STEP_TICKS * STEP_TICKS - PAST_TICKS
        new = Tables(origin, end // STEP_TICKS * STEP_TICKS + _SPARE_TICKS)
        for mine, theirs in zip(self._all(), new._all(), strict=True):
            per_tick = len(mine) // len(self.flags)
            stop = self.end if mine is self.flags else filled  # flags are known a little sooner
            kept = mine[(origin - self.origin) * per_tick : (stop - self.origin) * per_tick]
            theirs[: len(kept)] = kept
        return new

    def _all(self) -> tuple[Array, ...]:
        return self.samples, self.flags, self.bands, self.slices


@dataclass(slots=True)
class Sound:
    """The ticks from `first` up to `last`. Its arrays are views that all stages share."""

    tables: Tables
    first: int
    last: int
    breaks: Sequence[int] = ()  # the ticks at which sound is lost, or the first pulse is removed

    @property
    def samples(self) -> Samples:
        """At 11025 Hz. The intake's are unfiltered, but for hum and electrical pulses."""
        origin = self.tables.origin
        return self.tables.samples[(self.first - origin) * TICK : (self.last - origin) * TICK]

    @property
    def flags(self) -> Array:
        """By tick: see dsp.intake.damage."""
        origin = self.tables.origin
        return self.tables.flags[self.first - origin : self.last - origin]

    @property
    def bands(self) -> Samples:
        """Log energy by tick and band."""
        origin = self.tables.origin
        return self.tables.bands[self.first - origin : self.last - origin]

    @property
    def slices(self) -> Samples:
        """Energy by slice and band."""
        origin = self.tables.origin
        return self.tables.slices[(self.first - origin) * _SLICES : (self.last - origin) * _SLICES]

    def between(self, first: int, last: int) -> "Sound":
        """Other ticks of the same sound. They may begin up to `PAST_TICKS` before this."""
        return Sound(self.tables, first, last)

    def completed(self, ticks: int) -> "Sound | None":
        """The whole batches of so many ticks that end within this sound, or None if none does.

        It lets a slow stage run once a batch, and not once a block. A batch is a whole number of
        steps, and no longer than `PAST_TICKS`.
        """
        last = self.last - self.last % ticks
        if last <= self.first:
            return None
        return self.between(self.first - self.first % ticks, last)
