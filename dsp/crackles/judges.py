"""Whether a breath crackles, by two small judges whose errors differ."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dsp.crackles.candidates import Batch
from dsp.crackles.click_judge import TRAITS, ClickJudge, Traits
from dsp.crackles.texture_judge import TextureJudge
from dsp.intake.intake import Sound
from dsp.samples import BREATH_STEPS, STEP_FRAMES, STEP_TICKS, Array, History, Samples
from dsp.stages.convolution import GROUP
from dsp.stages.network import Weights

THROUGHOUT, IN_PLACES = range(2)  # a judge's two outputs for each step
BEST_STEPS = 4  # the second is taken where it is highest, since crackles may fill just 0.3 s
JUDGE_LAG_STEPS = 2  # a judge speaks of a step this much later
_GROUP_TICKS = GROUP * STEP_TICKS  # nothing here is urgent, so most blocks are spared its calls
_FLOW_BANDS = slice(4, 13)  # where breath sound is louder than the heart and the hiss
_SHORTEST_PHASE = 3  # steps
_EXPIRATORY_DOUBT = 1.0  # a logit: more of what clicks outside inspiration is no crackle


class Opinion(NamedTuple):
    logit: float
    airflow: Array  # how loud the breathing is in each step, whatever clicks in it


@dataclass
class _Waiting:
    """What has come in since the last whole group of steps."""

    bands: list[Samples] = field(default_factory=list)
    flags: list[Array] = field(default_factory=list)
    frames: list[Samples] = field(default_factory=list)
    traits: list[Samples] = field(default_factory=lambda: [np.zeros((0, TRAITS), np.float32)])
    ticks: list[Array] = field(default_factory=lambda: [np.zeros(0, np.int64)])


class Judges:
    """Both judges speak of every step. A breath's logit is the mean of what they say of the phase that
    each finds more crackling, so that a long pause doesn't thin out a short inspiration.
    """

    def __init__(self, texture: Weights, click_judge: Weights) -> None:
        self.texture_judge = TextureJudge(texture)
        self.click_judge = ClickJudge(click_judge)
        self.traits = Traits()
        self._waiting, self._waiting_ticks = _Waiting(), 0
        self._said = History(BREATH_STEPS, 4)  # both outputs of both judges
        self._levels = History(BREATH_STEPS * STEP_TICKS)

    def note(self, clicks: Batch, logits: Samples) -> None:
        """Takes clicks, before the sound in which they became known."""
        self._waiting.traits.append(self.traits.push(clicks, logits))
        self._waiting.ticks.append(clicks.ticks)

    def push(self, sound: Sound) -> None:
        self._waiting.bands.append(sound.bands)
        self._waiting.flags.append(sound.flags)
        self._waiting.frames += [sound.frames] if len(sound.frames) else []
        self._waiting_ticks += len(sound.flags)
        if self._waiting_ticks >= _GROUP_TICKS:
            self._judge()

    def opinion(self, first_step: int, inspiring: Array) -> Opinion:
        """Of a breath that ended at least `GROUP + JUDGE_LAG_STEPS` steps ago, and at most a few seconds."""
        steps = len(inspiring)
        said = (
            self._said.rows(first_step + JUDGE_LAG_STEPS, steps)
            .reshape(-1, 2, 2)
            .astype(np.float64)
        )
        near = (
            np.convolve(inspiring > 0.5, np.ones(5))[2:-2] > 0
        )  # its edges are known only roughly
        if min(near.sum(), (~near).sum()) < _SHORTEST_PHASE:
            logits = _pooled(said)
        else:
            logits = np.maximum(_pooled(said[near]), _pooled(said[~near]) - _EXPIRATORY_DOUBT)
        levels = self._levels.rows(first_step * STEP_TICKS, steps * STEP_TICKS)
        level = np.sort(levels.reshape(steps, STEP_TICKS))[:, STEP_TICKS // 2]
        around = np.concatenate([level[:1], level, level[-1:]])
        return Opinion(float(logits.mean()), np.sort([around[:-2], level, around[2:]], axis=0)[1])

    def _judge(self) -> None:
        bands, flags, frames, traits, ticks = map(np.concatenate, vars(self._waiting).values())
        steps, self._waiting_ticks = len(flags) // _GROUP_TICKS * GROUP, len(flags) % _GROUP_TICKS
        whole, whole_frames = steps * STEP_TICKS, steps * STEP_FRAMES
        known = int(np.searchsorted(ticks, (self._said.count + steps) * STEP_TICKS, "right"))
        outputs = (
            self.texture_judge.push(bands[:whole], flags[:whole]),
            self.click_judge.push(frames[:whole_frames], traits[:known], ticks[:known]),
        )
        self._said.extend(np.concatenate([each[:, :2] for each in outputs], axis=1))
        self._levels.extend(bands[:whole, _FLOW_BANDS].sum(axis=1))
        self._waiting = _Waiting(
            [bands[whole:]],
            [flags[whole:]],
            [frames[whole_frames:]],
            [traits[known:]],
            [ticks[known:]],
        )


def _pooled(said: Array) -> Array:
    """Each judge's logit for some steps."""
    best = np.sort(said[:, :, IN_PLACES], axis=0)[-max(BEST_STEPS, len(said) // 4) :]
    return said[:, :, THROUGHOUT].mean(axis=0) + best.mean(axis=0)
