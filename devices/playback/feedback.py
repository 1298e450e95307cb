"""Notices that the played sound comes back in: through the air as a howl, or through a loopback."""

import numpy as np
from scipy import ndimage, signal

from dsp.samples import Array

_FRAME_SECONDS = 0.1
_HOWL_TONE_FRAMES = 10  # a howl is so many loud frames on one pitch
_HOWL_LOUD_FRAMES = 40  # or so many on any
_LOWEST_HOWL_BIN = 8  # 80 Hz

_SWEEP_SECONDS = 0.4
_SWEEP_FROM_HZ, _SWEEP_TO_HZ = 600, 1900  # a chest is quiet there, and any input passes it
_SWEEP_AMPLITUDE = 0.003  # of full scale: far below the sound that is listened to
_LISTEN_SECONDS = 2.0  # of input, in which the sweep may come back
_MIN_PEAK_TO_MEDIAN = 9
_MIN_LOOP_GAIN = 0.03


class HowlDetector:
    """Feedback grows until the limiter holds it, and stays there, mostly on one pitch. A wheeze
    wavers and ends, and a heart beat leaves pauses.
    """

    def __init__(self, rate: int) -> None:
        self._window = np.hanning(round(_FRAME_SECONDS * rate))
        self._pending = np.zeros(0)
        self._loud_frames = self._tone_frames = 0
        self._tone_bin = 0

    def howls(self, block: Array, ceiling: float) -> bool:
        self._pending = np.concatenate((self._pending, block))
        if len(self._pending) < len(self._window):
            return False
        frame, self._pending = np.split(self._pending, [len(self._window)])
        if np.abs(frame).max() < ceiling or frame.std() < ceiling / 3:
            self._loud_frames = self._tone_frames = 0
            return False
        power = np.abs(np.fft.rfft(frame * self._window)) ** 2
        peak = int(power.argmax())
        pure = peak > _LOWEST_HOWL_BIN and power[peak - 3 : peak + 4].sum() > 0.7 * power.sum()
        if not pure or abs(peak - self._tone_bin) > 1:
            self._tone_bin = peak
            self._tone_frames = 0
        self._loud_frames += 1
        self._tone_frames += 1
        return self._tone_frames >= _HOWL_TONE_FRAMES or self._loud_frames >= _HOWL_LOUD_FRAMES


class LoopbackProbe:
    """Plays a faint sweep once, and seeks it in the input with a matched filter."""

    def __init__(self, output_rate: int, input_rate: int) -> None:
        self._unplayed = _sweep(output_rate)
        self._template = np.diff(_sweep(input_rate))
        self._heard: list[Array] = []
        self._samples_wanted = round(_LISTEN_SECONDS * input_rate)

    def play(self, count: int) -> Array:
        part, self._unplayed = np.split(self._unplayed, [count])
        return np.pad(part, (0, count - len(part)))

    def came_back(self, block: Array) -> bool:
        """Returns True at most once."""
        if self._samples_wanted <= 0:
            return False
        self._heard.append(block)
        self._samples_wanted -= len(block)
        if self._samples_wanted > 0:
            return False
        heard = np.diff(np.concatenate(self._heard))
        self._heard.clear()
        power = ndimage.uniform_filter1d(heard**2, len(self._template) // 50)
        weights = 1 / (power + np.median(power) + 1e-12)  # a crackle or a knock weighs little
        gains = np.abs(signal.correlate(heard * weights, self._template, "valid"))
        gains /= signal.correlate(weights, self._template**2, "valid")
        # Other sound is drawn out to the sweep's length, and only the sweep itself gives a lone peak.
        peak = int(gains.argmax())
        reach = len(self._template) // 4
        background = np.median(gains[max(peak - reach, 0) : peak + reach])
        return bool(gains[peak] > max(_MIN_LOOP_GAIN, _MIN_PEAK_TO_MEDIAN * background))


def _sweep(rate: int) -> Array:
    time = np.arange(round(_SWEEP_SECONDS * rate)) / rate
    chirp = signal.chirp(time, _SWEEP_FROM_HZ, _SWEEP_SECONDS, _SWEEP_TO_HZ)
    return _SWEEP_AMPLITUDE * chirp * signal.windows.tukey(len(time), 0.2)
