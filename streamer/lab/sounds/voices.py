"""Tones that pass for wheezes: talk at the bedside, voiced coughs and snores."""

import numpy as np
from scipy import signal

from devices.simulator.sounds import add, band_noise
from dsp.samples import RATE, Array, Samples
from streamer.lab.sounds.augmentations import nearest_stretch, stretched
from streamer.lab.sounds.synthetic import Rng, impulse_train, log_uniform, reverberant


def talk(rng: Rng, speech: list[Samples], length: int) -> Array:
    """Real speech, with pauses, as a voice of another depth would say it in a room that echoes."""
    sound = np.zeros(length)
    at = int(rng.uniform(0, min(length, 3 * RATE) / 2))
    stretch = nearest_stretch(log_uniform(rng, 0.7, 2.1))
    pause = log_uniform(rng, 0.1, 4)
    while at < length:
        words = stretched(speech[rng.integers(len(speech))][: 4 * RATE], stretch)
        add(sound, words / (words.std() + 1e-9) * rng.uniform(0.4, 1), at)
        at += len(words) + int(rng.exponential(pause) * RATE)
    return reverberant(rng, sound, log_uniform(rng, 0.005, 0.12))


def words(rng: Rng, speech: list[Samples], length: int) -> Array:
    """Scraps of real speech, one after another, as when someone counts or says "ninety-nine"."""
    sound = np.zeros(length)
    at = 0
    stretch = nearest_stretch(log_uniform(rng, 0.75, 2.3))
    pause = log_uniform(rng, 0.02, 0.35)
    while at < length:
        spoken = speech[rng.integers(len(speech))]
        size = int(rng.uniform(0.2, 0.6) * RATE)
        start = int(rng.integers(max(1, len(spoken) - size)))
        word = stretched(spoken[start:][: size // stretch], stretch)
        word *= signal.windows.tukey(len(word), rng.uniform(0.2, 0.8))
        add(sound, word / max(word.std(), spoken.std() / 2, 1e-9) * rng.uniform(0.5, 1), at)
        at += len(word) + int(pause * rng.uniform(0.5, 1.5) * RATE)
    return sound


def voiced_coughs(rng: Rng, length: int) -> Array:
    """Coughs in bouts of one to five."""
    sound = np.zeros(length)
    at = int(rng.uniform(0, length / 3))
    pitch = log_uniform(rng, 110, 480)
    while at < length:
        for _ in range(rng.integers(1, 6)):
            cough = _cough(rng, pitch)
            add(sound, cough, at)
            at += len(cough) + int(rng.uniform(0, 0.2) * RATE)
        at += int(rng.uniform(0.5, 5) * RATE)
    return sound


def _cough(rng: Rng, pitch_hz: float) -> Array:
    """A burst of noise, and then a grunt that falls in pitch."""
    size = int(rng.uniform(0.2, 0.55) * RATE)
    time = np.linspace(0, 1, size)
    noise = band_noise(rng, RATE, size, 100, log_uniform(rng, 500, 3000), 1)
    burst = noise * np.exp(-time / rng.uniform(0.1, 0.4))
    grunt = _pulses(rng, pitch_hz * np.linspace(rng.uniform(1, 1.4), rng.uniform(0.7, 1), size))
    onset = rng.uniform(0.05, 0.5)
    swell = np.sin(np.pi * np.clip((time - onset) / (1 - onset), 0, 1))
    return rng.uniform(0.5, 1) * (burst + log_uniform(rng, 0.2, 1.5) * grunt * swell)


def snores(rng: Rng, length: int) -> Array:
    """The soft palate flaps slowly and unevenly, in the noise of the air that passes it."""
    sound = np.zeros(length)
    pitch = log_uniform(rng, 22, 75)
    period = rng.uniform(2, 5)
    for start in np.arange(rng.uniform(0, min(period, length / RATE / 2)), length / RATE, period):
        size = int(rng.uniform(0.5, 1.3) * RATE)
        flaps = _pulses(rng, pitch * np.exp(0.12 * band_noise(rng, RATE, size, 2, 25)))
        air = rng.uniform(0.1, 0.6) * band_noise(rng, RATE, size, 100, 1200, 1)
        add(sound, (flaps + air) * signal.windows.tukey(size, 0.7), int(start * RATE))
    return sound


def _pulses(rng: Rng, hz: Array) -> Array:
    """Pulses of RMS 1, through the throat's two lowest resonances."""
    wave = impulse_train(hz)
    for low, high in ((200, 800), (800, 1900)):
        resonance = signal.iirpeak(rng.uniform(low, high), rng.uniform(2, 8), RATE)
        wave = 0.2 * wave + signal.lfilter(*resonance, wave)
    wave = signal.lfilter([1], [1, -0.9], wave - wave.mean())
    return wave / wave.std()
