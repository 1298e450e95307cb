"""Synthetic heart beats with murmurs, which swell and fade as evenly as an infant's breaths."""

import numpy as np
from scipy import signal

from devices.simulator.sounds import add, band_noise, heart_sound
from dsp.samples import RATE, Array
from streamer.lab.sounds.synthetic import Rng, log_uniform


def heart_with_murmur(rng: Rng, length: int) -> Array:
    """At 48 to 170 beats a minute. A quarter of them have no murmur."""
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
