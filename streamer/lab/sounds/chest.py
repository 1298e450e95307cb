"""Synthetic sounds of the chest: crackles and showers of them, wheezes, pleural rubs, and hearts."""

import numpy as np
from scipy import signal

from devices.simulator.sounds import add, band_noise, crackle, heart_sound, spaced
from dsp.samples import RATE, Array
from streamer.lab.sounds.synthetic import Rng, impact, log_uniform


def random_crackle(rng: Rng, two_cycle_ms: float) -> Array:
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
    wave *= np.clip(2.6 - t, 0, 1) if rng.random() < 0.7 else t < rng.uniform(1.9, 2.6)
    return wave / np.abs(wave).max()


def shower(rng: Rng, sound: Array, breath: Array, start: float, end: float) -> list[float]:
    """Add crackles between two times, at a level set by `breath`. Returns the times of their peaks."""
    width = log_uniform(rng, 3.5, 9) if rng.random() < 0.6 else rng.uniform(9, 16)
    closest = max(0.008, 0.0012 * width)
    most = int(0.85 * (end - start) / closest)
    if most < 1:
        return []
    count = int(log_uniform(rng, 1, 14) if rng.random() < 0.6 else rng.uniform(10, 60))
    times = spaced(rng, start, end, min(count, most), closest)
    ratio = log_uniform(rng, 4.5, 22)
    spread = rng.uniform(0.1, 0.4)
    peaks = []
    steady = breath[int(start * RATE) : int(end * RATE)].std() if rng.random() < 0.5 else 0
    sign = rng.choice((-1, 0, 1))
    for at in (times * RATE).astype(int):
        wave = random_crackle(rng, min(17, width * rng.uniform(0.7, 1.35)))
        level = breath[max(0, at - RATE // 10) : at + RATE // 10].std()
        height = max(ratio * rng.uniform(1 - spread, 1 + spread) * (steady or level), 4 * level)
        add(sound, wave * height * (sign or rng.choice((-1, 1))), at)
        peaks.append((at + int(np.abs(wave).argmax())) / RATE)
    return peaks


def wheeze(rng: Rng, length: int) -> Array:
    """One wheeze of RMS 1, or a rhonchus: the low ones, whose many harmonics make them snore."""
    pitch = log_uniform(rng, 50, 1100)
    vibrato = log_uniform(rng, 0.005, 0.03)
    hz = pitch * np.linspace(1, rng.uniform(0.7, 1.4), length)
    phase = 2 * np.pi * np.cumsum(hz * (1 + vibrato * band_noise(rng, RATE, length, 2, 12))) / RATE
    fall = rng.uniform(0.1, 0.8 if pitch < 200 else 0.45)
    count = min(7, int(3000 / pitch))
    wave = np.sum([fall**k * np.sin((k + 1) * phase + rng.random()) for k in range(count)], axis=0)
    wave *= np.exp(rng.uniform(0, 0.35) * band_noise(rng, RATE, length, 3, 25))
    return wave / wave.std() * signal.windows.tukey(length, rng.uniform(0.1, 0.9))


def pleural_rub(rng: Rng, length: int) -> Array:
    """One creak of RMS 1: a run of low, rough thuds, each of which rings longer than a crackle."""
    sound = np.zeros(length)
    at = 0
    pitch = log_uniform(rng, 90, 350)
    interval = log_uniform(rng, 0.012, 0.06)
    while at < length:
        thud = impact(rng, pitch * rng.uniform(0.8, 1.25), rng.uniform(0.008, 0.025))
        add(sound, thud * -np.expm1(-np.arange(len(thud)) / 25) * rng.uniform(0.5, 1), at)
        at += int(RATE * interval * rng.uniform(0.7, 1.3))
    return sound / sound.std() * signal.windows.tukey(length, 0.5)


def heart(rng: Rng, length: int) -> Array:
    sound = np.zeros(length)
    period = rng.uniform(0.4, 1.2)
    pitch = log_uniform(rng, 35, 110)
    first = heart_sound(RATE, pitch, rng.uniform(0.06, 0.15))
    second = heart_sound(RATE, 1.4 * pitch, rng.uniform(0.04, 0.1)) * rng.uniform(0.4, 1.2)
    for time in np.arange(rng.random() * period, length / RATE, period):
        add(sound, first, int(time * RATE))
        add(sound, second, int((time + 0.38 * period) * RATE))
    return sound


def heart_with_murmur(rng: Rng, length: int) -> Array:
    """48 to 170 beats a minute. Most have a murmur, which swells as evenly as an infant's breaths."""
    period = log_uniform(rng, 0.35, 1.25)
    systole = rng.uniform(0.3, 0.38) * period**0.6
    first = _valve(rng, 1)
    second = _valve(rng, 1.3) * log_uniform(rng, 0.3, 1.6)
    flow = _flow(rng, round(systole * RATE), round((period - systole) * RATE))
    unevenness = rng.choice((0.01, 0.04, 0.18), p=(0.5, 0.4, 0.1))  # the last is fibrillation

    beats = np.zeros(length)
    envelope = np.zeros(length)
    time = rng.uniform(0, 0.3) * period
    while time < length / RATE:
        strength = rng.uniform(0.8, 1.2)
        add(beats, first * strength, int(time * RATE))
        add(beats, second * strength, int((time + systole) * RATE))
        add(envelope, flow * strength, int((time + 0.03) * RATE))
        time += period * np.exp(rng.normal(0, unevenness))
    low = log_uniform(rng, 50, 220)
    turbulence = band_noise(rng, RATE, length, low, low * log_uniform(rng, 1.5, 6))
    loudness = log_uniform(rng, 0.015, 0.6) if rng.random() < 0.75 else 0
    return beats + loudness * envelope * turbulence


def _valve(rng: Rng, pitch: float) -> Array:
    """A thud, with a snap in it. An artificial valve's snap is as sharp as a crackle."""
    thud = heart_sound(RATE, pitch * log_uniform(rng, 35, 110), rng.uniform(0.05, 0.13))
    snap = band_noise(rng, RATE, len(thud) // 2, 100, log_uniform(rng, 200, 1500))
    snap *= np.exp(-np.arange(len(snap)) / RATE / log_uniform(rng, 0.002, 0.02))
    add(thud, snap * log_uniform(rng, 0.01, 0.5), len(thud) // 3)
    return thud


def _flow(rng: Rng, systole: int, diastole: int) -> Array:
    """The loudness of a murmur through one beat."""
    ejection = signal.windows.tukey(systole, rng.uniform(0.2, 1))
    leak = signal.windows.tukey(diastole, 0.2) * np.linspace(1, 0, diastole) ** rng.uniform(0.5, 2)
    systolic, diastolic = rng.choice(((1, 0), (0, 1), (1, 0.6)), p=(0.7, 0.1, 0.2))
    return np.r_[systolic * ejection, diastolic * leak]
