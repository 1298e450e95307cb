"""A wheeze's time and pitch, from the ridge that it draws in a spectrogram."""

from typing import NamedTuple

import numpy as np

from dsp.classifier.spectrogram import BIN_HZ, LONG_HOP_SECONDS, long_spectra
from dsp.samples import Array, Samples

_LOWEST_BIN, _TOP_BIN = 4, 124  # 57 to 1780 Hz. What is lower is the heart's.
_AROUND = 6  # bins to either side that a peak is set against
_LASTING = 2  # frames to either side over which a ridge must last
_OVERTONE = 0.7  # a ridge of this share of the highest may be the same wheeze's
_FADED = 0.4  # a wheeze begins and ends where its ridge has this share of its full height
_BEYOND = 12  # frames for which it is followed out of its span
_SAME_PITCH = 0.15  # the share by which its pitch may stray there


class Tone(NamedTuple):
    start: float  # seconds into the sound
    end: float
    pitch_hz: float


class Ridge:
    """The pitch and the height of the main ridge, in each frame of a sound at the low rate."""

    def __init__(self, sound: Samples) -> None:
        level = np.log(long_spectra(sound) + 1e-12)
        peaks = level - moving_mean(level.T, _AROUND).T
        peaks -= quantile(peaks, 0.3).clip(0)  # what is always there is a resonance
        # A ridge may glide by a bin from one frame to the next.
        below, at, above = (peaks[:, _LOWEST_BIN + side : _TOP_BIN + side] for side in (-1, 0, 1))
        heights = moving_mean(np.maximum(np.maximum(below, at), above), _LASTING)
        self.heights = heights.max(axis=1).clip(1e-3)
        # Overtones stand out as much, but what is heard is the loudest.
        high = heights >= _OVERTONE * self.heights[:, None]
        bins = _LOWEST_BIN + np.where(high, level[:, _LOWEST_BIN:_TOP_BIN], -np.inf).argmax(axis=1)
        self.pitches_hz = _interpolated_peak(level, bins) * BIN_HZ

    def tone(self, span: tuple[float, float]) -> Tone:
        """The one within a span of seconds. It lasts as long as its ridge, also a little beyond the span."""
        first, last = (round(seconds / LONG_HOP_SECONDS) for seconds in span)
        heights, pitches = self.heights[first:last], self.pitches_hz[first:last]
        high = self.heights >= _FADED * heights.max()
        heard = first + np.flatnonzero(high[first:last])
        pitch_hz = weighted_median(pitches, heights.astype(np.float64) ** 4)
        goes_on = high & (np.abs(self.pitches_hz / pitch_hz - 1) < _SAME_PITCH)
        start = heard[0] - goes_on[: heard[0]][::-1][:_BEYOND].cumprod().sum()
        end = heard[-1] + 1 + goes_on[heard[-1] + 1 :][:_BEYOND].cumprod().sum()
        return Tone(float(start * LONG_HOP_SECONDS), float(end * LONG_HOP_SECONDS), float(pitch_hz))


# SciPy is slow to import, and `np.quantile` would take longer than all the rest. Hence these three.


def moving_mean(table: Array, reach: int) -> Array:
    """The mean of each row and those within `reach` of it. The end rows are repeated as padding."""
    padded = table[np.arange(-reach, len(table) + reach).clip(0, len(table) - 1)]
    total = padded[: len(table)].copy()
    for shift in range(1, 2 * reach + 1):
        total += padded[shift : shift + len(table)]
    return total / (2 * reach + 1)


def quantile(table: Array, share: float) -> Array:
    """The quantile of each column."""
    ordered = np.sort(table, axis=0)
    row, fraction = divmod(share * (len(table) - 1), 1)
    lower, upper = ordered[int(row) : int(row) + 2]
    return lower + fraction * (upper - lower)


def weighted_median(values: Array, weights: Array) -> float:
    order = values.argsort()
    cumulative = weights[order].cumsum()
    return values[order[cumulative.searchsorted(cumulative[-1] / 2)]]


def _interpolated_peak(level: Array, bins: Array) -> Array:
    """Between bins, from a parabola through three."""
    below, at, above = (level[np.arange(len(bins)), bins + side] for side in (-1, 0, 1))
    return bins + ((above - below) / 2 / np.maximum(2 * at - below - above, 1e-6)).clip(-1, 1)
