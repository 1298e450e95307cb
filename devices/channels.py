"""Finds the channel that a stethoscope is on: the one that breathes or, failing that, the loudest."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from dsp.breaths.activity import BREATHING, probabilities
from dsp.breaths.frames import Frames
from dsp.intake.damage import LARGEST
from dsp.intake.intake import Intake
from dsp.samples import STEP_SECONDS, STEP_TICKS, Array, Samples
from dsp.stages.network import CausalNet, shipped

_CLEARLY = 2.0  # in the log-odds of breathing, between one channel and another
_BREATHES = 0.5  # in the same log-odds
_COPY = 0.9  # the correlation from which one channel is another's copy, at any gain or sign
_FILE_SECONDS = 60  # of sound, by which a file's channel is chosen

Channels = tuple[int, ...] | Literal["all"] | None  # as --channel gives them


def are_many(channels: Channels) -> bool:
    return channels == "all" or len(channels or ()) > 1


class _Ear:
    """`breathing` is the activity network's mean log-odds of that, over about the last `seconds`."""

    def __init__(self, rate: int, seconds: float) -> None:
        self.breathing, self._steps, self._most = 0.0, 8, seconds / STEP_SECONDS  # it starts unsure
        self._intake, self._frames, self._net = (
            Intake(rate),
            Frames(),
            CausalNet(shipped("activity")),
        )

    def push(self, samples: Samples) -> None:
        if sound := self._intake.push(samples).completed(STEP_TICKS):
            steps = self._frames.push(sound)
            late = probabilities(self._net.push(steps))[:, 0, BREATHING]
            breathing = (late * steps.any(axis=1)).clip(0.02, 0.98)
            for logit in np.log(breathing / (1 - breathing)).tolist():
                if self._steps < self._most:
                    self._steps += 1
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


def _products(block: Samples, rate: int) -> Array:
    """Of each channel with each, above mains hum and below hiss. The diagonal is their energy."""
    hz = np.fft.rfftfreq(len(block), 1 / rate)
    spectra = np.fft.rfft(_good(block) * np.hanning(len(block)))[:, (hz > 130) & (hz < 1500)]
    return (spectra @ spectra.conj().T).real / len(block)


def _other_chests(ears: list[_Ear], products: Array, chosen: int) -> list[int]:
    sizes = np.sqrt(products.diagonal())
    copies = np.abs(products[chosen]) > _COPY * sizes * sizes[chosen]
    breathing = [n for n, ear in enumerate(ears) if ear.breathing > _BREATHES]
    return [n for n in breathing if n != chosen and not copies[n]]


def left_out(others: list[int]) -> str:
    """Words that follow the name of a source."""
    numbers = ", ".join(str(n + 1) for n in others)
    which = f"channels {numbers}, which are" if others[1:] else f"channel {numbers}, which is"
    return f"has breathing on {which} left out."


class Chests(NamedTuple):
    """Channels, counted from 0."""

    chosen: int
    others: list[int]  # that breathe too, and are no copy of it


def chests_in(blocks: Iterable[Samples], rate: int, among: Sequence[int]) -> Chests:
    """Of a file. The choice is among these channels."""
    ears = list[_Ear]()
    products = np.zeros((1, 1))
    heard = 0
    for block in blocks:
        ears = ears or [_Ear(rate, _FILE_SECONDS) for _ in block.T]
        products = products + (own := _products(block, rate))
        for ear, samples in zip(ears, block.T, strict=True):
            ear.push(samples)
        if own.any():
            heard += len(block)
        if heard > _FILE_SECONDS * rate:
            break
    energies = products.diagonal()[list(among)]
    chosen = among[_choose([ears[n] for n in among], energies, 0, 6)]
    return Chests(chosen, _other_chests(ears, products, chosen))


class ChannelFollower:
    """Follows the chest in a stream. It moves only for a clear difference, and away from a channel
    that breathed only once another does.
    """

    def __init__(self, channels: int, rate: int) -> None:
        self.channel, self._rate = 0, rate
        self._ears = [_Ear(rate, 4) for _ in range(channels)] if channels > 1 else []
        self.others: list[int] = []  # that breathe too, and are no copy of it
        self._energies, self._products = np.zeros(channels), np.zeros((channels, channels))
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
        fade = np.exp(-len(block) / (2 * self._rate))
        self._energies = fade * self._energies + np.square(_good(block)).sum(axis=1)
        self._products = fade * self._products + _products(block, self._rate)
        for ear, samples in zip(self._ears, block.T, strict=True):
            ear.push(samples)
        own = self._ears[self.channel].breathing
        best = _choose(self._ears, self._energies, self.channel, 15)
        self._settled |= own > 1
        if not self._settled or self._ears[best].breathing > max(1, own + _CLEARLY):
            self.channel = best
        self.others = _other_chests(self._ears, self._products, self.channel)
