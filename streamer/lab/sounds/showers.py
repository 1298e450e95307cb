"""Known crackles of many shapes, put into breathing one by one or in dense showers."""

import numpy as np

from devices.simulator.sounds import add, crackle, spaced
from dsp.samples import RATE, Array
from streamer.lab.sounds.synthetic import Rng, log_uniform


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
    count = min(
        most, 60, int(log_uniform(rng, 1, 14) if rng.random() < 0.6 else rng.uniform(10, 60))
    )
    times = spaced(rng, start, end, count, closest)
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
