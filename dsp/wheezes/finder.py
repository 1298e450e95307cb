"""Finds wheezes and rhonchi, about half a second behind the sound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dsp.intake.sound import Sound
from dsp.samples import STEP_FRAMES, STEP_SECONDS, STEP_TICKS, History, Samples
from dsp.stages.network import CausalNet, Weights, shipped
from dsp.wheezes.ridges import Ridges

WHEEZE_LAG_STEPS = 6  # the network speaks of a step this much later
SURE, GOES_ON = 0.5, -1.5  # a wheeze has one logit above the first, and all above the second
# Wheezes come back with each breath, so the highest logit of the last 12 s has a share in each.
_EARLIER_STEPS, _EARLIER_SHARE, _EARLIER_RANGE = round(12 / STEP_SECONDS), 0.25, (-2.0, 4.0)
_BATCH_STEPS = 4  # nothing here is urgent, so most blocks are spared its calls
_SHORTEST, _LONGEST = 2, round(3 / STEP_SECONDS)  # steps; a longer one is given in parts


class Tone(NamedTuple):
    ticks: int  # how much sound it needed
    start: int  # in ticks too
    end: int
    pitch_hz: float


class WheezeFinder:
    """A network gives each step a logit, from the ridges and the band levels of the last 4 s."""

    def __init__(self, weights: Weights | None = None) -> None:
        self.ridges, self.net = Ridges(), CausalNet(weights or shipped("wheezes"))
        self._tones = History((_LONGEST + WHEEZE_LAG_STEPS + 1) * STEP_FRAMES, 2)
        self._length, self._sure = 0, False  # of the wheeze that may be going on
        self._highest, self._highest_at = _EARLIER_RANGE[0], 0

    def push(self, sound: Sound, denies_lung: Callable[[int], bool], end: int) -> list[Tone]:
        """Ticks from `end` on are padding."""
        if not (batch := sound.completed(_BATCH_STEPS * STEP_TICKS)):
            return []
        features, tones = self.ridges.push(batch.samples, batch.frames)
        first, tones = self._tones.count // STEP_FRAMES, self._tones.extend(tones)
        logits = self.net.push(features.reshape(len(features) // STEP_FRAMES, -1))[:, 0].tolist()

        found = []
        for heard, own in enumerate(logits, first):
            step, logit = heard - WHEEZE_LAG_STEPS, own + _EARLIER_SHARE * self._highest
            if own > self._highest or heard - self._highest_at > _EARLIER_STEPS:
                self._highest = min(max(own, _EARLIER_RANGE[0]), _EARLIER_RANGE[1])
                self._highest_at = heard
            goes_on = logit > GOES_ON and 0 <= (step + 1) * STEP_TICKS - 1 < end
            if self._length and (not goes_on or self._length == _LONGEST):
                if self._sure and self._length >= _SHORTEST:
                    last = step * STEP_FRAMES - self._tones.count
                    pitch = _pitch(tones[last - self._length * STEP_FRAMES + 1 : last + 1])
                    needed = (heard // _BATCH_STEPS + 1) * _BATCH_STEPS
                    span = (step - self._length) * STEP_TICKS, step * STEP_TICKS
                    found.append(Tone(needed * STEP_TICKS, *span, pitch))
                self._length, self._sure = 0, False
            if goes_on:
                self._length += 1
                self._sure |= logit > SURE and not denies_lung((heard + 1) * STEP_TICKS)
        return found


def _pitch(tones: Samples) -> float:
    """The median of the frames' pitches, in which the higher ridges weigh more."""
    hz, heights = tones[np.argsort(tones[:, 0])].T
    weights = np.cumsum(heights.clip(0) ** 4)
    return float(hz[np.searchsorted(weights, weights[-1] / 2)])
