"""Tells, from the sound alone, that it once went through a voice codec.

Above 2.5 kHz a chest is silent, and a stethoscope has only its own steady hiss. A voice codec adds
noise there in proportion to the loudest sound, so the top of the spectrum beats with the heart.
"""

import numpy as np

from dsp.intake.damage import CLIPPED, DROPOUT, EXTREME, FLAT, GAP, flagged
from dsp.jit import inner, kernel, summing_inner
from dsp.samples import FRAME, FRAME_SECONDS, FRAME_TICKS, TICK, Array, Samples

_TOP, _HEART, _BREATH = range(3)  # levels of a frame
_HEART_BANDS, _BREATH_BANDS = (1, 5), (8, 12)  # 75 to 150 Hz, and 360 to 700 Hz
_LOOK_FRAMES, _LEAST_FRAMES = round(1 / FRAME_SECONDS), round(7.5 / FRAME_SECONDS)
_PLATEAU_TICKS = 5  # in a frame: a round peak leaves the extreme sooner
_MOST_CHANGE = 1.2  # of the top, so that a few bursts can't pass for a lasting bond
_FADE = 1 - FRAME_SECONDS / 30
_LEAST_SLOPE, _LEAST_CERTAINTY = 0.055, 4.5  # the second is in standard errors


class CodecWatch:
    """Regresses the change of the top's level from frame to frame on that of the heart's bands,
    allowing for the breath's bands, since a knock or a loud crackle raises all three.
    """

    def __init__(self) -> None:
        self._last = np.full(3, np.nan)
        self._moments = np.zeros((4, 4))  # of the three changes; the last row and column count them
        self._frames = 0

    def push(self, samples: Samples, bands: Samples, flags: Array) -> bool:
        """Takes whole frames. True if the sound was found to be coded at a look in them."""
        coded, at = False, 0
        while at < len(flags):
            stop = at + FRAME_TICKS * (_LOOK_FRAMES - self._frames % _LOOK_FRAMES)
            own = flags[at:stop]
            _gather(samples[at * TICK :], bands[at:], own, self._last, self._moments)
            self._frames, at = self._frames + len(own) // FRAME_TICKS, stop
            coded |= self._frames % _LOOK_FRAMES == 0 and self._top_follows_heart()
        return coded

    def _top_follows_heart(self) -> bool:
        moments, frames = self._moments[:3, :3], self._moments[3, 3]
        if self._frames < _LEAST_FRAMES or frames < _LEAST_FRAMES / 2:
            return False
        # What is left of each once the breath's share is taken out.
        breath = moments[_BREATH]
        left = moments - np.outer(breath, breath) / (breath[_BREATH] + 1e-9)
        heart = left[_HEART, _HEART] + 1e-9
        slope = left[_TOP, _HEART] / heart
        variance = (left[_TOP, _TOP] / heart - slope**2) / frames
        return bool(slope > _LEAST_SLOPE and slope**2 > _LEAST_CERTAINTY**2 * variance)


@kernel
def _gather(samples: Samples, bands: Samples, flags: Array, last: Array, moments: Array) -> None:
    now, change = np.empty(3), np.empty(4)
    change[3] = 1
    for frame in range(len(flags) // FRAME_TICKS):
        first = frame * FRAME_TICKS
        now[_TOP] = _top_level(samples[frame * FRAME : (frame + 1) * FRAME])
        now[_HEART] = _mean_level(bands[first : first + FRAME_TICKS], *_HEART_BANDS)
        now[_BREATH] = _mean_level(bands[first : first + FRAME_TICKS], *_BREATH_BANDS)
        # Clipping fills the top too, and is not always told once it has been resampled.
        extremes = 0
        for tick in range(first, first + FRAME_TICKS):
            extremes += flags[tick] & EXTREME > 0
        damaged = flagged(flags, first, first + FRAME_TICKS, GAP | FLAT | CLIPPED | DROPOUT)
        if damaged or extremes >= _PLATEAU_TICKS:
            now[_TOP] = np.nan
        for n in range(3):
            change[n], last[n] = now[n] - last[n], now[n]
        if abs(change[_TOP]) > _MOST_CHANGE:
            change[_TOP] = np.sign(change[_TOP]) * _MOST_CHANGE
        for row in range(4 * np.isfinite(change[_TOP])):
            for column in range(4):
                moments[row, column] = _FADE * moments[row, column] + change[row] * change[column]


@summing_inner
def _top_level(x: Samples) -> float:
    """The mean log energy of the fourth difference, which is a steep high-pass, in thirds of a frame."""
    product = np.float64(1)
    for start in range(0, FRAME, FRAME // 3):
        part, energy = x[start : start + FRAME // 3], np.float32(1e-30)
        for n in range(len(part) - 4):
            high = (
                part[n]
                + part[n + 4]
                - np.float32(4) * (part[n + 1] + part[n + 3])
                + np.float32(6) * part[n + 2]
            )
            energy += high * high
        product *= np.float64(energy)
    return np.log(product) / 3


@inner
def _mean_level(bands: Samples, low: int, high: int) -> float:
    sum_ = np.float32(0)
    for tick in range(len(bands)):
        for band in range(low, high):
            sum_ += bands[tick, band]
    return np.float64(sum_) / (len(bands) * (high - low))
