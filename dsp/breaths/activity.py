"""Activity detection: breathing, a cough, speech, only the heart, other noise, nothing, or a move.

A causal network gives each step's probabilities, and thresholds with hysteresis turn them into decisions.
"""

import math
from collections import deque
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dsp.breaths.network_io import LOOKAHEAD_STEPS, FrameFeatures
from dsp.breaths.onsets import CONFIRM_STEPS
from dsp.events import Interruption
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

# The network gives a logit for each activity, twice. The delayed ones are about the step ACTIVITY_LAG_STEPS
# ago, and so have that much look-ahead. The provisional ones are about the newest step, and have none.
DELAYED, PROVISIONAL = slice(0, len(Activity)), slice(len(Activity), 2 * len(Activity))
ACTIVITY_LAG_STEPS = LOOKAHEAD_STEPS + CONFIRM_STEPS - 1  # in time for the breath tracker
_SMOOTHING_STEPS = 0.4 / STEP_SECONDS
_AFTER_A_GAP_STEPS = round(1 / STEP_SECONDS)


class Thresholds(NamedTuple):
    """Chosen on training patients who were left out of the fit."""

    # On the log-odds of a move: the contact ends above `lift`, and the next begins below `touch`.
    lift: float = 2.7  # high, since a false move splits a reading
    early_lift: float = 2.0  # but in a contact that has only begun, there is nothing to split
    early_seconds: float = 1.5
    touch: float = -1.0
    touch_rise: float = 1.0  # for each second off the chest, so that a false move soon ends
    max_touch: float = 1.0
    # On their sum over the steps off the chest. No knock reaches it.
    sure_move: float = 18
    # The probability from which each begins, and down to which it goes on.
    cough: tuple[float, float] = 0.75, 0.25
    speech: tuple[float, float] = 0.8, 0.25
    noise: tuple[float, float] = 0.7, 0.35
    # On the smoothed log-odds of breathing.
    breathing_found: float = 0.7
    breathing_lost: float = 0.4
    # On the provisional probabilities: of a move, and of a cough, speech and noise together.
    provisional_move: float = 0.5
    provisional_noise: float = 0.85


THRESHOLDS = Thresholds()


class ContactChange(NamedTuple):
    """The chest piece came down on the chest, or left it."""

    decision_hop: int
    hop: int  # at which it happened
    on_chest: bool
    sure: bool = True  # as it comes down: whether it had plainly left the chest before


class ActivityChange(NamedTuple):
    """On the chest, something else is heard from `hop` on."""

    decision_hop: int
    hop: int
    activity: Activity


class ProvisionalActivity(NamedTuple):
    """The newest step sounded like a move, a cough, speech or noise, though it is too soon to be sure."""

    decision_hop: int
    activity: Activity


ActivityObservation = ContactChange | ActivityChange | ProvisionalActivity
# For each step, the delayed and the provisional probabilities.
Predictions = deque[list[list[float]]]


def probabilities(outputs: Samples) -> Array:
    """The softmax of the network's outputs, of shape (step, delayed or provisional, activity)."""
    logits = outputs[:, : PROVISIONAL.stop].reshape(len(outputs), 2, len(Activity))
    odds = np.exp(logits.clip(-40, 40), dtype=np.float64)
    return odds / odds.sum(axis=2, keepdims=True)


class ActivityDetector:
    """A run begins on the chest, as a recording does, until the sound shows otherwise.

    The detector is reset wherever the chest piece comes down, so that no spot depends on the one before.
    """

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        self._manual_steps: set[int] = set()
        self._last_gap_step = -math.inf
        self._cough_or_speech: ProvisionalActivity | None = None  # the newest
        self._reset(0)

    @property
    def awaits_manual_contact(self) -> bool:
        return bool(self._manual_steps)

    def add_manual_contact(self, step: int) -> None:
        """The user says that the chest piece comes down anew at this step, which is yet to be heard."""
        self._manual_steps.add(step)

    def interruption_since(self, hop: int) -> Interruption | None:
        """The newest provisional cough or speech, if it came no earlier than this hop."""
        if not self._cough_or_speech or self._cough_or_speech.decision_hop < hop:
            return None
        return "cough" if self._cough_or_speech.activity == COUGH else "speech"

    def push(self, sound: Sound, is_padding: bool = False) -> list[ActivityObservation]:
        """No move is found in a gap, or in the padding after the end of the sound.

        The chest piece may have moved during a gap, so a move may follow it, but never a sure one.
        """
        if not (steps := sound.completed(STEP_HOPS)):
            return []
        found: list[ActivityObservation] = []
        first = steps.first // STEP_HOPS
        gap_steps = set((first + (steps.flags & GAP).nonzero()[0] // STEP_HOPS).tolist())
        predictions = self._predict(steps)
        for newest_step in range(first, steps.last // STEP_HOPS):
            delayed, provisional = predictions.popleft()
            decision_hop = (newest_step + 1) * STEP_HOPS
            if not is_padding and (activity := _provisional_activity(provisional)):
                suspected = ProvisionalActivity(decision_hop, activity)
                found.append(suspected)
                if activity in (COUGH, SPEECH):
                    self._cough_or_speech = suspected
            if newest_step in gap_steps:
                self._last_gap_step = newest_step

            decided_step = newest_step - ACTIVITY_LAG_STEPS  # the one that `delayed` is about
            if decided_step < self._start:
                continue
            hop = decided_step * STEP_HOPS
            if not is_padding and self._contact_changes(decided_step, delayed[MOVE]):
                after_a_gap = decided_step <= self._last_gap_step + _AFTER_A_GAP_STEPS
                sure = self._contact.is_sure and not after_a_gap
                found.append(ContactChange(decision_hop, hop, self._contact.on_chest, sure))
                if self._contact.on_chest:
                    predictions = self._restart(decided_step, steps)
                    delayed, _ = predictions.popleft()
            if self._contact.on_chest and self._activity_decoder.changes(delayed):
                found.append(ActivityChange(decision_hop, hop, self._activity_decoder.activity))
        return found

    def _restart(self, step: int, steps: Sound) -> Predictions:
        """Runs a fresh network from this step on. The first of its predictions is about that step."""
        self._reset(step)
        return self._predict(steps.between(step * STEP_HOPS, steps.last), ACTIVITY_LAG_STEPS)

    def _reset(self, step: int) -> None:
        self._start = step
        self._features = FrameFeatures()
        self._net = CausalNet(self._weights)
        self._contact = ContactDecoder()
        self._activity_decoder = ActivityDecoder()

    def _predict(self, steps: Sound, skipped: int = 0) -> Predictions:
        outputs = self._net.push(self._features.push(steps))
        return deque(probabilities(outputs[skipped:]).tolist())

    def _contact_changes(self, step: int, probability: float) -> bool:
        if step in self._manual_steps:
            self._manual_steps.remove(step)
            self._contact = ContactDecoder()
            return True
        if step <= self._last_gap_step:
            return False
        return self._contact.changes(_log_odds(probability, 1 - probability))


def _provisional_activity(probability: Sequence[float]) -> Activity | None:
    if probability[MOVE] > THRESHOLDS.provisional_move:
        return MOVE
    if probability[COUGH] + probability[SPEECH] + probability[NOISE] > THRESHOLDS.provisional_noise:
        return max(COUGH, SPEECH, NOISE, key=probability.__getitem__)
    return None


def _log_odds(this: float, that: float) -> float:
    return math.log((this + 1e-9) / (that + 1e-9))


class ContactDecoder:
    """On or off the chest, with hysteresis."""

    def __init__(self) -> None:
        self.on_chest = True
        self._seconds = 0.0  # since the last change
        self._summed_log_odds = math.inf  # of a move, over the last time off the chest

    @property
    def is_sure(self) -> bool:
        """Whether the last move was surely one, and no knock."""
        return self._summed_log_odds >= THRESHOLDS.sure_move

    def changes(self, move: float) -> bool:
        """Takes the next step's log-odds of a move."""
        if self.on_chest:
            is_early = self._seconds < THRESHOLDS.early_seconds
            changes = move > (THRESHOLDS.early_lift if is_early else THRESHOLDS.lift)
        else:
            threshold = THRESHOLDS.touch + THRESHOLDS.touch_rise * self._seconds
            changes = move < min(threshold, THRESHOLDS.max_touch)
        if changes:
            self.on_chest = not self.on_chest
        if not self.on_chest:
            self._summed_log_odds = move if changes else move + self._summed_log_odds
        self._seconds = 0 if changes else self._seconds + STEP_SECONDS
        return changes


class ActivityDecoder:
    """What is heard on the chest, with hysteresis, so that it doesn't flicker.

    A cough, speech or noise is the foreground. It masks the background: breathing, the heart or nothing.
    """

    def __init__(self) -> None:
        self.activity = self._background = BREATHING
        self._foregrounds = (
            (COUGH, THRESHOLDS.cough),
            (SPEECH, THRESHOLDS.speech),
            (NOISE, THRESHOLDS.noise),
        )
        self._steps = 0
        self._breathing = self._heart = 0.0  # smoothed log-odds

    def changes(self, probability: Sequence[float]) -> bool:
        """Takes the next step's probability of each activity."""
        before, foreground = self.activity, None
        for activity, (begins, goes_on) in self._foregrounds:
            if probability[activity] > (goes_on if activity == before else begins):
                foreground = activity
                break
        if foreground not in (COUGH, SPEECH):
            self._update_background(probability)
        self.activity = foreground or self._background
        return self.activity != before

    def _update_background(self, probability: Sequence[float]) -> None:
        self._steps += 1
        share = 1 / min(self._steps, _SMOOTHING_STEPS)
        breathing, _, _, heart, noise, nothing, move = probability
        breathing_log_odds = _log_odds(breathing, heart + nothing + noise)
        heart_log_odds = _log_odds(heart, nothing + noise + move)
        self._breathing += share * (min(max(breathing_log_odds, -4), 4) - self._breathing)
        self._heart += share * (min(max(heart_log_odds, -4), 4) - self._heart)
        was = self._background
        needed = THRESHOLDS.breathing_lost if was == BREATHING else THRESHOLDS.breathing_found
        if self._breathing >= needed:
            self._background = BREATHING
        else:
            self._background = HEART if self._heart > (-1 if was == HEART else 1) else NOTHING
