"""What protects the listener's ears: a limiter, and a watch for howling."""

import numpy as np

from dsp.samples import Array

_RECOVERY = 20  # nepers a second: a 20 dB duck is over in 0.1 s
_FRAME_SECONDS = 0.1
_TONE_FRAMES, _LOUD_FRAMES = 10, 40


class Limiter:
    """No sample passes the ceiling. It doesn't look ahead, so it adds no delay."""

    def __init__(self, rate: int) -> None:
        self._rate, self._log_gain = rate, 0.0

    def push(self, block: Array, ceiling: float) -> Array:
        allowed = np.log(ceiling / np.maximum(np.abs(block), ceiling))
        recovered = np.arange(1, len(block) + 1) * _RECOVERY / self._rate
        gain = np.minimum(np.minimum.accumulate(allowed - recovered), self._log_gain) + recovered
        self._log_gain = gain[-1]
        return block * np.exp(gain)


class HowlWatch:
    """Feedback grows until the limiter holds it, and stays there, mostly on one pitch. A wheeze
    wavers and ends, and a heart beat leaves pauses.
    """

    def __init__(self, rate: int) -> None:
        self._window = np.hanning(round(_FRAME_SECONDS * rate))
        self._heard = np.zeros(0)
        self._loud = self._steady = self._pitch = 0

    def howls(self, block: Array, ceiling: float) -> bool:
        self._heard = np.concatenate((self._heard, block))
        if len(self._heard) < len(self._window):
            return False
        frame, self._heard = np.split(self._heard, [len(self._window)])
        if np.abs(frame).max() < ceiling or frame.std() < ceiling / 3:
            self._loud = self._steady = 0
            return False
        power = np.abs(np.fft.rfft(frame * self._window)) ** 2
        pitch = int(power.argmax())
        pure = power[max(pitch - 3, 0) : pitch + 4].sum() > 0.7 * power.sum() and pitch > 8  # 80 Hz
        if not pure or abs(pitch - self._pitch) > 1:
            self._pitch, self._steady = pitch, 0
        self._loud, self._steady = self._loud + 1, self._steady + 1
        return self._steady >= _TONE_FRAMES or self._loud >= _LOUD_FRAMES
