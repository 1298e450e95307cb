"""What the networks hear: the energy of 16 bands in each tick, and features of each frame."""

from functools import cache
from typing import Any

import numpy as np

from dsp.jit import WIDTH, fma, kernel, load, log, splat, store, total
from dsp.samples import (
    FRAME_SECONDS,
    FRAME_TICKS,
    RATE,
    STEP_FRAMES,
    STEP_TICKS,
    TICK,
    Array,
    History,
    Samples,
)
from dsp.stages.damage import FLAT, GAP, flagged

BANDS = WIDTH
CENTRES_HZ = np.geomspace(60, 1700, BANDS)
LEVEL, SPIKINESS, COLOUR, FEATURES = range(0, 4 * BANDS, BANDS)  # a frame's groups of columns
_B0, _B1, _B2, _A1, _A2, _SECTION = range(0, 6 * BANDS, BANDS)
_MEAN_FRAMES = round(4 / FRAME_SECONDS)


@cache
def band_sections() -> Array:
    """Three resonant biquads a band, as (section, [b0 b1 b2 a1 a2], band).

    Two are high-passes, because body sound is far louder below a band than above it.
    """
    angle = 2 * np.pi * CENTRES_HZ / RATE
    cos, damping = np.cos(angle), np.sin(angle) / 4  # Q = 2
    poles = [-2 * cos, 1 - damping]
    high = [(1 + cos) / 2, -(1 + cos), (1 + cos) / 2, *poles]
    low = [(1 - cos) / 2, 1 - cos, (1 - cos) / 2, *poles]
    return np.array([high, high, low]) / (1 + damping)


class Filterbank:
    """Log energy per tick and band. Takes whole ticks."""

    def __init__(self) -> None:
        signs = np.array([1, 1, 1, -1, -1])[:, None]
        self._sections = (band_sections() * signs).astype(np.float32)
        self._state = np.zeros((6, BANDS), np.float32)

    def push(self, block: Samples) -> Samples:
        return _band_energies(block, self._sections, self._state)


@kernel
def _biquad(x: Any, s1: Any, s2: Any, sections: Samples, at: int) -> tuple[Any, Any, Any]:
    y = fma(load(sections, at + _B0), x, s1)
    s1 = fma(load(sections, at + _A1), y, fma(load(sections, at + _B1), x, s2))
    s2 = fma(load(sections, at + _A2), y, load(sections, at + _B2) * x)
    return y, s1, s2


@kernel
def _band_energies(x: Samples, sections: Samples, state: Samples) -> Samples:
    out = np.empty((len(x) // TICK, BANDS), np.float32)
    a1, a2, b1 = load(state[0], 0), load(state[1], 0), load(state[2], 0)
    b2, c1, c2 = load(state[3], 0), load(state[4], 0), load(state[5], 0)
    for tick in range(len(out)):
        energy = splat(1e-30)
        # A nudge far below any sound keeps silence from decaying into slow subnormal numbers.
        a1, b1, c1 = a1 + splat(1e-17), b1 + splat(1e-17), c1 + splat(1e-17)
        for sample in x[tick * TICK : (tick + 1) * TICK]:
            y, a1, a2 = _biquad(splat(sample), a1, a2, sections, 0)
            y, b1, b2 = _biquad(y, b1, b2, sections, _SECTION)
            y, c1, c2 = _biquad(y, c1, c2, sections, 2 * _SECTION)
            energy = fma(y, y, energy)
        store(out, tick * BANDS, energy + splat(total(energy) * 1e-8))  # a floor 80 dB down
    for n, lanes in enumerate((a1, a2, b1, b2, c1, c2)):
        store(state[n], 0, lanes)
    flat = out.reshape(-1)
    for n in range(len(flat)):
        flat[n] = log(flat[n], flat[n] - np.float32(1))
    return out


class Frames:
    """Per frame and band: level over the band's running mean, spikiness, and that mean's share.

    All three are differences of logs, so gain drops out. A frame without sound is all zeros.
    Frames come in whole steps.
    """

    def __init__(self) -> None:
        self._bands = History(STEP_TICKS, BANDS)
        self._flags = History(STEP_TICKS, dtype=np.uint8)
        self._mean = np.zeros(BANDS, np.float32)
        self._heard = np.zeros(1, np.float32)  # frames in that mean

    def push(self, bands: Samples, flags: Array) -> Samples:
        first = STEP_TICKS - self._bands.count % STEP_TICKS
        bands, flags = self._bands.extend(bands), self._flags.extend(flags)
        return _frames(bands, flags, first, self._mean, self._heard)


@kernel
def _frames(bands: Samples, flags: Array, first: int, mean: Samples, heard: Samples) -> Samples:
    out = np.zeros(((len(bands) - first) // STEP_TICKS * STEP_FRAMES, FEATURES), np.float32)
    level, peak = np.empty(BANDS, np.float32), np.empty(BANDS, np.float32)
    for frame in range(len(out)):
        at = first + frame * FRAME_TICKS
        if flagged(flags, at, at + FRAME_TICKS, GAP | FLAT):
            continue
        level[:], peak[:] = 0, -np.inf
        for tick in range(at, at + FRAME_TICKS):
            row = bands[tick]
            for band in range(BANDS):
                level[band] += row[band] * np.float32(1 / FRAME_TICKS)
                peak[band] = max(peak[band], row[band])
        heard[0] = min(heard[0] + 1, _MEAN_FRAMES)
        for band in range(BANDS):
            mean[band] += (level[band] - mean[band]) / heard[0]
        overall = total(load(mean, 0)) / BANDS
        for band in range(BANDS):
            out[frame, LEVEL + band] = (level[band] - mean[band]) / 2
            out[frame, SPIKINESS + band] = peak[band] - level[band] - 1
            out[frame, COLOUR + band] = (mean[band] - overall) / 4
    return out
