"""Speed perturbation: a sound is resampled, so that it gets longer and lower, or shorter and higher.

A stretch is the new length over the old. It is a simple fraction, which keeps the resampler's filter short.
"""

from fractions import Fraction

from scipy import signal

from dsp.samples import Array
from streamer.lab.sounds.synthetic import Rng, log_uniform

_DENOMINATOR = 20


def nearest_stretch(factor: float) -> Fraction:
    return Fraction(round(_DENOMINATOR * factor), _DENOMINATOR)


def uniform_stretch(rng: Rng, low: float, high: float) -> Fraction:
    """Both ends are included."""
    numerator = rng.integers(round(_DENOMINATOR * low), round(_DENOMINATOR * high) + 1)
    return Fraction(int(numerator), _DENOMINATOR)


def log_uniform_stretch(rng: Rng, low: float, high: float) -> Fraction:
    return nearest_stretch(log_uniform(rng, low, high))


def stretched(sound: Array, stretch: Fraction) -> Array:
    return signal.resample_poly(sound, stretch.numerator, stretch.denominator)
