"""Says what is heard: breathing, a cough, a voice, only the heart, other noise, nothing, or a move."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dsp.breaths.frames import Frames
from dsp.breaths.network_outputs import LOOKAHEAD_STEPS
from dsp.breaths.onsets import CONFIRM_STEPS
from dsp.preprocessing.damage import GAP
from dsp.preprocessing.sound import Sound
from dsp.samples import STEP_HOPS, STEP_SECONDS, Array, Samples
from dsp.stages.network import CausalNet, Weights


class Activity(IntEnum):
    BREATHING = 0
    COUGH = 1
    SPEECH = 2
    HEART = 3  # and no breathing
    NOISE = 4
    NOTHING = 5
    MOVE = 6  # the chest piece is off the chest, or slides on it


BREATHING, COUGH, SPEECH, HEART, NOISE, NOTHING, MOVE = Activity

# The network gives a logit for each activity, twice. The late ones are about the step ACTIVITY_LAG_STEPS
# ago, and so are sure. The others are a first guess about the newest step.
LATE, NOW = slice(0, len(Activity)), slice(len(Activity), 2 * len(Activity))
ACTIVITY_LAG_STEPS = LOOKAHEAD_STEPS + CONFIRM_STEPS - 1  # in time for the breath tracker
_SMOOTHING_STEPS = 0.4 / STEP_SECONDS
_AFTER_A_GAP_STEPS = round(1 / STEP_SECONDS)


class Thresholds(NamedTuple):
    """Chosen on training patients who were left out of the fit."""

    # On the log-odds of a move.
    leaves: float = 2.7  # high, since a false move splits a reading
    leaves_young: float = 2.0  # but in a stay that has only begun, there is nothing to split
    young_seconds: float = 1.5
    lands: float = -1.0
    lands_rise: float = 1.0  # for each second off the chest, so that a false move soon ends
    lands_most: float = 1.0
    sure: float = (
        18  # their sum over the steps off the chest, from which no knock could have made it
    )
    # The probability from which each begins, and down to which it goes on.
    cough: tuple[float, float] = 0.75, 0.25
    speech: tuple[float, float] = 0.8, 0.25
    noise: tuple[float, float] = 0.7, 0.35
    # On the smoothed log-odds of breathing.
    breathing_found: float = 0.7
    breathing_lost: float = 0.4
    # The probability from which a first guess is acted on.
    moves_now: float = 0.5
    drowned_now: float = 0.85


THRESHOLDS = Thresholds()


class Move(NamedTuple):
    """The chest piece came down, or left its spot."""

    decision_hop: int
    at: int  # the hop at which it happened
    on_chest: bool
    sure: bool = True  # of a landing: whether it had plainly left the chest before


class ActivityChange(NamedTuple):
    """On the chest, something else is heard from the hop `at` on."""

    decision_hop: int
    at: int
    activity: Activity


class FirstGuess(NamedTuple):
    """The last step sounded like a move, a cough, speech or noise, though it is too soon to be sure."""

    decision_hop: int
    activity: Activity


Heard = Move | ActivityChange | FirstGuess


def probabilities(outputs: Samples) -> Array:
    """By step, the late ones and then the first guesses, and activity."""
    logits = outputs[:, : NOW.stop].reshape(len(outputs), 2, len(Activity))
    odds = np.exp(logits.clip(-40, 40), dtype=np.float64)
    return odds / odds.sum(axis=2, keepdims=True)


class ActivityDetector:
    """A run begins on the chest, as a recording does, until the sound shows otherwise.

    It starts afresh wherever the chest piece comes down, so that no spot depends on the one before.
    """

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._by_hand: set[int] = set()
        self._last_lost = -math.inf  # the last step that has a gap
        self._begin(0)

    @property
    def is_landing(self) -> bool:
        """Whether a landing by hand is yet to take effect."""
        return bool(self._by_hand)

    def land(self, step: int) -> None:
        """A listener says that the chest piece comes down anew at this step, which is yet to be heard."""
        self._by_hand.add(step)

    def push(self, steps: Sound, is_padding: bool = False) -> list[Heard]:
        """No move is found in a gap, or in the padding after the end of the sound.

        The chest piece may have moved during a gap, so a move may follow it, but never a sure one.
        """
        found: list[Heard] = []
        newest = steps.first // STEP_HOPS
        lost = set((newest + (steps.flags & GAP).nonzero()[0] // STEP_HOPS).tolist())
        waiting = self._listen(steps)
        while waiting:
            late, now = waiting.pop()
            decision_hop, step = (newest + 1) * STEP_HOPS, newest - ACTIVITY_LAG_STEPS
            if not is_padding and (guess := _first_guess(now)):
                found.append(FirstGuess(decision_hop, guess))
            if newest in lost:
                self._last_lost = newest
            newest += 1
            if step < self._start:
                continue
            if not is_padding and self._moves(step, late[MOVE]):
                switch = self._switch
                sure = switch.is_sure and step > self._last_lost + _AFTER_A_GAP_STEPS
                found.append(Move(decision_hop, step * STEP_HOPS, switch.on_chest, sure))
                if switch.on_chest:
                    self._begin(step)
                    waiting = self._listen(steps.between(step * STEP_HOPS, steps.last))
                    late, _ = waiting[-1 - ACTIVITY_LAG_STEPS]
                    del waiting[-1 - ACTIVITY_LAG_STEPS :]
            if self._switch.on_chest and self._decoder.changes(late):
                found.append(ActivityChange(decision_hop, step * STEP_HOPS, self._decoder.activity))
        return found

    def _begin(self, step: int) -> None:
        self._start, self._frames, self._net = step, Frames(), CausalNet(self._weights)
        self._switch, self._decoder = Switch(), Decoder()

    def _listen(self, steps: Sound) -> list[list[list[float]]]:
        """The `probabilities`, the last step's first."""
        return probabilities(self._net.push(self._frames.push(steps)))[::-1].tolist()

    def _moves(self, step: int, probability: float) -> bool:
        if step in self._by_hand:
            self._by_hand.remove(step)
            self._switch = Switch()
            return True
        return step > self._last_lost and self._switch.flips(
            _log_odds(probability, 1 - probability)
        )


def _first_guess(now: Sequence[float]) -> Activity | None:
    if now[MOVE] > THRESHOLDS.moves_now:
        return MOVE
    if now[COUGH] + now[SPEECH] + now[NOISE] > THRESHOLDS.drowned_now:
        return max(COUGH, SPEECH, NOISE, key=now.__getitem__)
    return None


def _log_odds(this: float, that: float) -> float:
    return math.log((this + 1e-9) / (that + 1e-9))


class Switch:
    """On or off the chest, with hysteresis."""

    def __init__(self) -> None:
        self.on_chest, self._seconds = True, 0.0
        self._evidence = math.inf

    @property
    def is_sure(self) -> bool:
        """Of the last move."""
        return self._evidence >= THRESHOLDS.sure

    def flips(self, move: float) -> bool:
        """Takes the next step's log-odds of a move."""
        limits, seconds = THRESHOLDS, self._seconds
        if self.on_chest:
            flips = move > (
                limits.leaves_young if seconds < limits.young_seconds else limits.leaves
            )
        else:
            flips = move < min(limits.lands + limits.lands_rise * seconds, limits.lands_most)
        self.on_chest ^= flips
        if not self.on_chest:
            self._evidence = move + (0 if flips else self._evidence)
        self._seconds = 0 if flips else seconds + STEP_SECONDS
        return flips


class Decoder:
    """What is heard on the chest, with hysteresis, so that it doesn't flicker."""

    def __init__(self) -> None:
        self.activity = self._beneath = BREATHING  # the second is what goes on under a loud sound
        self._loud = (
            (COUGH, THRESHOLDS.cough),
            (SPEECH, THRESHOLDS.speech),
            (NOISE, THRESHOLDS.noise),
        )
        self._steps, self._breathing, self._heart = 0, 0.0, 0.0  # those two are smoothed log-odds

    def changes(self, late: Sequence[float]) -> bool:
        """Takes the next step's probabilities."""
        before, loud = self.activity, None
        for activity, (begins, goes_on) in self._loud:
            if late[activity] > (goes_on if activity == before else begins):
                loud = activity
                break
        if loud not in (COUGH, SPEECH):
            self._follow(late)
        self.activity = loud or self._beneath
        return self.activity != before

    def _follow(self, late: Sequence[float]) -> None:
        self._steps += 1
        share = 1 / min(self._steps, _SMOOTHING_STEPS)
        breathing = _log_odds(late[BREATHING], late[HEART] + late[NOTHING] + late[NOISE])
        heart = _log_odds(late[HEART], late[NOTHING] + late[NOISE] + late[MOVE])
        self._breathing += share * (min(max(breathing, -4), 4) - self._breathing)
        self._heart += share * (min(max(heart, -4), 4) - self._heart)
        was = self._beneath
        needed = THRESHOLDS.breathing_lost if was == BREATHING else THRESHOLDS.breathing_found
        if self._breathing >= needed:
            self._beneath = BREATHING
        else:
            self._beneath = HEART if self._heart > (-1 if was == HEART else 1) else NOTHING
