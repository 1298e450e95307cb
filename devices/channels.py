"""Finds the channel that a stethoscope is on: the one that breathes or, failing that, the loudest."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from dsp.breaths.activity import BREATHING, probabilities
from dsp.breaths.network_io import FrameFeatures
from dsp.preprocessing.damage import LARGEST
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import STEP_HOPS, STEP_SECONDS, Array, Samples
from dsp.stages.network import CausalNet, shipped

# Log-odds of breathing.
_CLEAR_MARGIN = 2.0  # between one channel and another
_BREATHES = 0.5
_SURELY_BREATHES = 1

_COPY_CORRELATION = 0.9  # from which one channel is another's copy, at any gain or sign
_FILE_SECONDS = 60  # of sound, by which a file's channel is chosen

Channels = tuple[int, ...] | Literal["all"] | None  # as --channel gives them


def are_many(channels: Channels) -> bool:
    return channels == "all" or len(channels or ()) > 1


class _BreathMeter:
    """`log_odds` is the activity network's mean log-odds of breathing, over about the last `seconds`."""

    def __init__(self, rate: int, seconds: float) -> None:
        self.log_odds = 0.0
        self._steps = 8  # as if some had been heard at even odds, so that it starts unsure
        self._max_steps = seconds / STEP_SECONDS
        self._preprocessor = Preprocessor(rate)
        self._frames = FrameFeatures()
        self._net = CausalNet(shipped("activity"))

    def push(self, samples: Samples) -> None:
        if sound := self._preprocessor.push(samples).completed(STEP_HOPS):
            steps = self._frames.push(sound)
            predicted = probabilities(self._net.push(steps))[:, 0, BREATHING]  # delayed
            breathing = np.where(steps.any(axis=1), predicted, 0).clip(0.02, 0.98)
            for logit in np.log(breathing / (1 - breathing)).tolist():
                if self._steps < self._max_steps:
                    self._steps += 1
                self.log_odds += (logit - self.log_odds) / self._steps


def _centred(block: Samples) -> Array:
    """A row for each channel, with its mean taken off. Broken samples count as silent."""
    good = np.where(np.abs(block.T) < LARGEST, block.T, 0).astype(np.float64, order="C")
    return good - good.mean(axis=1, keepdims=True)


def _choose(meters: list[_BreathMeter], energies: Array, current: int, margin_db: float) -> int:
    """The loudest of the channels that breathe about as well as any, unless `current` is near it."""
    log_odds = np.array([meter.log_odds for meter in meters])
    eligible = log_odds > log_odds.max() - (_CLEAR_MARGIN if log_odds.max() > 0 else np.inf)
    loudest = int(np.where(eligible, energies, -1).argmax())
    stays = eligible[current] and energies[loudest] <= energies[current] * 10 ** (margin_db / 10)
    return current if stays else loudest


def _band_covariance(block: Samples, rate: int) -> Array:
    """The channels' covariance, above mains hum and below hiss. The diagonal is their energy."""
    hz = np.fft.rfftfreq(len(block), 1 / rate)
    spectra = np.fft.rfft(_centred(block) * np.hanning(len(block)))[:, (hz > 130) & (hz < 1500)]
    return (spectra @ spectra.conj().T).real / len(block)


def _other_chests(meters: list[_BreathMeter], covariance: Array, chosen: int) -> list[int]:
    norms = np.sqrt(covariance.diagonal())
    copies = np.abs(covariance[chosen]) > _COPY_CORRELATION * norms * norms[chosen]
    breathing = [n for n, meter in enumerate(meters) if meter.log_odds > _BREATHES]
    return [n for n in breathing if n != chosen and not copies[n]]


def left_out(others: list[int]) -> str:
    """A warning of further chests, to follow the name of a source."""
    numbers = ", ".join(str(n + 1) for n in others)
    which = f"channels {numbers}, which are" if len(others) > 1 else f"channel {numbers}, which is"
    return f"has breathing on {which} left out."


class Chests(NamedTuple):
    """Channels, counted from 0."""

    chosen: int
    others: list[int]  # that breathe too, and are no copy of it


def chests_in(blocks: Iterable[Samples], rate: int, among: Sequence[int]) -> Chests:
    """Listens to the start of a file, and chooses one of the channels `among`."""
    meters: list[_BreathMeter] = []
    covariance = np.zeros((1, 1))
    heard = 0
    for block in blocks:
        meters = meters or [_BreathMeter(rate, _FILE_SECONDS) for _ in block.T]
        of_block = _band_covariance(block, rate)
        covariance = covariance + of_block
        for meter, samples in zip(meters, block.T, strict=True):
            meter.push(samples)
        if of_block.any():
            heard += len(block)
        if heard > _FILE_SECONDS * rate:
            break
    energies = covariance.diagonal()[list(among)]
    chosen = among[_choose([meters[n] for n in among], energies, current=0, margin_db=6)]
    return Chests(chosen, _other_chests(meters, covariance, chosen))


class ChannelFollower:
    """Follows the chest in a stream. It moves only for a clear difference, and away from a channel
    that breathed only once another does.
    """

    def __init__(self, channels: int, rate: int) -> None:
        self.channel = 0
        self._rate = rate
        self._meters = (
            [_BreathMeter(rate, seconds=4) for _ in range(channels)] if channels > 1 else []
        )
        self.others: list[int] = []  # that breathe too, and are no copy of it
        self._energies = np.zeros(channels)
        self._covariance = np.zeros((channels, channels))
        self._waiting: list[Samples] = []
        self._settled = False  # on a channel that has surely breathed

    def pick(self, block: Samples) -> Samples:
        """The samples of the channel that is followed, from a block of frames by channels."""
        if not self._meters:
            return block[:, 0]
        before = self.channel
        had_sound = self._energies[self.channel] > 0
        self._waiting.append(block)
        if not had_sound or sum(map(len, self._waiting)) > self._rate // 4:
            self._listen(np.concatenate(self._waiting))
            self._waiting = []
        samples = block[:, self.channel].copy()
        if self.channel != before and had_sound:
            samples[0] = np.nan  # a gap, so that the join is not heard as a click
        return samples

    def _listen(self, block: Samples) -> None:
        decay = np.exp(-len(block) / (2 * self._rate))
        self._energies = decay * self._energies + np.square(_centred(block)).sum(axis=1)
        self._covariance = decay * self._covariance + _band_covariance(block, self._rate)
        for meter, samples in zip(self._meters, block.T, strict=True):
            meter.push(samples)
        current = self._meters[self.channel].log_odds
        best = _choose(self._meters, self._energies, self.channel, margin_db=15)
        self._settled |= current > _SURELY_BREATHES
        if not self._settled or self._meters[best].log_odds > max(
            _SURELY_BREATHES, current + _CLEAR_MARGIN
        ):
            self.channel = best
        self.others = _other_chests(self._meters, self._covariance, self.channel)
