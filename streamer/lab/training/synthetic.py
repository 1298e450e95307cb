"""Crackles of many shapes, the sounds that pass for them, and other devices' responses."""

import numpy as np
from scipy import fft, signal

from devices.simulator.sounds import add, band_noise, crackle, heart_sound
from dsp.samples import RATE, Array

Rng = np.random.Generator
_BAND = signal.butter(3, (100, 2000), "bandpass", fs=RATE, output="sos")


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def in_band(sound: Array) -> Array:
    return signal.sosfilt(_BAND, sound)


def any_crackle(rng: Rng, two_cycle_ms: float) -> Array:
    """A crackle of peak 1, from one of four families of shape."""
    t = np.arange(0, 2.6, 1000 / (two_cycle_ms * RATE))
    family = rng.random()
    if family < 0.25:
        return crackle(RATE, two_cycle_ms, rng.uniform(0.55, 0.95), rng.uniform(0.2, 0.45))
    if family < 0.7:  # a power-law chirp under a gamma envelope; Du et al.'s is one of these
        rise = t / rng.uniform(0.2, 0.5)
        envelope = (rise * np.exp(1 - rise)) ** rng.uniform(0.7, 2)
        wave = np.sin(4 * np.pi * t ** rng.uniform(0.5, 0.95)) * envelope
    elif family < 0.85:  # a struck resonance
        envelope = np.exp(-t / rng.uniform(0.25, 0.7)) * -np.expm1(-t / rng.uniform(0.01, 0.2))
        wave = np.sin(4 * np.pi * t ** rng.uniform(0.8, 1)) * envelope
    else:  # a chirp under a skewed raised cosine
        envelope = np.sin(np.pi * np.minimum(t / rng.uniform(1, 1.8), 1) ** 0.5) ** 2
        wave = np.sin(4 * np.pi * t ** rng.uniform(0.55, 0.9)) * envelope
    wave *= np.clip(2.6 - t, 0, 1)
    return wave / np.abs(wave).max()


def recolour(rng: Rng, sound: Array, strength: float = 1.0) -> Array:
    """As another stethoscope might have heard it: a smooth random response, of minimum phase."""
    knots = np.geomspace(30, 4000, 8)
    decibels = strength * (rng.normal(0, 3.5, 8) + rng.normal(0, 2) * np.arange(8))
    hz = np.fft.rfftfreq(1024, 1 / RATE) + 1
    log_gain = np.interp(np.log(hz), np.log(knots), decibels) / 8.686
    if rng.random() < 0.3 * strength:
        log_gain -= np.log1p((log_uniform(rng, 30, 200) / hz) ** 4) / 2
    if rng.random() < 0.3 * strength:
        log_gain -= np.log1p((hz / log_uniform(rng, 700, 2000)) ** 8) / 2
    cepstrum = fft.irfft(log_gain)
    cepstrum[1:512] *= 2
    cepstrum[513:] = 0
    taps = fft.irfft(np.exp(fft.rfft(cepstrum)))[:512]
    return signal.oaconvolve(sound.astype(np.float32), taps.astype(np.float32))[: len(sound)]


def muffle(rng: Rng, sound: Array) -> Array:
    """Room sound as it comes through a chest piece."""
    sections = signal.butter(rng.integers(1, 4), log_uniform(rng, 250, 2000), fs=RATE, output="sos")
    return signal.sosfilt(sections, sound)


def voice(rng: Rng, length: int) -> Array:
    """Syllables: glottal pulses through three formants, some after a burst."""
    sound, at, pitch = np.zeros(length), 0, log_uniform(rng, 80, 420)
    while at < length:
        size = int(rng.uniform(0.12, 0.6) * RATE)
        hz = pitch * rng.uniform(0.8, 1.25) * np.linspace(1, rng.uniform(0.7, 1.3), size)
        syllable = np.diff(np.floor(np.cumsum(hz) / RATE), prepend=0) + rng.normal(0, 0.01, size)
        for low, high in ((250, 850), (850, 2300), (2300, 3200)):
            formant = signal.iirpeak(rng.uniform(low, high), rng.uniform(3, 10), RATE)
            syllable = syllable * 0.1 + signal.lfilter(*formant, syllable)
        syllable = signal.lfilter([1], [1, -0.95], syllable - syllable.mean())
        syllable *= signal.windows.tukey(size, rng.uniform(0.1, 1)) / syllable.std()
        add(sound, syllable * rng.uniform(0.4, 1), at)
        if rng.random() < 0.3:
            add(sound, _impact(rng, 1500, 0.005), at)
        at += size + int(rng.exponential(0.12) * RATE)
    return sound


def _impact(rng: Rng, pitch_hz: float, decay: float) -> Array:
    t = np.arange(int(6 * decay * RATE) + 8) / RATE
    wave = band_noise(rng, RATE, len(t), pitch_hz / 2, pitch_hz * 2, 1) * rng.uniform(0.1, 1)
    for hz in np.minimum(pitch_hz * np.exp(rng.normal(0, 0.5, 3)), 5000):
        wave += np.sin(2 * np.pi * hz * t) * rng.random()
    return wave * np.exp(-t / decay)


def knocks(rng: Rng, length: int) -> Array:
    """Taps, ticks, claps or steps. They ring for longer than a crackle does."""
    sound, at = np.zeros(length), int(rng.uniform(0, min(length, RATE) / 3))
    pitch, decay = log_uniform(rng, 80, 3500), log_uniform(rng, 0.008, 0.08)
    interval, regular = log_uniform(rng, 0.08, 1.2), rng.random() < 0.5
    waves = [_impact(rng, pitch * rng.uniform(0.7, 1.4), decay) for _ in range(3)]
    while at < length:
        add(sound, waves[rng.integers(3)] * log_uniform(rng, 0.3, 1), at)
        at += int(RATE * interval * (rng.uniform(0.9, 1.1) if regular else rng.exponential())) + 50
    return sound


def rubbing(rng: Rng, length: int) -> Array:
    """Stick and slip of a chest piece on skin or cloth, or the rough burst of a cough."""
    noise = band_noise(rng, RATE, length, log_uniform(rng, 30, 300), log_uniform(rng, 300, 4000), 1)
    roughness = np.exp(
        rng.uniform(0.4, 1.1) * band_noise(rng, RATE, length, 2, log_uniform(rng, 15, 150))
    )
    strokes = np.maximum(band_noise(rng, RATE, length, 0.7, log_uniform(rng, 2, 6)) + 0.4, 0)
    return noise * roughness * strokes


def heart(rng: Rng, length: int) -> Array:
    sound, period, pitch = np.zeros(length), rng.uniform(0.4, 1.2), log_uniform(rng, 35, 110)
    first = heart_sound(RATE, pitch, rng.uniform(0.06, 0.15))
    second = heart_sound(RATE, 1.4 * pitch, rng.uniform(0.04, 0.1)) * rng.uniform(0.4, 1.2)
    for time in np.arange(rng.random() * period, length / RATE, period):
        add(sound, first, int(time * RATE))
        add(sound, second, int((time + 0.38 * period) * RATE))
    return sound


def hiss(rng: Rng, length: int) -> Array:
    """Steady noise of any colour, sometimes with mains hum."""
    high = log_uniform(rng, 40, 5000)
    sound = band_noise(
        rng, RATE, length, log_uniform(rng, 5, min(high, 300)), high, int(rng.integers(1, 3))
    )
    return sound + hum(rng, length) * log_uniform(rng, 0.3, 10) if rng.random() < 0.2 else sound


def hum(rng: Rng, length: int) -> Array:
    """Mains hum, pure or with overtones, or any steady tone."""
    hz = rng.choice((50, 60, 100, 120, log_uniform(rng, 30, 1500)))
    return np.sin(2 * np.pi * hz * np.arange(length) / RATE) ** rng.choice((1, 1, 3, 9))
