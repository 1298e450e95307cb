"""Tells when the chest piece comes down, lifts or slides."""

from typing import NamedTuple

from dsp.breaths.frames import Frames
from dsp.breaths.tracker import TRACKER_LAG_STEPS
from dsp.intake.sound import Sound
from dsp.samples import STEP_SECONDS, STEP_TICKS
from dsp.stages.network import CausalNet, Weights

# The network's outputs: logits that the chest piece is off the chest, or moving on it. OFF is about the
# step CONTACT_LAG_STEPS ago, and so is sure. OFF_NOW is a first guess about the newest step.
OFF, OFF_NOW = OUTPUTS = range(2)
CONTACT_LAG_STEPS = TRACKER_LAG_STEPS - 1


class Limits(NamedTuple):
    """On the logit `OFF`, from `lab train --validate patients`."""

    leaves: float = 3.0  # high, since a false move splits a reading
    leaves_young: float = 2.0  # but in a stay that has only begun, there is nothing to split
    young_seconds: float = 1.5
    lands: float = -1.0
    lands_rise: float = 1.0  # for each second off the chest, so that a false move soon ends
    lands_most: float = 1.0


class Move(NamedTuple):
    """The chest piece came down, or left its spot."""

    decided_tick: int
    at: int  # the tick at which it happened
    on_chest: bool


class MoveSuspected(NamedTuple):
    """The last step sounded like a move, though it is too soon to be sure."""

    decided_tick: int


class Contact:
    """A run begins on the chest, as a recording does, until the sound shows otherwise."""

    def __init__(self, weights: Weights) -> None:
        self.frames, self.net = Frames(), CausalNet(weights)
        self._switch = Switch()
        self._by_hand: set[int] = set()

    @property
    def is_landing(self) -> bool:
        """Whether a landing by hand is yet to take effect."""
        return bool(self._by_hand)

    def land(self, step: int) -> None:
        """A listener says that the chest piece comes down anew at this step, which is yet to be heard."""
        self._by_hand.add(step)

    def push(self, steps: Sound) -> list[Move | MoveSuspected]:
        found: list[Move | MoveSuspected] = []
        outputs = self.net.push(self.frames.push(steps))[:, : len(OUTPUTS)].tolist()
        for heard, logits in enumerate(outputs, steps.first // STEP_TICKS):
            ticks, step = (heard + 1) * STEP_TICKS, heard - CONTACT_LAG_STEPS
            if logits[OFF_NOW] > 0:
                found.append(MoveSuspected(ticks))
            if step in self._by_hand:
                self._by_hand.remove(step)
                self._switch = Switch()
                found.append(Move(ticks, step * STEP_TICKS, True))
            elif step >= 0 and self._switch.flips(logits[OFF]):
                found.append(Move(ticks, step * STEP_TICKS, self._switch.on_chest))
        return found


class Switch:
    """On or off the chest, with hysteresis."""

    def __init__(self, limits: Limits | None = None) -> None:
        self.on_chest = True
        self._limits, self._seconds = limits or Limits(), 0.0

    def flips(self, off: float) -> bool:
        """Takes the logit of the next step."""
        limits, seconds = self._limits, self._seconds
        if self.on_chest:
            flips = off > (limits.leaves_young if seconds < limits.young_seconds else limits.leaves)
        else:
            flips = off < min(limits.lands + limits.lands_rise * seconds, limits.lands_most)
        self.on_chest ^= flips
        self._seconds = 0 if flips else seconds + STEP_SECONDS
        return flips
