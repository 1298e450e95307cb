"""What verification is shown of a candidate: 0.28 s before it and 36 ms after, as a row of numbers.

Levels are logs of ratios, so gain drops out. Each band is set against its own recent level, which
takes out most of a stethoscope's colour too.
"""

import numpy as np

from dsp.crackles.deflections import largest_peak
from dsp.intake.damage import FLAT, GAP
from dsp.jit import fma, greatest, inner, load, splat, store, total
from dsp.samples import RATE, SLICE, TICK, Array, Samples, samples_in
from dsp.stages.bands import BANDS, take_logs

BACK, AHEAD = samples_in(280), samples_in(20)  # the band-pass looks 16 ms further ahead


def _samples(*ms: float) -> Array:
    return np.round(np.array(ms) * RATE / 1000).astype(np.int64)


_PAST_MS = (-280, -200, -140, -95, -62, -40, -26, -17, -11)
_EDGES = _samples(*_PAST_MS, -7, -4, -1.5, 1, 3.5, 6, 9, 13, 18, 23, 29, 35) // SLICE
_PAST = _samples(*_PAST_MS)
_NEAR = _samples(-10, -8, -6, -4.5, -3, -1.5, 1.5, 3, 4.5, 6, 8, 9.5, 11, 12.5, 14, 16, 18)
_WHITE = 3 * np.arange(52) - samples_in(4)

# Where each group of columns starts.
ENERGIES = 0  # by time and band
PEAKS = ENERGIES + (len(_EDGES) - 1) * BANDS  # each band's loudest tick before it
COLOUR = PEAKS + BANDS  # each band's recent level, over the mean of all
OUTLINE = COLOUR + BANDS  # the FD around it, over its own
EARLIER = OUTLINE + len(_NEAR)  # the highest FD in each stretch before it, over its own
CONTRAST = EARLIER + len(_PAST) - 1
SHARPNESS, PEAK_DELAY, WHITE = CONTRAST + 1, CONTRAST + 2, CONTRAST + 3  # the whitened waveform
EVIDENCE = WHITE + len(_WHITE)
LARGEST = 7.9


@inner
def describe_bands(row: Samples, slices: Samples, bands: Samples, flags: Array, at: int) -> None:
    last = first = at // TICK - 2
    while first > (at - BACK) // TICK and not flags[first - 1] & (GAP | FLAT):
        first -= 1
    level, loudest = splat(0), load(bands, first * BANDS)
    for tick in range(first, last):
        level, loudest = (
            level + load(bands, tick * BANDS),
            greatest(loudest, load(bands, tick * BANDS)),
        )
    level = level * splat(1 / (last - first))
    store(row, PEAKS, loudest)

    for n in range(len(_EDGES) - 1):
        stop = max(at // SLICE + _EDGES[n + 1], first * (TICK // SLICE) + 8)
        start = max(at // SLICE + _EDGES[n], first * (TICK // SLICE))
        energy = splat(1e-30)
        for part in range(start, stop):
            energy = energy + load(slices, part * BANDS)
        energy = energy + splat(total(energy) * 1e-8)
        store(row, n * BANDS, energy * splat(TICK / SLICE / (stop - start)))
    take_logs(row[:PEAKS])
    offset = level * splat(-0.5)
    for n in range(0, COLOUR, BANDS):
        store(row, n, fma(load(row, n), splat(0.5), offset))
    store(row, COLOUR, (level - splat(total(level) / BANDS)) * splat(0.25))


@inner
def describe_wave(
    row: Samples,
    white: Samples,
    dimension: Samples,
    at: int,
    peak: int,
    contrast: np.float32,
    sharpness: np.float32,
) -> None:
    for n in range(len(_NEAR)):
        row[OUTLINE + n] = dimension[at + _NEAR[n]]
    for n in range(len(_PAST) - 1):
        highest = np.float32(0)
        for earlier in range(at + _PAST[n], at + _PAST[n + 1], 16):
            highest = max(highest, dimension[np.uintp(earlier)])
        row[EARLIER + n] = highest
    for n in range(OUTLINE, CONTRAST):
        row[n] = row[n] / dimension[at] + np.float32(1e-4)
    row[CONTRAST], row[SHARPNESS] = contrast, sharpness
    take_logs(row[OUTLINE:PEAK_DELAY])
    for n in range(OUTLINE, PEAK_DELAY):
        row[n] = row[n] / 2 + np.float32(0.5 if n < CONTRAST else -1)
    row[PEAK_DELAY] = (peak - at) / 20

    top = largest_peak(white, at - 16, at + 17)
    scale = np.float32(2) / white[top]
    for n in range(len(_WHITE)):
        row[WHITE + n] = white[np.uintp(top + _WHITE[n])] * scale
    for n in range(EVIDENCE):
        value = row[n] if row[n] > np.float32(-LARGEST) else np.float32(-LARGEST)  # NaN too
        row[n] = min(value, np.float32(LARGEST))
