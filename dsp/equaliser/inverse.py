"""The inverse filter of a stethoscope, estimated from the breathing that it passed.

A stethoscope rings, and so smears each click. Its log frequency response adds to the log spectrum of
every frame. So the mean log spectrum, less that of a standard chest, is an estimate of that response. This is
blind deconvolution by the cepstral mean. A stethoscope is near enough to minimum phase, so the
minimum-phase inverse takes out the ringing as well as the gain, and it adds no delay.

All here is at the low rate.
"""

import numpy as np

from dsp.jit import summing_inner, summing_kernel
from dsp.samples import LOW_RATE, Array, Samples, continued
from dsp.stages.fir import correlated

FRAME_SIZE, FRAME_HOP = 512, 256  # 139 ms, and half of that
TAPS = 128  # 35 ms
HZ = np.fft.rfftfreq(FRAME_SIZE, 1 / LOW_RATE)
WINDOW = np.hanning(FRAME_SIZE + 1)[:-1]
NEPERS_PER_DB = np.log(10) / 10  # of power

# The mean spectrum of a chest through a flat microphone, as hertz and decibels. It falls faster at the
# top, where most stethoscopes hold only hiss.
STANDARD_CHEST = {70: 24, 100: 19, 200: 8, 400: -3, 600: -10, 1000: -21, 1400: -31, 1840: -44}
# Bins below 72 Hz get the gain of that one: they are the heart's, and are often cut away.
LOWEST_BIN = 10
MIDDLE = slice(21, 84)  # 150 to 600 Hz, where the mean gain is 0 dB
MOST_LIFT = 30 * NEPERS_PER_DB  # a band that needs more holds only rounding and hiss
# A steady wheeze is a narrower peak than any resonance. So of a bin that stands out from both of the bins
# so far from it, only so much is taken for the stethoscope's.
TONE_BINS, MOST_PEAK = 4, 5 * NEPERS_PER_DB
_LONGEST_RING = 72  # samples, 20 ms. The finer detail of a spectrum is chance.
QUEFRENCIES = 96


def standard_spectrum(hz: Array) -> Array:
    """The log power of the standard chest."""
    corners, decibels = zip(*STANDARD_CHEST.items(), strict=True)
    return np.interp(np.log(hz + 1e-9), np.log(corners), decibels) * NEPERS_PER_DB


def _to_cepstrum() -> Samples:
    """The matrix from a gain in log power to the smoothed cepstrum of its minimum-phase filter."""
    cepstra = np.fft.irfft(np.eye(len(HZ)))[:, :QUEFRENCIES]
    lifter = np.exp(-((np.arange(QUEFRENCIES) / _LONGEST_RING) ** 6))
    lifter[0] = 0.5
    return np.ascontiguousarray((cepstra * lifter).T, np.float32)


STANDARD, TO_CEPSTRUM = standard_spectrum(HZ).astype(np.float32), _to_cepstrum()


def log_spectra(sound: Samples) -> Samples:
    """Log power, by frame and bin. The first frame begins with the sound."""
    halves = sound[: len(sound) // FRAME_HOP * FRAME_HOP].reshape(-1, FRAME_HOP)
    spectra = np.fft.rfft(np.concatenate([halves[:-1], halves[1:]], axis=1) * WINDOW)
    return 2 * np.log(np.abs(spectra.astype(np.complex64)) + 1e-15)


def equalised(sound: Samples, spectra: Samples | None = None) -> Samples:
    """A stretch of sound, equalised by its own `log_spectra`, which a caller may have at hand.

    The filter has no past to work on at first, so its first samples are made from those after them.
    """
    spectra = log_spectra(sound) if spectra is None else spectra
    (taps,) = inverse_filters(spectra, 1, len(spectra))
    return continued(correlated(sound, taps), TAPS - 1, 0)


@summing_kernel
def inverse_filters(spectra: Samples, count: int, memory: int) -> Samples:
    """A filter for each of the last `count` frames, from so many frames as `memory` up to that one.

    The taps come last one first, as a correlation takes them.
    """
    levels = np.empty(len(spectra), np.float32)
    for frame in range(len(spectra)):
        levels[frame] = _mean(spectra[frame, MIDDLE.start : MIDDLE.stop])
    filters = np.empty((count, TAPS), np.float32)
    for n in range(count):
        stop = len(spectra) - count + n + 1
        start = max(stop - memory, 0)
        usual = _usual_spectrum(spectra[start:stop], levels[start:stop])
        _minimum_phase(_gain(usual), filters[n])
    return filters


@summing_inner
def _usual_spectrum(spectra: Samples, levels: Samples) -> Samples:
    """Quiet frames weigh less, since they hold more hiss. Loud ones weigh no more, so a cough does little."""
    usual, middle, total = np.zeros(spectra.shape[1], np.float32), _mean(levels), np.float32(0)
    for frame in range(len(spectra)):
        weight = np.exp(min(levels[frame] - middle, np.float32(0)))
        total += weight
        for k in range(len(usual)):
            usual[k] += weight * spectra[frame, k]
    for k in range(len(usual)):
        usual[k] /= total
    return usual


@summing_inner
def _gain(usual: Samples) -> Samples:
    """In log power: what turns the usual spectrum into the standard one, within the limits."""
    gain = np.empty(len(usual), np.float32)
    for k in range(len(usual)):
        at = min(max(k, LOWEST_BIN), len(usual) - 1 - TONE_BINS)
        beside = max(usual[at - TONE_BINS], usual[at + TONE_BINS])
        gain[k] = STANDARD[at] - min(usual[at], beside + MOST_PEAK)
    middle = _mean(gain[MIDDLE.start : MIDDLE.stop])
    for k in range(len(gain)):
        gain[k] = min(gain[k] - middle, MOST_LIFT)
    return gain


@summing_inner
def _minimum_phase(gain: Samples, taps: Samples) -> None:
    """By the recursion n·h[n] = Σ k·c[k]·h[n − k], from the cepstrum c to the impulse response h."""
    cepstrum = np.empty(QUEFRENCIES)
    for k in range(QUEFRENCIES):
        total = np.float32(0)
        for at in range(len(gain)):
            total += TO_CEPSTRUM[k, at] * gain[at]
        cepstrum[k] = total * max(k, 1)
    backward = np.empty(TAPS)
    backward[-1] = np.exp(cepstrum[0])
    for n in range(1, TAPS):
        earlier, tap = backward[TAPS - n :], 0.0
        for k in range(min(n, QUEFRENCIES - 1)):
            tap += cepstrum[k + 1] * earlier[k]
        backward[TAPS - 1 - n] = tap / n
    for n in range(TAPS):
        taps[n] = backward[n]


@summing_inner
def _mean(x: Samples) -> np.float32:
    total = np.float32(0)
    for n in range(len(x)):
        total += x[n]
    return total / np.float32(len(x))
