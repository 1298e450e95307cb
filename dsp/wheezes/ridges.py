"""Follows the tones in a sound: spectral peaks that last from frame to frame, gliding or not."""

import numpy as np

from dsp.intake.frames import FEATURES as FRAME_FEATURES
from dsp.jit import copy, inner, kernel
from dsp.lanes import WIDTH, greatest, load, store, zeros
from dsp.samples import FRAME, FRAME_SECONDS, RATE, Array, Samples
from dsp.stages.bands import take_logs

_DOWN = 3  # to 3675 Hz. A chest has so little above half of that, that a short filter will do.
_HOP, _BINS = FRAME // _DOWN, 128
_HANN = np.hanning(2 * _HOP + 1)[:-1].astype(np.float32)  # 70 ms
BIN_HZ = RATE / _DOWN / len(_HANN)
# Of the zones of pitch, in bins: from 57 to 1780 Hz.
_EDGES = np.array([4, 7, 10, 13, 16, 20, 24, 29, 35, 42, 50, 59, 70, 82, 95, 109, 124])
_AROUND = 6  # bins to either side that a peak is set against
_FADE = 0.7  # of a ridge's height, from frame to frame
_USUAL_FRAMES = round(5 / FRAME_SECONDS)

# A frame's features: these, for the highest ridge in each zone of pitch and then for the highest of all.
_NOW, _GLIDING, _STEADY, _LEVEL, _WOBBLE, KINDS = range(6)
ZONES = len(_EDGES) - 1
_BANDS = KINDS * (ZONES + 1)  # those of dsp.intake.frames follow
FEATURES = _BANDS + FRAME_FEATURES
_POWER, _USUAL, _USUAL_PEAK, _PEAK, _GLIDE, _HOLD = range(6)  # rows of the state


class Ridges:
    """Takes whole frames. Gives each one's features, and the pitch and height of its main ridge."""

    def __init__(self) -> None:
        self._samples = np.zeros(_HOP + 5, np.float32)  # the last hop, and room for the seam
        self._state = np.zeros((_HOLD + 1, _BINS), np.float32)
        self._count = 0

    def push(self, block: Samples, frames: Samples) -> tuple[Samples, Samples]:
        spectra = np.fft.rfft(_windows(block, self._samples))
        self._count += len(spectra)
        return _follow(spectra, frames, self._state, self._count - len(spectra))


@kernel
def _windows(block: Samples, past: Samples) -> Samples:
    low = np.empty(_HOP + len(block) // _DOWN, np.float32)
    copy(past[:_HOP], low)
    seam = past[_HOP : _HOP + 5]
    seam[2], seam[3], seam[4] = block[0], block[1], block[2]
    _thin(seam, low[_HOP : _HOP + 1])
    _thin(block[1:], low[_HOP + 1 :])
    seam[0], seam[1] = block[-2], block[-1]
    out = np.empty((len(block) // FRAME, 2 * _HOP), np.float32)
    for frame in range(len(out)):
        own, row = low[frame * _HOP :], out[frame]
        for n in range(2 * _HOP):
            row[n] = own[n] * _HANN[n]
    copy(low[-_HOP:], past)
    return out


@inner
def _thin(x: Samples, out: Samples) -> None:
    for n in range(len(out)):
        inside = x[3 * n + 1] + x[3 * n + 3] + np.float32(1.5) * x[3 * n + 2]
        out[n] = x[3 * n] + x[3 * n + 4] + inside + inside


@kernel
def _follow(spectra: Array, frames: Samples, state: Samples, done: int) -> tuple[Samples, Samples]:
    features = np.empty((len(spectra), FEATURES), np.float32)
    tones = np.empty((len(spectra), 2), np.float32)
    wide, glide = np.empty(_BINS + 2 * _AROUND, np.float32), np.zeros(_BINS + 4, np.float32)
    power, tops = wide[_AROUND:-_AROUND], np.empty(ZONES, np.int64)
    ridge = state[_GLIDE]
    for frame in range(len(spectra)):
        for n in range(_BINS):
            value = spectra[frame, n]
            power[n] = value.real * value.real + value.imag * value.imag + np.float32(1e-20)
        take_logs(power)
        for n in range(_AROUND + 2):  # what is lower is the heart's, or the offset's
            wide[n], wide[-1 - n] = power[2], power[-3]
        _advance(wide, glide, state, np.float32(1 / min(done + frame + 1, _USUAL_FRAMES)))
        for zone in range(ZONES):
            tops[zone] = _highest(ridge, _EDGES[zone], _EDGES[zone + 1])
        best = tops[0]
        for top in tops:
            best = top if ridge[top] > ridge[best] else best
        row = features[frame]
        for zone in range(ZONES + 1):
            _describe(power, state, tops[zone] if zone < ZONES else best, row[KINDS * zone :])
        copy(frames[frame], row[_BANDS:])
        height = ridge[best]
        for top in tops:  # overtones stand out as much, but what is heard is the loudest
            best = top if ridge[top] > 0.7 * height and power[top] > power[best] else best
        tones[frame, 0], tones[frame, 1] = _pitch(power, best), height
        copy(power, state[_POWER])
    return features, tones


@inner
def _advance(wide: Samples, before: Samples, state: Samples, share: np.float32) -> None:
    """A peak that is always there is a resonance or a hum, and adds nothing to a ridge."""
    copy(state[_GLIDE], before[2:])
    for n in range(0, _BINS, WIDTH):
        around = zeros(WIDTH)
        for step in range(2 * _AROUND + 1):
            around = around + load(wide, n + step)
        level = load(wide, n + _AROUND)
        peak = level - around * (1 / (2 * _AROUND + 1))
        usual, usual_peak = load(state, _USUAL * _BINS + n), load(state, _USUAL_PEAK * _BINS + n)
        usual = usual + (level - usual) * share
        usual_peak = usual_peak + (peak - usual_peak) * min(share, np.float32(0.05))
        peak = greatest(peak - greatest(usual_peak, 0), -2)
        gentle = greatest(greatest(load(before, n + 1), load(before, n + 2)), load(before, n + 3))
        steep = greatest(load(before, n), load(before, n + 4)) - 1
        store(state, _USUAL * _BINS + n, usual)
        store(state, _USUAL_PEAK * _BINS + n, usual_peak)
        store(state, _PEAK * _BINS + n, peak)
        store(state, _GLIDE * _BINS + n, peak + greatest(gentle, steep) * _FADE)
        store(state, _HOLD * _BINS + n, peak + load(state, _HOLD * _BINS + n) * _FADE)


@inner
def _highest(heights: Samples, start: int, stop: int) -> int:
    top, height = start, heights[start]
    for n in range(start + 1, stop):
        if heights[np.uintp(n)] > height:
            top, height = n, heights[np.uintp(n)]
    return top


@inner
def _describe(power: Samples, state: Samples, at: int, row: Samples) -> None:
    last = state[_POWER]
    slide = power[at + 1] - power[at - 1] - last[at + 1] + last[at - 1]
    wobble = abs(slide) + abs(power[at] - last[at])  # an alarm's note has none
    row[_NOW] = state[_PEAK, at] - 1
    row[_GLIDING] = state[_GLIDE, at] / 2 - 1.5
    row[_STEADY] = state[_HOLD, at] / 2 - 1
    row[_LEVEL] = min(max((power[at] - state[_USUAL, at]) / 3 - 0.5, -4), 4)
    row[_WOBBLE] = 4 * wobble / (wobble + 1) - 2.5


@inner
def _pitch(power: Samples, at: int) -> float:
    """From a parabola through three bins."""
    below, above = power[at] - power[at - 1], power[at] - power[at + 1]
    shift = (below - above) / (below + above) / 2 if below + above > 0 else 0
    return (at + min(max(shift, -1), 1)) * BIN_HZ
