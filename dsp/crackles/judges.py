"""Whether a breath crackles, by two small judges whose errors differ."""

from typing import NamedTuple

import numpy as np

from dsp.crackles.candidates import Batch
from dsp.crackles.click_judge import TRAITS, ClickJudge, Traits
from dsp.crackles.texture_judge import TextureJudge
from dsp.intake.sound import Sound
from dsp.samples import BREATH_STEPS, STEP_TICKS, Array, History, Samples
from dsp.stages.convolution import GROUP
from dsp.stages.network import Weights

THROUGHOUT, IN_PLACES = range(2)  # a judge's two outputs for each step
BEST_STEPS = 4  # the second is taken where it is highest, since crackles may fill just 0.3 s
JUDGE_LAG_STEPS = 2  # a judge speaks of a step this much later
_FLOW_BANDS = slice(4, 13)  # where breath sound is louder than the heart and the hiss
_ROUGHLY = np.ones(5)  # steps: the edges of an inspiration are known no better
_SHORTEST_PHASE = 3  # steps
_EXPIRATORY_DOUBT = 1.0  # a logit: more of what clicks outside inspiration is no crackle


class Opinion(NamedTuple):
    logit: float
    airflow: Array  # how loud the breathing is in each step, whatever clicks in it


class Judges:
    """Both judges speak of every step. A breath's logit is the mean of what they say of the phase that
    each finds more crackling, so that a long pause doesn't thin out a short inspiration.
    """

    def __init__(self, texture: Weights, click_judge: Weights) -> None:
        self.texture_judge = TextureJudge(texture)
        self.click_judge = ClickJudge(click_judge)
        self.traits = Traits()
        self._clicks = [(np.zeros(0, np.int64), np.zeros((0, TRAITS), np.float32))]  # yet unheard
        self._said = History(BREATH_STEPS, 4)  # both outputs of both judges
        self._levels = History(BREATH_STEPS * STEP_TICKS)

    def note(self, candidates: Batch, logits: Samples) -> None:
        """Takes candidates, before the sound in which they became known."""
        self._clicks.append(self.traits.push(candidates, logits))

    def push(self, sound: Sound) -> None:
        if not (steps := sound.completed(GROUP * STEP_TICKS)):
            return
        bands = steps.bands
        ticks, traits = map(np.concatenate, zip(*self._clicks, strict=True))
        known = ticks.searchsorted(steps.last, "right")
        self._clicks = [(ticks[known:], traits[known:])]
        by_texture = self.texture_judge.push(bands, steps.flags)
        by_clicks = self.click_judge.push(steps.frames, traits[:known], ticks[:known])
        self._said.extend(np.concatenate((by_texture[:, :2], by_clicks[:, :2]), axis=1))
        self._levels.extend(bands[:, _FLOW_BANDS].sum(axis=1))

    def opinion(self, first_step: int, inspiring: Array) -> Opinion:
        """Of a breath that ended at least `GROUP + JUDGE_LAG_STEPS` steps ago, and at most a few seconds."""
        steps = len(inspiring)
        said = self._said.rows(first_step + JUDGE_LAG_STEPS, steps)
        said = said.reshape(-1, 2, 2).astype(np.float64)
        near = np.convolve(inspiring > 0.5, _ROUGHLY)[2:-2] > 0
        if min(near.sum(), (~near).sum()) < _SHORTEST_PHASE:
            logits = _pooled(said)
        else:
            logits = np.maximum(_pooled(said[near]), _pooled(said[~near]) - _EXPIRATORY_DOUBT)
        return Opinion(float(logits.mean()), self._airflow(first_step, steps))

    def _airflow(self, first_step: int, steps: int) -> Array:
        """The median level of each step, and then of each three steps."""
        levels = self._levels.rows(first_step * STEP_TICKS, steps * STEP_TICKS)
        level = np.sort(levels.reshape(steps, STEP_TICKS))[:, STEP_TICKS // 2]
        around = np.concatenate((level[:1], level, level[-1:]))
        return np.sort([around[:-2], level, around[2:]], axis=0)[1]


def _pooled(said: Array) -> Array:
    """Each judge's logit for some steps."""
    best = np.sort(said[:, :, IN_PLACES], axis=0)[-max(BEST_STEPS, len(said) // 4) :]
    return said[:, :, THROUGHOUT].mean(axis=0) + best.mean(axis=0)
