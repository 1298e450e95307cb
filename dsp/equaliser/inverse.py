"""The inverse filter of a stethoscope, estimated from the breathing that it passed.

A stethoscope rings, and so smears each click. Its log frequency response adds to the log spectrum of
every frame. So the mean log spectrum, less that of a standard chest, is an estimate of that response. This is
blind deconvolution by the cepstral mean. A stethoscope is near enough to minimum phase, so the
minimum-phase inverse takes out the ringing as well as the gain, and it adds no delay.

All here is at the low rate.
"""

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import LOW_RATE, Array, Samples, odd_padded
from dsp.stages.fir import correlate
from dsp.stages.matmul import dense, without_bias
from dsp.stages.simd import LANES, broadcast, empty_aligned, full, load, store
from dsp.stages.spectra import power_spectra
from dsp.stages.vectors import mean

FFT_SIZE, FFT_HOP = 512, 256  # 139 ms, and half of that
TAPS = 128  # 35 ms
HZ = np.fft.rfftfreq(FFT_SIZE, 1 / LOW_RATE)
WINDOW = np.hanning(FFT_SIZE + 1)[:-1].astype(np.float32)
LOG_POWER_PER_DB = np.log(10) / 10

# The mean spectrum of a chest through a flat microphone, as hertz and decibels. It falls faster at the
# top, where most stethoscopes hold only hiss.
STANDARD_CHEST = {70: 24, 100: 19, 200: 8, 400: -3, 600: -10, 1000: -21, 1400: -31, 1840: -44}
# Bins below 72 Hz get the gain of that one: they are the heart's, and are often cut away.
LOWEST_BIN = 10
MIDDLE = slice(21, 84)  # 150 to 600 Hz, where the mean gain is 0 dB
MAX_LIFT = 30 * LOG_POWER_PER_DB  # a band that needs more holds only rounding and hiss
# A steady wheeze is a narrower peak than any resonance, and must not be equalised away. So each bin is
# clipped to 5 dB above the higher of the two bins that lie 4 away.
TONE_BINS, MAX_PEAK = 4, 5 * LOG_POWER_PER_DB
_BINS = len(HZ)
_HIGHEST_BIN = _BINS - 1 - TONE_BINS
_LONGEST_RING = 72  # samples, 20 ms. The finer detail of a spectrum is random.
QUEFRENCIES = 96


def standard_spectrum(hz: Array) -> Array:
    """The log power of the standard chest."""
    corners, decibels = zip(*STANDARD_CHEST.items(), strict=True)
    return np.interp(np.log(hz + 1e-9), np.log(corners), decibels) * LOG_POWER_PER_DB


def _to_cepstrum() -> Samples:
    """The matrix from a gain in log power to the smoothed cepstrum of its minimum-phase filter."""
    cepstra = np.fft.irfft(np.eye(len(HZ)))[:, :QUEFRENCIES]
    lifter = np.exp(-((np.arange(QUEFRENCIES) / _LONGEST_RING) ** 6))
    lifter[0] = 0.5
    return np.ascontiguousarray((cepstra * lifter).T, np.float32)


STANDARD, TO_CEPSTRUM = standard_spectrum(HZ).astype(np.float32), _to_cepstrum()
_TO_CEPSTRUM = without_bias(TO_CEPSTRUM.T)


def log_spectra(sound: Samples) -> Samples:
    """Log power, by frame and bin. The first frame begins with the sound."""
    return np.log(power_spectra(sound, WINDOW, FFT_HOP) + 1e-30)


def equalised(sound: Samples, spectra: Samples | None = None) -> Samples:
    """A stretch of sound, equalised by its own `log_spectra`, which a caller may have at hand.

    The filter has no past to work on at first, so its first samples are made from those after them.
    """
    spectra = log_spectra(sound) if spectra is None else spectra
    (taps,) = inverse_filters(spectra, 1, len(spectra))
    return odd_padded(correlate(sound, taps), TAPS - 1, 0)


def inverse_filters(spectra: Samples, count: int, memory: int) -> Samples:
    """A filter for each of the last `count` frames. Each averages the `memory` frames up to its own.

    The taps come last one first, as a correlation takes them.
    """
    return _minimum_phase(dense(_gains(spectra, count, memory), _TO_CEPSTRUM))


@kernel
def _gains(spectra: Samples, count: int, memory: int) -> Samples:
    """Quiet frames weigh less, since they hold more hiss. Loud ones weigh no more, so a cough does little."""
    levels, powers = np.empty(len(spectra), np.float32), np.empty(len(spectra))
    for frame in range(len(spectra)):
        levels[frame] = mean(spectra[frame][MIDDLE.start : MIDDLE.stop])
        powers[frame] = np.exp(np.float64(levels[frame]))
    weights, spectrum = np.empty(len(spectra), np.float32), np.empty(_BINS, np.float32)
    gains = np.empty((count, _BINS), np.float32)
    for n in range(count):
        stop = len(spectra) - count + n + 1
        start = max(stop - memory, 0)
        mean_power = np.exp(np.float64(mean(levels[start:stop])))
        for frame in range(start, stop):
            weights[frame] = min(powers[frame] / mean_power, 1.0)
        _weighted_mean(spectra[start:stop], weights[start:stop], spectrum)
        _gain(spectrum, gains[n])
    return gains


@inner
def _weighted_mean(spectra: Samples, weights: Samples, out: Samples) -> None:
    """Fills in all bins but the first, which nothing reads."""
    scale = full(1 / (mean(weights) * len(weights)))
    for k in range(1, _BINS, 2 * LANES):
        lower = upper = full(0)
        for frame in range(len(spectra)):
            weight = broadcast(weights, frame)
            lower += weight * load(spectra, frame * _BINS + k)
            upper += weight * load(spectra, frame * _BINS + k + LANES)
        store(out, k, lower * scale)
        store(out, k + LANES, upper * scale)


@inner
def _gain(spectrum: Samples, gain: Samples) -> None:
    """In log power: what turns the mean spectrum into the standard one, within the limits."""
    for k in range(LOWEST_BIN, _HIGHEST_BIN + 1):
        beside = max(spectrum[k - TONE_BINS], spectrum[k + TONE_BINS])
        gain[k] = STANDARD[k] - min(spectrum[k], beside + np.float32(MAX_PEAK))
    for k in range(LOWEST_BIN):
        gain[k] = gain[LOWEST_BIN]
    for k in range(_HIGHEST_BIN + 1, _BINS):
        gain[k] = gain[_HIGHEST_BIN]
    middle = mean(gain[MIDDLE.start : MIDDLE.stop])
    for k in range(_BINS):
        gain[k] = min(gain[k] - middle, np.float32(MAX_LIFT))


@kernel
def _minimum_phase(cepstra: Samples) -> Samples:
    """By the recursion n·h[n] = Σ k·c[k]·h[n − k], from each cepstrum c to an impulse response h.

    As soon as a tap is known, it adds its term to the sums of all later ones.
    """
    filters = np.empty((len(cepstra), TAPS), np.float32)
    sums = empty_aligned(TAPS)
    weighted = np.empty(LANES + TAPS, np.float32)  # k·c[k], from k = −LANES on
    for row in range(len(cepstra)):
        for k in range(-LANES, TAPS):
            weighted[LANES + k] = k * cepstra[row, k] if 0 < k < QUEFRENCIES else 0
        for later in range(0, TAPS, LANES):
            store(sums, later, full(0))
        for n in range(TAPS):
            tap = sums[n] / np.float32(n) if n else np.exp(cepstra[row, 0])
            filters[row, TAPS - 1 - n] = tap
            for later in range(n - n % LANES, TAPS, LANES):
                terms = full(tap) * load(weighted, LANES + later - n)
                store(sums, later, load(sums, later) + terms)
    return filters
