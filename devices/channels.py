"""Finds the channel that a stethoscope is on."""

import numpy as np

from dsp.samples import Array, Samples
from dsp.stages.damage import LARGEST


def _by_channel(block: Samples) -> Array:
    """Less each channel's mean. Broken samples count as silent."""
    good = np.where(np.abs(block.T) < LARGEST, block.T, 0).astype(np.float64, order="C")
    return good - good.mean(axis=1, keepdims=True)


def band_energy(block: Samples, rate: int) -> Array:
    """Each channel's energy above mains hum and below hiss, where lung sound is."""
    spectra = np.fft.rfft(_by_channel(block) * np.hanning(len(block)))
    hz = np.fft.rfftfreq(len(block), 1 / rate)
    return np.square(np.abs(spectra[:, (hz > 130) & (hz < 1500)])).sum(axis=1) / len(block)


def live_channel(energies: Array, current: int = 0, margin_db: float = 6) -> int:
    """The loudest channel, unless `current` is within `margin_db` of it."""
    loudest = int(energies.argmax())
    return loudest if energies[loudest] > energies[current] * 10 ** (margin_db / 10) else current


class ChannelFollower:
    """Follows the live channel of a stream, and moves only for a clear difference."""

    def __init__(self, channels: int, rate: int) -> None:
        self.channel = 0
        self._energies = np.zeros(channels)
        self._memory = 2 * rate

    def pick(self, block: Samples) -> Samples:
        if len(self._energies) == 1:
            return block[:, 0]
        had_sound = self._energies[self.channel] > 0
        self._energies *= np.exp(-len(block) / self._memory)
        self._energies += np.square(_by_channel(block)).sum(axis=1)
        before, self.channel = self.channel, live_channel(self._energies, self.channel, 15)
        samples = block[:, self.channel].copy()
        if self.channel != before and had_sound:
            samples[0] = np.nan  # a gap, so that the join is not heard as a click
        return samples
