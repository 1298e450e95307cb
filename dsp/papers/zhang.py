"""Zhang, Wang, Han and Zhao: crackles by the shapes in spectrograms."""

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from dsp.papers.windows import Windows
from dsp.preprocessing.sound import Sound
from dsp.samples import RATE, Array, Samples
from dsp.stages.network import Weights, shipped

LENGTH = RATE // 4
POINTS = 2000  # 250 ms at 8 kHz
WAVELETS = ("db2", "db3", "bior2.2", "bior3.1")
TRANSFORMS = ("signal", *(f"{wavelet}_{part}" for wavelet in WAVELETS for part in ("high", "low")))
THRESHOLDS = (0.984, 0.875)
REGION_FEATURES = ("area", "centroid_hz", "centroid_ms", "major", "minor", "eccentricity", "euler")
HZ_PER_ROW, MS_PER_COLUMN = 62.5, 2.0
_WINDOW = np.hanning(64).astype(np.float32)
_NEIGHBOURS = np.ones((3, 3))


def transforms(x: Samples) -> Array:
    """The sound at 8 kHz, and each wavelet's details 2-3 (500-2000 Hz) and 4-5 (125-500 Hz)."""
    sound = fft.irfft(fft.rfft(x)[: POINTS // 2 + 1], POINTS)
    waves = [sound]
    for wavelet in WAVELETS:
        levels = pywt.wavedec(sound, wavelet, level=5)  # approximation, then details 5 to 1
        for kept in ((3, 4), (1, 2)):
            parts = [part if n in kept else np.zeros_like(part) for n, part in enumerate(levels)]
            waves.append(pywt.waverec(parts, wavelet)[:POINTS])
    return np.array(waves, np.float32)


def spectrograms(waves: Array) -> Array:
    """By transform, frequency up to 2 kHz, and time: 8 ms Hann windows every 2 ms."""
    spectra = fft.rfft(sliding_window_view(waves, 64, axis=1)[:, ::16] * _WINDOW, 128)[..., :33]
    return np.ascontiguousarray((spectra.real**2 + spectra.imag**2).transpose(0, 2, 1))


def bitmaps(images: Array) -> Array:
    """By transform and threshold. Equalising a histogram replaces each pixel by its rank, so a
    threshold on the equalised image is a quantile of the original.
    """
    ordered = np.sort(images.reshape(len(images), -1))
    quantiles = ordered[:, [int(threshold * ordered.shape[1]) for threshold in THRESHOLDS]]
    return images[:, None] >= quantiles[..., None, None]


def region_features(bitmap: Array) -> list[float]:
    """The largest region as the ellipse with its second moments, and the whole image's Euler number."""
    labels, _ = ndimage.label(bitmap, _NEIGHBOURS)
    pixels = np.flatnonzero(bitmap)
    owners = labels.ravel()[pixels]
    rows, columns = np.divmod(pixels[owners == np.bincount(owners).argmax()], bitmap.shape[1])
    area = len(rows)
    row, column = rows.sum() / area, columns.sum() / area
    down, across = rows - row, columns - column
    a, b, c = down @ down / area, down @ across / area, across @ across / area
    spread = np.hypot((a - c) / 2, b)
    major, minor = (a + c) / 2 + spread, max((a + c) / 2 - spread, 0)
    eccentricity = (1 - minor / major) ** 0.5 if major else 0
    centroid = row * HZ_PER_ROW, column * MS_PER_COLUMN
    return [area, *centroid, 4 * major**0.5, 4 * minor**0.5, eccentricity, _euler(bitmap)]


def _euler(bitmap: Array) -> int:
    """Regions less holes: corners − edges + squares of the union of the pixels."""
    padded = np.zeros((bitmap.shape[0] + 2, bitmap.shape[1] + 2), bool)
    padded[1:-1, 1:-1] = bitmap
    tall, wide = padded[1:] | padded[:-1], padded[:, 1:] | padded[:, :-1]
    count = np.count_nonzero
    return int(count(tall[:, 1:] | tall[:, :-1]) - count(tall) - count(wide) + count(bitmap))


def features(x: Samples) -> Array:
    """By transform: the region features at one threshold, then at the other."""
    pairs = bitmaps(spectrograms(transforms(x)))
    return np.array([region_features(high) + region_features(low) for high, low in pairs])


def votes(measured: Array, weights: Weights) -> Array:
    """1, 0 or −1 from each transform: a walk down its full binary tree of thresholds."""
    feature, threshold = weights["feature"].astype(int), weights["limit"]
    trees = np.arange(len(TRANSFORMS))
    node = np.zeros(len(TRANSFORMS), int)
    while node[0] < threshold.shape[1]:
        is_above = measured[trees, feature[trees, node]] > threshold[trees, node]
        node = 2 * node + np.where(is_above, 2, 1)
    return weights["vote"][trees, node - threshold.shape[1]]


class Zhang:
    """Zhang et al., "The detection of crackles based on mathematical morphology in spectrogram
    analysis". A segment of 250 ms crackles when the weighted vote of nine transforms is above 0.

    Departures and choices:

    - The paper doesn't list its nine transforms: see `transforms`. Sound is band-passed first.
    - It equalises a colour plot turned grey. Here the spectrogram's own values are equalised.
    - It doesn't say which threshold goes with which transform, so each is measured at both.
    - Its thresholds on the regions came from unspecified "feedback learning". Here each transform has a
      decision tree three levels deep, and the vote's weights come from logistic regression.
    - Its vote of −1 means some other lung sound. Here it means unlike a crackle, and 0 undecided.
    """

    method = "zhang"

    def __init__(self) -> None:
        self._weights = shipped("zhang")
        self._windows = Windows(LENGTH, LENGTH)

    def push(self, sound: Sound) -> list[tuple[int, int, int, float]]:
        scored = []
        for hops, start, x, _ in self._windows.push(sound):
            total = votes(features(x), self._weights) @ self._weights["weight"]
            scored.append((hops, start, start + LENGTH, float(1 / (1 + np.exp(-total)))))
        return scored
