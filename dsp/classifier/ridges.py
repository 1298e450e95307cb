"""A wheeze's time and pitch, from the ridge that it draws in a spectrogram."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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
        peaks = level - _around(level, _AROUND, axis=1).mean(axis=2)
        peaks -= np.quantile(peaks, 0.3, axis=0).clip(0)  # what is always there is a resonance
        gliding = _around(peaks, 1, axis=1).max(axis=2)
        heights = _around(gliding, _LASTING, axis=0).mean(axis=2)[:, _LOWEST_BIN:_TOP_BIN]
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
        pitch_hz = np.quantile(pitches, 0.5, weights=heights**4, method="inverted_cdf")
        goes_on = high & (np.abs(self.pitches_hz / pitch_hz - 1) < _SAME_PITCH)
        start = heard[0] - goes_on[: heard[0]][::-1][:_BEYOND].cumprod().sum()
        end = heard[-1] + 1 + goes_on[heard[-1] + 1 :][:_BEYOND].cumprod().sum()
        return Tone(float(start * LONG_HOP_SECONDS), float(end * LONG_HOP_SECONDS), float(pitch_hz))


def _around(table: Array, reach: int, axis: int) -> Array:
    """Each number's neighbours along one axis, as a third axis."""
    edges = [(reach, reach) if own == axis else (0, 0) for own in range(2)]
    return sliding_window_view(np.pad(table, edges, "edge"), 2 * reach + 1, axis)


def _interpolated_peak(level: Array, bins: Array) -> Array:
    """Between bins, from a parabola through three."""
    below, at, above = (level[np.arange(len(bins)), bins + side] for side in (-1, 0, 1))
    return bins + ((above - below) / 2 / np.maximum(2 * at - below - above, 1e-6)).clip(-1, 1)
