"""Tells by the sound whether an input records what an output plays, whatever the two are called."""

import numpy as np
from scipy import ndimage, signal

from dsp.samples import Array

_SECONDS, _FROM_HZ, _TO_HZ = 0.4, 600, 1900  # a chest is quiet there, and any input passes it
_HEIGHT = 0.003  # of full scale: far below the sound that is listened to
_WAITS = 2.0  # seconds of input in which it may come back
_STANDS_OUT, _LEAST_GAIN = 9, 0.03


def _sweep(rate: int) -> Array:
    time = np.arange(round(_SECONDS * rate)) / rate
    return (
        _HEIGHT
        * signal.chirp(time, _FROM_HZ, _SECONDS, _TO_HZ)
        * signal.windows.tukey(len(time), 0.2)
    )


class Probe:
    """A faint sweep is played once, and sought in what the input then hears."""

    def __init__(self, output_rate: int, input_rate: int) -> None:
        self._unplayed, self._sought = _sweep(output_rate), np.diff(_sweep(input_rate))
        self._heard: list[Array] = []
        self._wanted = round(_WAITS * input_rate)

    def play(self, count: int) -> Array:
        part, self._unplayed = self._unplayed[:count], self._unplayed[count:]
        return np.pad(part, (0, count - len(part)))

    def came_back(self, block: Array) -> bool:
        """True at most once."""
        if self._wanted <= 0:
            return False
        self._heard.append(block)
        self._wanted -= len(block)
        if self._wanted > 0:
            return False
        heard, self._heard = np.diff(np.concatenate(self._heard)), []
        power = ndimage.uniform_filter1d(heard**2, len(self._sought) // 50)
        trust = 1 / (power + np.median(power) + 1e-12)  # a crackle or a knock weighs little
        gains = np.abs(signal.correlate(heard * trust, self._sought, "valid"))
        gains /= signal.correlate(trust, self._sought**2, "valid")
        # Other sound is drawn out to the sweep's length, and only the sweep itself gives a lone peak.
        top, reach = int(gains.argmax()), len(self._sought) // 4
        around = gains[max(top - reach, 0) : top + reach]
        return bool(gains[top] > max(_LEAST_GAIN, _STANDS_OUT * np.median(around)))
