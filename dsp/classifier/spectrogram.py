"""A breath as the classifier sees it: three spectrograms.

Each is of equalised sound, and is a log ratio within the breath, so the gain drops out.
"""

import math
from collections.abc import Sequence

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import DECIMATION, LOW_RATE, Samples, odd_padded
from dsp.stages.fir import Decimator
from dsp.stages.matmul import affine, dense, without_bias
from dsp.stages.simd import LANES, full, load, store
from dsp.stages.spectra import power_spectra
from dsp.stages.vectors import take_logs

SHORT_HOP = 20  # samples at that rate, 5.4 ms, from one row of a spectrogram to the next
MEL_BANDS = 32  # on a mel-like scale, whose corner is at 300 Hz
CHANNELS = 3

SHORT, LONG = 52, 256  # windows of 14 ms, which part crackles, and of 70 ms, which part tones
LONG_HOPS = 4  # the long window moves on by so many hops at a time
NEAR_HOPS = 23  # 125 ms
FLOOR = 1e-6  # of the power of the breath sound: what is fainter is the device's hiss

BIN_HZ, LONG_HOP_SECONDS = LOW_RATE / LONG, LONG_HOPS * SHORT_HOP / LOW_RATE  # of `long_spectra`

_REACH = 16  # samples to either side, of the low-pass before the decimation
_EDGES_HZ = np.geomspace(70 + 300, 1550 + 300, MEL_BANDS + 2) - 300
_CENTRES_HZ = _EDGES_HZ[1:-1]
BREATH_SOUND = slice(*np.searchsorted(_CENTRES_HZ, (150, 400)).tolist())


def _low_pass() -> Decimator:
    """Cut off at half the low rate."""
    taps = np.sinc(np.arange(-_REACH, _REACH + 1) / DECIMATION) * np.kaiser(2 * _REACH + 1, 5)
    return Decimator(taps / taps.sum(), DECIMATION)


def _short_filters() -> Samples:
    """A cosine and a sine for each band. Two differences keep the heart's far louder thud out of them."""
    turns = np.exp(2j * np.pi * np.outer(np.arange(SHORT), _CENTRES_HZ) / LOW_RATE)
    waves = np.diff(np.pad(np.hanning(SHORT)[1:-1, None] * turns[1:-1], ((2, 2), (0, 0))), 2, 0)
    waves /= np.abs((waves * turns.conj()).sum(axis=0))
    return np.hstack([waves.real, waves.imag]).astype(np.float32)


def _long_bands() -> Samples:
    """How much of each bin of the long window's spectrum goes to each band."""
    hz = np.fft.rfftfreq(LONG, 1 / LOW_RATE)
    triangles = [np.interp(hz, _EDGES_HZ[band : band + 3], (0, 1, 0)) for band in range(MEL_BANDS)]
    return np.array(triangles, np.float32).T


_LOW_PASS = _low_pass()
SHORT_FILTERS = _short_filters()
LONG_BANDS = _long_bands()
_SHORT_MATRIX, _LONG_MATRIX = without_bias(SHORT_FILTERS), without_bias(LONG_BANDS)
LONG_WINDOW = np.hanning(LONG).astype(np.float32)


def decimated(samples: Samples) -> Samples:
    """Decimated from 11025 Hz to the low rate, with a peak of about 1 and no offset."""
    count = len(samples) // DECIMATION
    padded = odd_padded(samples[: count * DECIMATION], _REACH, _REACH + LANES * DECIMATION)
    sound = _LOW_PASS(padded, count)
    sound -= sound.mean()
    return sound / (np.abs(sound).max() or 1)


def spectrogram(sound: Samples) -> Samples:
    """By time, band and channel, of a sound at the low rate. The channels are:

    0. short windows over the band's mean, which shows the airflow and the clicks in it;
    1. short windows over the moment around them, which shows the clicks alone;
    2. long windows over the band's mean, which shows tones.
    """
    rows = len(sound) // SHORT_HOP
    assert rows > NEAR_HOPS // 2  # or the moving mean would have too little to mirror
    longer = odd_padded(sound, (SHORT - SHORT_HOP) // 2, SHORT)
    waves = affine(longer, np.arange(rows) * SHORT_HOP, np.arange(SHORT), _SHORT_MATRIX)
    return _channels(waves, dense(long_spectra(sound), _LONG_MATRIX))


def blanked(spectrogram: Samples, seconds: Sequence[float]) -> Samples:
    """In place: what stands out around each of these moments takes the level of the sound beside it."""
    for time in seconds:
        row = round(time * LOW_RATE / SHORT_HOP)
        short, long = slice(max(row - 5, 0), row + 3), slice(max(row - 9, 0), row + 8)
        spectrogram[short, :, 0] -= np.maximum(spectrogram[short, :, 1], 0)
        spectrogram[short, :, 1] = np.minimum(spectrogram[short, :, 1], 0)
        beside = spectrogram[[max(long.start - 1, 0), min(long.stop, len(spectrogram) - 1)]].mean(
            axis=0
        )
        spectrogram[long, :, 2] = beside[:, 2]
        spectrogram[short, :, 0] = np.minimum(spectrogram[short, :, 0], beside[:, 0] + 0.3)
    return spectrogram


def long_spectra(sound: Samples) -> Samples:
    """Power by time and by bin, for every `LONG_HOPS` rows of a spectrogram."""
    hop = LONG_HOPS * SHORT_HOP
    longer = odd_padded(sound, (LONG - hop) // 2, LONG)
    return power_spectra(longer, LONG_WINDOW, hop)[: math.ceil(len(sound) / hop)]


@kernel
def _channels(waves: Samples, long: Samples) -> Samples:
    """`waves` has the cosine and the sine of each short window and band, and `long` has powers."""
    rows = len(waves)
    short = np.empty((rows, MEL_BANDS), np.float32)
    for row in range(rows):
        for band in range(0, MEL_BANDS, LANES):
            at = 2 * row * MEL_BANDS + band
            cosine, sine = load(waves, at), load(waves, at + MEL_BANDS)
            store(short, row * MEL_BANDS + band, cosine * cosine + sine * sine)
    _log_over_mean(short)
    _log_over_mean(long)

    out = np.empty((rows, MEL_BANDS, CHANNELS), np.float32)
    near, half = np.empty(MEL_BANDS, np.float32), np.float32(0.5)
    for row in range(rows):
        lower = upper = full(0)
        for other in range(row - NEAR_HOPS // 2, row + NEAR_HOPS // 2 + 1):
            mirrored = abs(other) if other < rows else 2 * (rows - 1) - other
            lower += load(short, mirrored * MEL_BANDS)
            upper += load(short, mirrored * MEL_BANDS + LANES)
        store(near, 0, lower * full(1 / NEAR_HOPS))
        store(near, LANES, upper * full(1 / NEAR_HOPS))
        for band in range(MEL_BANDS):
            out[row, band, 0] = half * short[row, band]
            out[row, band, 1] = half * (short[row, band] - near[band])
            out[row, band, 2] = half * long[row // LONG_HOPS, band]
    return out


@inner
def _log_over_mean(power: Samples) -> None:
    """In place: the log of each power over a floor, less the mean of that in its band."""
    rows, flat = len(power), power.reshape(-1)
    breath_sound = 0.0
    for row in range(rows):
        for band in range(BREATH_SOUND.start, BREATH_SOUND.stop):
            breath_sound += power[row, band]
    floor = full(FLOOR * breath_sound / (rows * (BREATH_SOUND.stop - BREATH_SOUND.start)) + 1e-30)
    for at in range(0, len(flat), LANES):
        store(flat, at, load(flat, at) + floor)
    take_logs(flat)
    for band in range(0, MEL_BANDS, LANES):
        total = full(0)
        for at in range(band, len(flat), MEL_BANDS):
            total += load(flat, at)
        for at in range(band, len(flat), MEL_BANDS):
            store(flat, at, load(flat, at) - total * full(1 / rows))
