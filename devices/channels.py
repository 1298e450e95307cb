"""Finds the channel that a stethoscope is on: the one that breathes or, failing that, the loudest."""

from collections.abc import Iterable

import numpy as np

from dsp.breaths.network_outputs import BREATHING
from dsp.intake.damage import LARGEST
from dsp.intake.frames import FEATURES
from dsp.intake.intake import Intake
from dsp.samples import STEP_FRAMES, STEP_SECONDS, Array, Samples
from dsp.stages.network import CausalNet, shipped

_CLEARLY = 2.0  # in the breath network's logit, between one channel and another
_FILE_SECONDS = 60  # of sound, by which a file's channel is chosen


class _Ear:
    """`breathing` is the breath network's mean logit, over about the last `seconds`."""

    def __init__(self, rate: int, seconds: float) -> None:
        self.breathing, self._steps, self._most = 0.0, 8, seconds / STEP_SECONDS  # it starts unsure
        self._intake, self._net = Intake(rate), CausalNet(shipped("breaths"))

    def push(self, samples: Samples) -> None:
        if len(steps := self._intake.push(samples).frames.reshape(-1, STEP_FRAMES * FEATURES)):
            logits = np.where(steps.any(axis=1), self._net.push(steps)[:, BREATHING], -4)
            for logit in logits.clip(-4, 4).tolist():
                self._steps += self._steps < self._most
                self.breathing += (logit - self.breathing) / self._steps


def _good(block: Samples) -> Array:
    """By channel, less its mean. Broken samples count as silent."""
    good = np.where(np.abs(block.T) < LARGEST, block.T, 0).astype(np.float64, order="C")
    return good - good.mean(axis=1, keepdims=True)


def _choose(ears: list[_Ear], energies: Array, current: int, margin_db: float) -> int:
    """Of the channels that breathe about as well as any, the loudest, unless `current` is near it."""
    breathing = np.array([ear.breathing for ear in ears])
    fit = breathing > breathing.max() - (_CLEARLY if breathing.max() > 0 else np.inf)
    loudest = int(np.where(fit, energies, -1).argmax())
    stays = fit[current] and energies[loudest] <= energies[current] * 10 ** (margin_db / 10)
    return current if stays else loudest


def chest_channel(blocks: Iterable[Samples], rate: int) -> int:
    """Of a file, counted from 0. Loudness is taken above mains hum and below hiss."""
    ears, energies, heard = list[_Ear](), np.zeros(1), 0
    for block in blocks:
        ears = ears or [_Ear(rate, _FILE_SECONDS) for _ in block.T]
        spectra = np.fft.rfft((good := _good(block)) * np.hanning(len(block)))
        hz = np.fft.rfftfreq(len(block), 1 / rate)
        energies = energies + np.square(np.abs(spectra[:, (hz > 130) & (hz < 1500)])).sum(1) / len(
            block
        )
        for ear, samples in zip(ears, block.T, strict=True):
            ear.push(samples)
        if (heard := heard + len(block) * bool(good.any())) > _FILE_SECONDS * rate:
            break
    return _choose(ears, energies, 0, 6)


class ChannelFollower:
    """Follows the chest in a stream. It moves only for a clear difference, and away from a channel
    that breathed only once another does.
    """

    def __init__(self, channels: int, rate: int) -> None:
        self.channel, self._rate = 0, rate
        self._ears = [_Ear(rate, 4) for _ in range(channels * (channels > 1))]
        self._energies = np.zeros(channels)
        self._waiting: list[Samples] = []
        self._settled = False

    def pick(self, block: Samples) -> Samples:
        if not self._ears:
            return block[:, 0]
        before, had_sound = self.channel, self._energies[self.channel] > 0
        self._waiting.append(block)
        if not had_sound or sum(map(len, self._waiting)) > self._rate // 4:
            self._listen(np.concatenate(self._waiting))
            self._waiting = []
        samples = block[:, self.channel].copy()
        if self.channel != before and had_sound:
            samples[0] = np.nan  # a gap, so that the join is not heard as a click
        return samples

    def _listen(self, block: Samples) -> None:
        self._energies *= np.exp(-len(block) / (2 * self._rate))
        self._energies += np.square(_good(block)).sum(axis=1)
        for ear, samples in zip(self._ears, block.T, strict=True):
            ear.push(samples)
        own = self._ears[self.channel].breathing
        best = _choose(self._ears, self._energies, self.channel, 15)
        self._settled |= own > 1
        if not self._settled or self._ears[best].breathing > max(1, own + _CLEARLY):
            self.channel = best
