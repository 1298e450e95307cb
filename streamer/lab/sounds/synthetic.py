"""Synthetic sounds of the room and of the device, which pass for crackles or drown them."""

import numpy as np
from scipy import signal

from devices.simulator.sounds import add, band_noise
from dsp.samples import RATE, Array

Rng = np.random.Generator
_BAND = signal.butter(3, (100, 2000), "bandpass", fs=RATE, output="sos")


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng: Rng, weights: dict[str, float]) -> str:
    """One of the names, with a probability in proportion to its weight."""
    values = np.array(list(weights.values()))
    return list(weights)[rng.choice(len(weights), p=values / values.sum())]


def in_band(sound: Array) -> Array:
    """Band-passed to the crackle band, 100 to 2000 Hz."""
    return signal.sosfilt(_BAND, sound)


def scaled(sound: Array, level: float) -> Array:
    """`sound` with an RMS of `level` in the crackle band."""
    return sound * (level / max(in_band(sound).std(), 1e-3 * sound.std(), 1e-12))


def breath_level(chest: Array) -> float:
    """About the RMS of the breathing, whatever else is in the sound."""
    return float(1.5 * np.median(np.abs(in_band(chest))) + 1e-3 * chest.std() + 1e-12)


def looped(rng: Rng, sound: Array, length: int) -> Array:
    """So many samples from a random place on, with the sound repeated as often as needed."""
    return np.resize(np.roll(sound, rng.integers(len(sound))), length)


def muffle(rng: Rng, sound: Array) -> Array:
    """Room sound as it comes through a chest piece."""
    sections = signal.butter(rng.integers(1, 4), log_uniform(rng, 250, 2000), fs=RATE, output="sos")
    return signal.sosfilt(sections, sound)


def impulse_train(hz: Array) -> Array:
    """A 1 wherever a cycle of that changing frequency ends, and 0 elsewhere."""
    return np.diff(np.floor(np.cumsum(hz) / RATE), prepend=0)


def reverberant(rng: Rng, sound: Array, decay_seconds: float) -> Array:
    """In a room whose impulse response is noise that decays exponentially."""
    decay = decay_seconds * RATE
    taps = int(5 * decay)
    response = rng.standard_normal(taps) * np.exp(-np.arange(taps) / decay)
    response = log_uniform(rng, 0.05, 2) * response / np.linalg.norm(response)
    return sound + signal.oaconvolve(sound, response)[: len(sound)]


def voice(rng: Rng, length: int) -> Array:
    """Syllables: glottal pulses through three formants, some after a burst."""
    sound = np.zeros(length)
    at = 0
    pitch = log_uniform(rng, 80, 420)
    while at < length:
        size = int(rng.uniform(0.12, 0.6) * RATE)
        hz = pitch * rng.uniform(0.8, 1.25) * np.linspace(1, rng.uniform(0.7, 1.3), size)
        syllable = impulse_train(hz) + rng.normal(0, 0.01, size)
        for low, high in ((250, 850), (850, 2300), (2300, 3200)):
            formant = signal.iirpeak(rng.uniform(low, high), rng.uniform(3, 10), RATE)
            syllable = syllable * 0.1 + signal.lfilter(*formant, syllable)
        syllable = signal.lfilter([1], [1, -0.95], syllable - syllable.mean())
        syllable *= signal.windows.tukey(size, rng.uniform(0.1, 1)) / syllable.std()
        add(sound, syllable * rng.uniform(0.4, 1), at)
        if rng.random() < 0.3:
            add(sound, impact(rng, 1500, 0.005), at)
        at += size + int(rng.exponential(0.12) * RATE)
    return sound


def impact(rng: Rng, pitch_hz: float, decay: float) -> Array:
    t = np.arange(int(6 * decay * RATE) + 8) / RATE
    wave = band_noise(rng, RATE, len(t), pitch_hz / 2, pitch_hz * 2, 1) * rng.uniform(0.1, 1)
    for hz in np.minimum(pitch_hz * np.exp(rng.normal(0, 0.5, 3)), 5000):
        wave += np.sin(2 * np.pi * hz * t) * rng.random()
    return wave * np.exp(-t / decay)


def knocks(rng: Rng, length: int) -> Array:
    """Taps, clacks, claps or steps. They ring for longer than a crackle does."""
    sound = np.zeros(length)
    at = int(rng.uniform(0, min(length, RATE) / 3))
    pitch = log_uniform(rng, 80, 3500)
    decay = log_uniform(rng, 0.008, 0.08)
    interval = log_uniform(rng, 0.08, 1.2)
    regular = rng.random() < 0.5
    waves = [impact(rng, pitch * rng.uniform(0.7, 1.4), decay) for _ in range(3)]
    while at < length:
        add(sound, waves[rng.integers(3)] * log_uniform(rng, 0.3, 1), at)
        at += int(RATE * interval * (rng.uniform(0.9, 1.1) if regular else rng.exponential())) + 50
    return sound


def rubbing(rng: Rng, length: int) -> Array:
    """Stick and slip of a chest piece on skin or cloth, or the rough burst of a cough."""
    noise = band_noise(rng, RATE, length, log_uniform(rng, 30, 300), log_uniform(rng, 300, 4000), 1)
    grain = rng.uniform(0.4, 1.1) * band_noise(rng, RATE, length, 2, log_uniform(rng, 15, 150))
    strokes = np.maximum(band_noise(rng, RATE, length, 0.7, log_uniform(rng, 2, 6)) + 0.4, 0)
    return noise * np.exp(grain) * strokes


def room(rng: Rng, length: int) -> Array:
    """What a bare microphone hears: clatter, patter, bursts, engines and calls, in a room that echoes."""
    sound = np.zeros(length)
    for _ in range(rng.integers(1, 4)):
        make = rng.choice((_patter, _patter, _bursts, _bursts, _engine, voice, knocks))  # type: ignore[arg-type]
        sound += scaled(make(rng, length), log_uniform(rng, 0.1, 1))
    return reverberant(rng, sound, log_uniform(rng, 0.003, 0.15))


def _patter(rng: Rng, length: int) -> Array:
    """Clicks as short as crackles, at any time: keys, drops, fire or gravel."""
    sound = np.zeros(length)
    pitch = log_uniform(rng, 150, 3500)
    decay = log_uniform(rng, 0.001, 0.01)
    waves = [impact(rng, pitch * log_uniform(rng, 0.5, 1.4), decay) for _ in range(6)]
    for at in rng.integers(length, size=1 + int(log_uniform(rng, 1, 80) * length / RATE)):
        add(sound, waves[rng.integers(6)] * np.exp(rng.normal()), int(at))
    return sound


def _bursts(rng: Rng, length: int) -> Array:
    """Rough noise that starts at once and dies away: coughs, barks, splashes or gusts."""
    low = log_uniform(rng, 40, 600)
    decay = log_uniform(rng, 0.03, 0.8)
    noise = band_noise(rng, RATE, length, low, min(low * log_uniform(rng, 2, 30), 5000), 1)
    grain = rng.uniform(0, 0.9) * band_noise(rng, RATE, length, 3, log_uniform(rng, 20, 200))
    noise *= np.exp(grain)
    starts = np.zeros(length)
    places = rng.integers(length, size=1 + int(log_uniform(rng, 0.2, 3) * length / RATE))
    starts[places] = np.exp(rng.normal(0, 0.6, len(places)))
    return noise * signal.lfilter([1], [1, -np.exp(-1 / decay / RATE)], starts)


def _engine(rng: Rng, length: int) -> Array:
    hz = log_uniform(rng, 4, 120)
    wobble = rng.uniform(0, 0.25) * band_noise(rng, RATE, length, 0.5, 3)
    strokes = impulse_train(hz * np.exp(wobble)) * rng.uniform(0.4, 1, length)
    stroke = impact(rng, log_uniform(rng, 60, 1000), log_uniform(rng, 0.002, 0.03))
    return signal.oaconvolve(strokes, stroke)[:length]


def hiss(rng: Rng, length: int) -> Array:
    """Steady noise with any spectrum, sometimes with mains hum."""
    high = log_uniform(rng, 40, 5000)
    low = log_uniform(rng, 5, min(high, 300))
    sound = band_noise(rng, RATE, length, low, high, int(rng.integers(1, 3)))
    return sound + hum(rng, length) * log_uniform(rng, 0.3, 10) if rng.random() < 0.2 else sound


def hum(rng: Rng, length: int) -> Array:
    """Mains hum, pure or with overtones, or any steady tone."""
    hz = rng.choice((50, 60, 100, 120, log_uniform(rng, 30, 1500)))
    return np.sin(2 * np.pi * hz * np.arange(length) / RATE) ** int(rng.choice((1, 1, 3, 9)))


def buzz(rng: Rng, length: int) -> Array:
    """Mains with many harmonics, odd or all, whose pitch drifts."""
    time = np.arange(length) / RATE
    hz = rng.choice((50, 60)) + rng.uniform(-0.2, 0.2) + rng.normal(0, 0.03) * np.sin(time / 3)
    harmonics = np.zeros(4097, complex)
    orders = np.arange(1, rng.integers(8, 40), rng.choice((1, 2, 2)))
    phases = rng.uniform(0, rng.choice((0, 6.3)), len(orders))
    harmonics[orders] = orders ** -rng.uniform(0.6, 1.5) * 1j * np.exp(1j * phases)
    turns = np.cumsum(hz) / RATE % 1
    return np.interp(turns, np.arange(8193) / 8192, np.resize(np.fft.irfft(harmonics), 8193))


def whine(rng: Rng, length: int) -> Array:
    """A regulator's or a fan's tone, which drifts a little and may have an overtone."""
    hz = log_uniform(rng, 120, 1900) * np.linspace(1, 1 + rng.normal(0, 5e-4), length)
    phase = 2 * np.pi * np.cumsum(hz) / RATE
    return np.sin(phase) + rng.choice((0, 0, 0.3)) * np.sin(2 * phase)


def spikes(rng: Rng, length: int) -> tuple[Array, Array]:
    """Electrical pulses of height 1, and their places. They come at any time, or like clockwork."""
    sound = np.zeros(length)
    interval = log_uniform(rng, 0.05, 2) * RATE
    count = int(length / interval) + 1
    steps = np.full(count, interval) if rng.random() < 0.3 else rng.exponential(interval, count)
    places = (np.cumsum(steps) - steps[0] * rng.random()).astype(int)
    width = int(log_uniform(rng, 1, 25))
    sign = rng.choice((-1, 1))
    pulse = np.ones(width) if rng.random() < 0.6 else np.exp(-np.arange(5 * width) / width)
    for at in places:
        add(sound, sign * pulse * rng.uniform(0.7, 1), at)
    return sound, places[places < length]


def beeps(rng: Rng, length: int) -> Array:
    """An alarm, a pulse oximeter or a ring tone: notes that hold their pitch and their level."""
    sound = np.zeros(length)
    at = int(rng.uniform(0, min(length, RATE) / 2))
    pitches = log_uniform(rng, 150, 3000) * 2 ** (rng.integers(0, 8, rng.choice((1, 1, 2, 5))) / 12)
    t = np.arange(int(log_uniform(rng, 0.06, 1.2) * RATE)) / RATE
    rise = rng.uniform(0.002, 0.04)
    decay = rng.choice((0, 0, 3)) / t[-1]
    envelope = np.minimum(np.minimum(t, t[-1] - t) / rise, 1) * np.exp(-decay * t)
    levels = np.r_[1, rng.random(5) * rng.choice((0, 0.3, 1))]
    pause = log_uniform(rng, 0.03, 1)
    rest = rng.uniform(0, 3)  # after a tune
    while at < length:
        for hz in pitches:
            orders = np.arange(1, min(6, int(5000 / hz)) + 1)
            note = levels[orders - 1] @ np.sin(2 * np.pi * hz * np.outer(orders, t))
            add(sound, envelope * note, at)
            at += len(t) + int(pause * RATE)
        if len(pitches) > 1:
            at += int(rest * RATE)
    return sound
