"""A breath as the judge sees it: three spectrograms.

Each is of equalised sound, and is a log ratio within the breath, so the gain drops out.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.samples import DECIMATION, LOW_RATE, Array, Samples, continued
from dsp.stages.fir import correlated, padded

HOP = 20  # samples at that rate, 5.4 ms, from one row of a picture to the next
BANDS = 32
LAYERS = 3

SHORT, LONG = 52, 256  # windows of 14 ms, which part crackles, and of 70 ms, which part tones
LONG_HOPS = 4  # the long window moves on by so many hops at a time
NEAR_HOPS = 23  # 125 ms
FLOOR = 1e-6  # of the power of the breath sound: what is fainter is the device's hiss

BIN_HZ, LONG_HOP_SECONDS = LOW_RATE / LONG, LONG_HOPS * HOP / LOW_RATE  # of `long_spectra`

_EDGES_HZ = np.geomspace(70 + 300, 1550 + 300, BANDS + 2) - 300
_CENTRES_HZ = _EDGES_HZ[1:-1]
BREATH_SOUND = slice(*np.searchsorted(_CENTRES_HZ, (150, 400)))


def _low_pass() -> Samples:
    """Cut off at half the low rate, in a row for each of its phases."""
    taps = np.sinc(np.arange(-16, 17) / DECIMATION) * np.kaiser(33, 5)
    return np.array([padded(own) for own in (taps / taps.sum()).reshape(-1, DECIMATION).T[::-1]])


def _short_filters() -> Samples:
    """A cosine and a sine for each band. Two differences keep the heart's far louder thud out of them."""
    turns = np.exp(2j * np.pi * np.outer(np.arange(SHORT), _CENTRES_HZ) / LOW_RATE)
    waves = np.diff(np.pad(np.hanning(SHORT)[1:-1, None] * turns[1:-1], ((2, 2), (0, 0))), 2, 0)
    waves /= np.abs((waves * turns.conj()).sum(axis=0))
    return np.hstack([waves.real, waves.imag]).astype(np.float32)


def _long_bands() -> Samples:
    """How much of each bin of the long window's spectrum goes to each band."""
    hz = np.fft.rfftfreq(LONG, 1 / LOW_RATE)
    triangles = [np.interp(hz, _EDGES_HZ[band : band + 3], (0, 1, 0)) for band in range(BANDS)]
    return np.array(triangles, np.float32).T


_LOW_PASS, SHORT_FILTERS, LONG_BANDS = _low_pass(), _short_filters(), _long_bands()
LONG_WINDOW = np.hanning(LONG).astype(np.float32)


def thinned(samples: Samples) -> Samples:
    """Decimated from 11025 Hz to the low rate, with a peak of about 1 and no offset."""
    whole = samples[: len(samples) // DECIMATION * DECIMATION]
    whole = whole - whole.mean()
    phases = continued(whole / (np.abs(whole).max() or 1), 31, 14).reshape(-1, DECIMATION).T
    first, second, third = map(correlated, phases, _LOW_PASS)
    return first + second + third


def picture(sound: Samples) -> Samples:
    """By time, band and layer, of a sound at the low rate. The layers are:

    0. short windows over the band's mean, which shows the airflow and the clicks in it;
    1. short windows over the moment around them, which shows the clicks alone;
    2. long windows over the band's mean, which shows tones.
    """
    rows = len(sound) // HOP
    squares = np.square(_windows(sound, SHORT, HOP, rows) @ SHORT_FILTERS)
    short = _over_mean(squares[:, :BANDS] + squares[:, BANDS:])
    long = _over_mean(long_spectra(sound) @ LONG_BANDS)
    long = long.repeat(LONG_HOPS, axis=0)[:rows]
    return np.stack([short, short - _moving_mean(short), long], axis=2) * np.float32(0.5)


def blanked(picture: Samples, seconds: Sequence[float]) -> Samples:
    """In place: what stands out around each of these moments takes the level of the sound beside it."""
    for time in seconds:
        row = round(time * LOW_RATE / HOP)
        short, long = slice(max(row - 5, 0), row + 3), slice(max(row - 9, 0), row + 8)
        picture[short, :, 0] -= np.maximum(picture[short, :, 1], 0)
        picture[short, :, 1] = np.minimum(picture[short, :, 1], 0)
        beside = picture[[max(long.start - 1, 0), min(long.stop, len(picture) - 1)]].mean(axis=0)
        picture[long, :, 2] = beside[:, 2]
        picture[short, :, 0] = np.minimum(picture[short, :, 0], beside[:, 0] + 0.3)
    return picture


def long_spectra(sound: Samples) -> Samples:
    """Power by time and by bin, for every `LONG_HOPS` rows of a picture."""
    hop = LONG_HOPS * HOP
    spectra = np.fft.rfft(_windows(sound, LONG, hop, -(-len(sound) // hop)) * LONG_WINDOW)
    return np.square(spectra.real) + np.square(spectra.imag)


def _windows(sound: Samples, size: int, hop: int, count: int) -> Samples:
    """Each is centred on its hop."""
    longer = continued(sound, (size - hop) // 2, size)
    return np.ascontiguousarray(sliding_window_view(longer, size)[::hop][:count])


def _over_mean(power: Array) -> Samples:
    level = np.log(power + (FLOOR * power[:, BREATH_SOUND].mean() + 1e-30))
    return level - np.einsum("tb->b", level) / len(
        level
    )  # far quicker than `mean` on such narrow rows


def _moving_mean(rows: Samples) -> Samples:
    half = NEAR_HOPS // 2
    sums = np.concatenate([rows[half + 1 : 0 : -1], rows, rows[-2 : -2 - half : -1]]).cumsum(axis=0)
    return (sums[NEAR_HOPS:] - sums[:-NEAR_HOPS]) / NEAR_HOPS
