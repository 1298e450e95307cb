"""Whether a breath crackles, by two small judges whose errors differ."""

from dataclasses import dataclass, field

import numpy as np

from dsp.crackles.candidates import Batch
from dsp.crackles.company import TRAITS, CompanyJudge, Traits
from dsp.crackles.texture import TextureJudge
from dsp.intake.intake import Sound
from dsp.samples import STEP_FRAMES, STEP_SECONDS, STEP_TICKS, Array, History, Samples
from dsp.stages.convolution import GROUP
from dsp.stages.network import Weights

THROUGHOUT, IN_PLACES = range(2)  # a judge's two outputs for each step
BEST_STEPS = 4  # the second is taken where it is highest, since crackles may fill just 0.3 s
LAG_STEPS = 2  # a judge speaks of a step this much later
_GROUP_TICKS = GROUP * STEP_TICKS  # nothing here is urgent, so most blocks are spared its calls
_KEPT_STEPS = round(18 / STEP_SECONDS)


@dataclass
class _Waiting:
    """What has come in since the last whole group of steps."""

    bands: list[Samples] = field(default_factory=list)
    flags: list[Array] = field(default_factory=list)
    frames: list[Samples] = field(default_factory=list)
    traits: list[Samples] = field(default_factory=lambda: [np.zeros((0, TRAITS), np.float32)])
    ticks: list[Array] = field(default_factory=lambda: [np.zeros(0, np.int64)])


class Jury:
    """Both judges speak of every step. A breath's logit is the mean of what they say of its steps."""

    def __init__(self, texture: Weights, company: Weights) -> None:
        self.texture, self.company, self.traits = (
            TextureJudge(texture),
            CompanyJudge(company),
            Traits(),
        )
        self._waiting, self._waiting_ticks = _Waiting(), 0
        self._said = History(_KEPT_STEPS, 4)  # both outputs of both judges
        self._latest = self._said.extend(np.zeros((0, 4), np.float32))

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

    def logit(self, start_tick: int, end_tick: int) -> float:
        """Of a breath that ended at least `GROUP + LAG_STEPS` steps ago, and at most a few seconds."""
        shift = LAG_STEPS + len(self._latest) - self._said.count
        first, last = start_tick // STEP_TICKS + shift, (end_tick - 1) // STEP_TICKS + 1 + shift
        said = self._latest[first:last].reshape(-1, 2, 2).astype(np.float64)
        in_places = np.sort(said[:, :, IN_PLACES], axis=0)[-BEST_STEPS:]
        return float(said[:, :, THROUGHOUT].mean() + in_places.mean())

    def _judge(self) -> None:
        bands, flags, frames, traits, ticks = map(np.concatenate, vars(self._waiting).values())
        steps, self._waiting_ticks = len(flags) // _GROUP_TICKS * GROUP, len(flags) % _GROUP_TICKS
        whole, whole_frames = steps * STEP_TICKS, steps * STEP_FRAMES
        known = int(np.searchsorted(ticks, (self._said.count + steps) * STEP_TICKS, "right"))
        outputs = (
            self.texture.push(bands[:whole], flags[:whole]),
            self.company.push(frames[:whole_frames], traits[:known], ticks[:known]),
        )
        self._latest = self._said.extend(np.concatenate([each[:, :2] for each in outputs], axis=1))
        self._waiting = _Waiting(
            [bands[whole:]],
            [flags[whole:]],
            [frames[whole_frames:]],
            [traits[known:]],
            [ticks[known:]],
        )
