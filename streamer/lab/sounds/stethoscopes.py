"""Simulated stethoscopes: random frequency responses with resonances and notches, and heart settings."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from dsp.samples import RATE, Array
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled

HZ = np.fft.rfftfreq(3 * 1024, 1 / RATE) + 1  # its first third serves the low rate
_NEPERS_PER_DB = np.log(10) / 20

# The probability that a stethoscope has each.
_RINGS = 0.7
_HEART_SETTING = 0.1
_LINEAR_PHASE = 0.2


class Stethoscope(NamedTuple):
    log_gain: Array  # at each of `HZ`
    linear_phase: bool = False  # as a digital filter may have. Acoustic ones have minimum phase.
    hiss_db: float = -np.inf  # against the sound that it passes


def random_stethoscope(rng: Rng, strength: float = 1.0) -> Stethoscope:
    log_gain = tilt(rng, strength)
    if rng.random() < 0.3 * strength:
        log_gain += _butterworth(log_uniform(rng, 30, 220) / HZ, rng.choice((1, 2, 2, 4)))
    if rng.random() < 0.3 * strength:
        log_gain += _butterworth(HZ / log_uniform(rng, 600, 2000), 4)
    if rng.random() < _RINGS:
        log_gain += resonances(rng)
    if rng.random() < _HEART_SETTING * strength:
        setting = heart_setting(rng)
        return setting._replace(log_gain=setting.log_gain + log_gain / 2)
    return Stethoscope(log_gain, rng.random() < _LINEAR_PHASE)


def tilt(rng: Rng, strength: float) -> Array:
    """A smooth log gain."""
    knots = np.geomspace(30, 4000, 8)
    decibels = strength * (rng.normal(0, 3.5, 8) + rng.normal(0, 2) * np.arange(8))
    return np.interp(np.log(HZ), np.log(knots), decibels) * _NEPERS_PER_DB


def resonances(rng: Rng) -> Array:
    """The log gain of up to four peaks and notches, as of a diaphragm, a tube or a filter."""
    log_gain = np.zeros_like(HZ)
    for _ in range(rng.integers(1, 5)):
        ratio = HZ / log_uniform(rng, 110, 1300)
        q_factor = log_uniform(rng, 1.5, 8)
        height = np.exp(rng.uniform(-18, 18) * _NEPERS_PER_DB / 2)
        detuning, width = 1 - ratio**2, ratio / q_factor
        log_gain += np.log(np.hypot(detuning, width * height) / np.hypot(detuning, width / height))
    return log_gain


def heart_setting(rng: Rng) -> Stethoscope:
    """A low-pass. What it cuts away sinks into the hiss, and is lost."""
    log_gain = _butterworth(HZ / log_uniform(rng, 150, 400), int(rng.integers(2, 7)))
    return Stethoscope(np.maximum(log_gain, -11), hiss_db=rng.uniform(-75, -45))


def _butterworth(ratio: Array, order: int) -> Array:
    return -np.log1p(ratio ** (2 * order)) / 2


def through(rng: Rng, sound: Array, stethoscope: Stethoscope) -> Array:
    taps = taps_of(stethoscope.log_gain, stethoscope.linear_phase)
    heard = filtered(sound, taps)
    if np.isfinite(stethoscope.hiss_db):
        level = in_band(heard).std() * 10 ** (stethoscope.hiss_db / 20)
        heard = heard + scaled(rng.standard_normal(len(heard)), level)
    return heard


def taps_of(log_gain: Array, linear_phase: bool = False) -> Array:
    """The impulse response of a gain from 0 Hz to half the rate. Its middle tap lies at time 0."""
    cepstrum = fft.irfft(log_gain)
    half = len(cepstrum) // 2
    if not linear_phase:
        cepstrum[1:half] *= 2
        cepstrum[half + 1 :] = 0
    return np.roll(fft.irfft(np.exp(fft.rfft(cepstrum))), half)[1:]


def filtered(sound: Array, taps: Array) -> Array:
    return signal.oaconvolve(sound.astype(float), taps, "same")
