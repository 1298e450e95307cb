"""An adaptive comb: follows a steady pitch and its harmonics, and predicts their sound."""

import math

import numpy as np

from dsp.jit import inner, kernel, summing_kernel
from dsp.samples import RATE, Array, Samples

UPDATE_SAMPLES = 512  # an update: the samples from one correction to the next
HIGHEST_HZ = 2450  # of a harmonic that is followed: the band-pass removes those above

# Scaled so that a sine of amplitude 1 measures 1.
_HANN = np.hanning(UPDATE_SAMPLES + 1)[:-1].astype(np.float32) * (4 / UPDATE_SAMPLES)
_RAMP = np.arange(UPDATE_SAMPLES, dtype=np.float32) / UPDATE_SAMPLES
_RADIANS_PER_HZ = 2 * np.pi * UPDATE_SAMPLES / RATE  # in an update
_DRIFT_HZ = 0.004  # of the mains in an update; a higher pitch drifts in proportion
_AMPLITUDE_DRIFT = 1e-5  # of a harmonic's power in an update
_BESIDE_HZ = 25  # so far from a harmonic there is only noise
_TINY = 1e-30
HARMONIC = np.dtype(
    [
        ("amplitude", "c16"),
        ("variance", "f8"),  # of that amplitude
        ("noise", "f8"),  # the variance of one update's measurement
        ("bias", "c16"),  # the mean error lately
        ("start", "c16"),  # the amplitude that is subtracted as this update begins
        ("end", "c16"),  # and as it ends. It glides there, since a step would click.
    ]
)


class Comb:
    """`sound` is the prediction for the next update, and `correct` takes the residual of that update.

    One Kalman filter tracks the pitch, and another the complex amplitude of each harmonic. Both trust
    the quiet moments most, since in a loud one the breath drowns the measurement.
    """

    def __init__(self, heard: Samples, hz: float) -> None:
        """`heard` is the sound up to now, in which a pitch of `hz` was found."""
        self._pitch = _Pitch(hz)
        self._harmonics = _first_estimate(heard, hz)
        self.unheard = 0  # updates since a harmonic last stood over the noise
        self._predict()

    @property
    def hz(self) -> float:
        return self._pitch.advance / _RADIANS_PER_HZ

    def correct(self, residual: Samples) -> None:
        """`residual` is the update that has just passed, with `sound` taken from it."""
        measured = np.empty(len(self._harmonics), complex)
        demodulate(residual * _HANN, self._cos, self._sin, measured)
        shift, speed_up = self._pitch.correct(*_phase_error(self._harmonics, measured))
        is_heard = _correct_amplitudes(self._harmonics, measured, shift, speed_up)
        self.unheard = 0 if is_heard else self.unheard + 1
        self._predict()

    def _predict(self) -> None:
        angles = self._pitch.phase + self._pitch.advance * _RAMP
        self._cos, self._sin = np.cos(angles), np.sin(angles)
        self.sound = synthesise(self._harmonics, self._cos, self._sin)


class _Pitch:
    """The fundamental's phase as an update begins, and how far that advances in one, in radians."""

    def __init__(self, hz: float) -> None:
        self.phase = 0.0
        self.advance = _RADIANS_PER_HZ * hz
        self._chirp = 0.0  # the change of `advance` from update to update
        self._drift = (_RADIANS_PER_HZ * _DRIFT_HZ * max(hz / 60, 1)) ** 2
        self._phase_variance = 1e-4
        self._advance_variance = 10 * self._drift
        self._covariance = 0.0

    def correct(self, error: float, precision: float) -> tuple[float, float]:
        """Takes how far the sound's phase was ahead. Returns the corrections of phase and advance."""
        weight = precision / (1 + self._phase_variance * precision)
        phase_gain = self._phase_variance * weight
        advance_gain = self._covariance * weight
        shift, speed_up = phase_gain * error, advance_gain * error
        self._advance_variance -= advance_gain * self._covariance
        self._covariance *= 1 - phase_gain
        self._phase_variance *= 1 - phase_gain

        # On to the next update.
        self._phase_variance += 2 * self._covariance + self._advance_variance
        self._covariance += self._advance_variance
        self._advance_variance += self._drift
        self._chirp += speed_up / 16 - self._chirp / 100
        self.phase = (self.phase + self.advance) % math.tau
        self.advance += speed_up + self._chirp
        return shift, speed_up


def _first_estimate(heard: Samples, hz: float) -> Array:
    """Each harmonic's amplitude in the sound so far. The sound to either side of it gives the noise."""
    harmonics = np.zeros(max(int(HIGHEST_HZ // hz), 1), HARMONIC)
    per_hz = np.arange(-len(heard), 0, dtype=np.float32) * (math.tau / RATE)
    cos, sin = np.cos(hz * per_hz), np.sin(hz * per_hz)
    tapered = heard * np.hanning(len(heard)).astype(np.float32) * (4 / len(heard))
    amplitudes, beside_cos, beside_sin = np.empty((3, len(harmonics)), complex)
    demodulate(tapered, cos, sin, amplitudes)
    demodulate(tapered * np.cos(_BESIDE_HZ * per_hz), cos, sin, beside_cos)
    demodulate(tapered * np.sin(_BESIDE_HZ * per_hz), cos, sin, beside_sin)
    beside = np.abs(beside_cos) ** 2 + np.abs(beside_sin) ** 2
    harmonics["amplitude"] = amplitudes
    harmonics["variance"] = 2 * beside
    harmonics["noise"] = beside * len(heard) / UPDATE_SAMPLES
    return harmonics


@summing_kernel
def demodulate(sound: Samples, cos: Samples, sin: Samples, out: Array) -> None:
    """out[k − 1] = Σ sound · exp(−ikθ), where `cos` and `sin` are those of θ."""
    real, imag = np.empty(len(sound), np.float32), np.empty(len(sound), np.float32)
    for n in range(len(sound)):
        real[n], imag[n] = sound[n], 0
    for k in range(len(out)):
        real_sum = imag_sum = np.float32(0)
        for n in range(len(sound)):
            x, y = real[n] * cos[n] + imag[n] * sin[n], imag[n] * cos[n] - real[n] * sin[n]
            real[n], imag[n] = x, y
            real_sum += x
            imag_sum += y
        out[k] = complex(real_sum, imag_sum)


@kernel
def synthesise(harmonics: Array, cos: Samples, sin: Samples) -> Samples:
    """The real part of Σ amplitude[k − 1] · exp(ikθ) over an update, by Horner's rule.

    Each amplitude glides on to its estimate, which is shrunk towards 0 as far as it is in doubt.
    """
    real, imag = np.empty(UPDATE_SAMPLES, np.float32), np.empty(UPDATE_SAMPLES, np.float32)
    for n in range(UPDATE_SAMPLES):
        real[n] = imag[n] = 0
    for k in range(len(harmonics) - 1, -1, -1):
        harmonic = harmonics[k]
        harmonic.start = harmonic.end
        trust = max(1 - 3 * harmonic.variance / (_power(harmonic.amplitude) + _TINY), 0.0)
        harmonic.end = harmonic.amplitude * trust
        start, change = np.complex64(harmonic.start), np.complex64(harmonic.end - harmonic.start)
        for n in range(UPDATE_SAMPLES):
            x = real[n] + start.real + _RAMP[n] * change.real
            y = imag[n] + start.imag + _RAMP[n] * change.imag
            real[n], imag[n] = x * cos[n] - y * sin[n], x * sin[n] + y * cos[n]
    return real


@kernel
def _phase_error(harmonics: Array, measured: Array) -> tuple[float, float]:
    """How far the fundamental's phase is ahead, by all harmonics together, and the precision of that.

    `measured` is of the residual, and gets what was subtracted added back.
    """
    error = precision = 0.0
    for k in range(len(harmonics)):
        harmonic, number = harmonics[k], k + 1
        measured[k] += (harmonic.start + harmonic.end) * 0.5
        size = math.sqrt(_power(harmonic.amplitude))
        # An error of phase is what is being measured, so it costs less weight than one of size.
        in_size = math.sqrt(_power(measured[k])) - size
        stray = max(in_size * in_size, _power(measured[k] - harmonic.amplitude) / 2)
        weight = 2 * number / (max(harmonic.noise, stray) + harmonic.variance + _TINY)
        precision += weight * number * max(size * size - harmonic.variance, 0.0)
        error += weight * (measured[k] * harmonic.amplitude.conjugate()).imag
    return error / (precision + _TINY), precision


@kernel
def _correct_amplitudes(harmonics: Array, measured: Array, shift: float, speed_up: float) -> bool:
    """Takes the pitch's corrections too. Returns whether any harmonic stands over its noise."""
    is_heard = False
    for k in range(len(harmonics)):
        harmonic, angle = harmonics[k], (k + 1) * shift
        error = measured[k] * complex(math.cos(angle), -math.sin(angle)) - harmonic.amplitude
        error_power = _power(error)
        # A large error is most likely a loud breath.
        noise = max(harmonic.noise, error_power / 2) + _TINY
        harmonic.bias += (error * math.sqrt(harmonic.noise / noise) - harmonic.bias) * 0.25
        harmonic.noise += (min(error_power, 4 * noise) - harmonic.noise) / 8
        # It has changed if it keeps missing one way.
        changed = max(_power(harmonic.bias) - harmonic.noise / 2, 0.0)
        harmonic.variance += _AMPLITUDE_DRIFT * _power(harmonic.amplitude) + changed
        gain = harmonic.variance / (harmonic.variance + noise)
        harmonic.variance *= 1 - gain
        # The phase was measured at the update's middle, and the next begins half an update later.
        angle += (k + 1) * speed_up / 2
        rotation = complex(math.cos(angle), math.sin(angle))
        harmonic.amplitude = (harmonic.amplitude + gain * error) * rotation
        is_heard |= _power(harmonic.amplitude) > harmonic.noise
    return is_heard


@inner
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
