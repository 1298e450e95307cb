"""Synthetic chest sounds, for the simulated patient and for training."""

import math

import numpy as np

from dsp.samples import Array


def crackle(rate: int, two_cycle_ms: float, widening: float = 0.72, rise: float = 0.33) -> Array:
    """A crackle of peak 1 whose first two cycles last `two_cycle_ms`.

    Its phase grows as time to the power `widening`, so at 1 all deflections are equally wide. Its
    envelope is highest at `rise` of the two cycles.
    """
    t = np.arange(round(2.5 * two_cycle_ms * rate / 1000)) / (two_cycle_ms * rate / 1000)
    wave = np.sin(4 * np.pi * t**widening) * t * np.exp(-t / rise) * np.clip(2.5 - t, 0, 1)
    return wave / np.abs(wave).max()


def band_noise(
    rng: np.random.Generator, rate: int, length: int, low_hz: float, high_hz: float, order: int = 2
) -> Array:
    """Noise of RMS 1 that falls off by 6 dB an octave, times `order`, outside the band."""
    size = max(2, math.ceil(length / 2048) * 2048)  # a length for which the FFT is quick
    hz = np.fft.rfftfreq(size, 1 / rate) + 1e-3
    gain = ((1 + (low_hz / hz) ** (2 * order)) * (1 + (hz / high_hz) ** (2 * order))) ** -0.5
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(size)) * gain, size)
    return (noise / noise.std())[:length]


def airflow(length: int, peak_at: float) -> Array:
    """The loudness of one phase of a breath: from 0 up to 1 at the fraction `peak_at`, and back."""
    return np.sin(
        np.interp(np.arange(length), [0, peak_at * length, length], [0, np.pi / 2, np.pi])
    )


def wheeze(rng: np.random.Generator, rate: int, length: int, pitch_hz: float) -> Array:
    """A wavering tone and its overtone, which fall in pitch as the flow ebbs."""
    hz = (
        pitch_hz * np.linspace(1.08, 0.92, length) * (1 + band_noise(rng, rate, length, 2, 10) / 80)
    )
    phase = 2 * np.pi * np.cumsum(hz) / rate
    return (np.sin(phase) + np.sin(2 * phase) / 6) * airflow(length, 0.3)


def heart_sound(rate: int, pitch_hz: float, seconds: float) -> Array:
    t = np.arange(round(seconds * rate)) / rate
    return np.sin(2 * np.pi * pitch_hz * t * (1.15 - 0.3 * t / seconds)) * np.hanning(len(t)) ** 2


def add(sound: Array, part: Array, at: int) -> None:
    """Mix `part` into `sound` from index `at`, as far as it fits."""
    room = sound[at : at + len(part)]
    room += part[: len(room)]


def spaced(rng: np.random.Generator, start: float, end: float, count: int, closest: float) -> Array:
    """Random times between two others, of which none are nearer than `closest`."""
    slack = np.sort(rng.uniform(0, end - start - closest * count, count))
    return start + slack + closest * np.arange(count)
