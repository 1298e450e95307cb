"""The features from which the verifier judges a candidate. They cover 0.28 s before it and 20 ms after.

Levels are logs of ratios, so gain drops out. Each band is set against its own recent level. All
is scaled to lie mostly between −2 and 2.
"""

from typing import Any

import numpy as np

from dsp.crackles.deflections import largest_peak
from dsp.jit import inner
from dsp.preprocessing.damage import FLAT, GAP
from dsp.samples import HOP, RATE, SLICE, Array, Samples, samples_in
from dsp.stages.bands import BANDS, energy_per_hop
from dsp.stages.simd import full, load, maximum, store, total
from dsp.stages.vectors import take_logs

BACK, AHEAD = samples_in(280), samples_in(20)


def _samples(*ms: float) -> Array:
    return np.round(np.array(ms) * RATE / 1000).astype(np.int64)


# Times from the summit. The stretches between them are the shorter, the nearer they are to it.
_PAST_MS = (-280, -200, -140, -95, -62, -40, -26, -17, -11)
STRETCH_MS = (*_PAST_MS, -7, -4, -1.5, 1, 3.5, 6, 9, 12, 15.5, 19)
_STRETCHES, _PAST = _samples(*STRETCH_MS) // SLICE, _samples(*_PAST_MS)
_NEAR = _samples(-10, -8, -6, -4.5, -3, -1.5, 1.5, 3, 4.5, 6, 8, 9.5, 11, 12.5, 14, 16, 18)
_SPACING = 4  # samples: the emphasis leaves nothing that needs more
_WHITENED = _SPACING * np.arange(52) - samples_in(5)

EVIDENCE = np.dtype(
    [
        ("levels", "f4", (len(_STRETCHES) - 1, BANDS)),  # by stretch and band
        ("loudest_before", "f4", (BANDS,)),  # each band's loudest hop
        ("colour", "f4", (BANDS,)),  # each band's recent level, over the mean of all
        ("outline", "f4", (len(_NEAR),)),  # the FD around the summit, over the summit's
        ("earlier_summits", "f4", (len(_PAST) - 1,)),  # the highest FD of each stretch, likewise
        ("contrast", "f4"),  # of the FD with its trend
        ("sharpness", "f4"),  # the rise of the Teager energy
        ("peak_delay", "f4"),  # from the summit to the waveform's largest peak
        ("whitened", "f4", (len(_WHITENED),)),  # the waveform, over its own largest peak
    ]
)
NUMBERS = EVIDENCE.itemsize // 4
LARGEST = 7.9  # a network is shown no number beyond this


def as_records(rows: Samples) -> Array:
    """Plain rows of `NUMBERS`, with the names of `EVIDENCE`."""
    return rows.view(EVIDENCE)[:, 0]


@inner
def describe_bands(record: Any, slices: Samples, bands: Samples, flags: Array, at: int) -> None:
    """The past goes back no further than the last gap or silence."""
    last = first = at // HOP - 2
    while first > (at - BACK) // HOP and not flags[first - 1] & (GAP | FLAT):
        first -= 1
    recent, loudest = full(0), load(bands, first * BANDS)
    for hop in range(first, last):
        level = load(bands, hop * BANDS)
        recent += level
        loudest = maximum(loudest, level)
    recent = recent * full(1 / (last - first))
    store(record.loudest_before, 0, (loudest - recent) * full(1 / 2))
    store(record.colour, 0, (recent - full(total(recent) / BANDS)) * full(1 / 4))

    earliest, levels = first * HOP // SLICE, record.levels.reshape(-1)
    for n in range(len(_STRETCHES) - 1):
        start = max(at // SLICE + _STRETCHES[n], earliest)
        stop = max(at // SLICE + _STRETCHES[n + 1], earliest + 8)
        store(levels, n * BANDS, energy_per_hop(slices, start, stop))
    take_logs(levels)
    for n in range(0, len(levels), BANDS):
        store(levels, n, (load(levels, n) - recent) * full(1 / 2))


@inner
def describe_summit(
    record: Any,
    white: Samples,
    dimension: Samples,
    at: int,
    peak: int,
    contrast: np.float32,
    sharpness: np.float32,
) -> None:
    for n in range(len(_NEAR)):
        record.outline[n] = _log_share(dimension[at + _NEAR[n]], dimension[at])
    for n in range(len(_PAST) - 1):
        highest = np.float32(0)
        for earlier in range(at + _PAST[n], at + _PAST[n + 1], 16):
            highest = max(highest, dimension[np.uintp(earlier)])
        record.earlier_summits[n] = _log_share(highest, dimension[at])
    record.contrast, record.sharpness = np.log(contrast) / 2 - 1, np.log(sharpness) / 2 - 1
    record.peak_delay = (peak - at) / 20
    top = largest_peak(white, at - 16, at + 17)
    scale = np.float32(2) / white[top]  # with its sign, so that polarity drops out
    for n in range(len(_WHITENED)):
        record.whitened[n] = white[np.uintp(top + _WHITENED[n])] * scale


@inner
def _log_share(part: np.float32, whole: np.float32) -> float:
    return np.log(part / whole + np.float32(1e-4)) / 2 + 0.5
