"""Follows one steady pitch and its harmonics, and predicts their sound an update ahead."""

import numpy as np

from dsp.samples import RATE, Array, Samples

UPDATE = 512  # samples between corrections
HIGHEST_HZ = 2450  # of a harmonic that is followed: the band-pass removes those above

_HANN = (np.hanning(UPDATE + 1)[:-1] * 4 / UPDATE).astype(
    np.float32
)  # a sine of height 1 measures 1
_RAMP = np.arange(UPDATE, dtype=np.float32) / UPDATE
_DRIFT_HZ = 0.004  # of the mains in an update; a higher pitch drifts in proportion
_WANDER = 1e-5  # of a harmonic's power in an update
_ONE_HOP_ON = np.array([[1.0, 1.0], [0.0, 1.0]])  # the phase grows by the turn
_BESIDE_HZ = 25  # so far from a harmonic there is only noise
_TINY = 1e-30


class Comb:
    """`sound` is its prediction for the next update, and `correct` takes the residual of that update.

    One Kalman filter tracks the pitch, and another the amplitudes. Both trust the quiet moments
    most, since in a loud one the breath drowns the measurement.
    """

    def __init__(self, heard: Samples, hz: float) -> None:
        """`heard` is the sound up to now, in which a pitch of `hz` was found."""
        self._ranks = np.arange(1, max(HIGHEST_HZ // hz, 1) + 1)
        self._pitch = _Pitch(hz)
        self._harmonics = _Harmonics(heard, hz, len(self._ranks))
        self._before = self._after = np.zeros(len(self._ranks), np.complex64)
        self.unheard = 0  # updates since a harmonic last stood over the noise
        self._predict()

    @property
    def hz(self) -> float:
        return float(self._pitch.turn) * RATE / UPDATE / (2 * np.pi)

    def correct(self, left: Samples) -> None:
        """`left` is the update that has just passed, with `sound` taken from it."""
        subtracted = (self._before + self._after) / 2
        measured = (self._waves @ (left * _HANN)).conj() + subtracted
        shift, speed_up = self._pitch.correct(*self._harmonics.lead(measured, self._ranks))
        self._harmonics.correct(measured * np.exp(-1j * self._ranks * shift))
        # The phase was measured at the update's middle, and a new update begins half an update later.
        self._harmonics.amplitudes *= np.exp(1j * self._ranks * (shift + speed_up / 2))
        heard = (_power(self._harmonics.amplitudes) > self._harmonics.noise).any()
        self.unheard = 0 if heard else self.unheard + 1
        self._predict()

    def _predict(self) -> None:
        """Amplitudes glide to their new values, since a step would click."""
        self._before, self._after = self._after, self._harmonics.certain().astype(np.complex64)
        angles = self._pitch.phase + self._pitch.turn * _RAMP.astype(np.float64)
        self._waves = _powers(np.exp(1j * angles).astype(np.complex64), len(self._ranks))
        before, after = (self._before @ self._waves).real, (self._after @ self._waves).real
        self.sound: Samples = before + _RAMP * (after - before)


class _Pitch:
    """The phase that all harmonics share as an update begins, and how far it turns in one, in radians."""

    def __init__(self, hz: float) -> None:
        per_hz = 2 * np.pi * UPDATE / RATE
        self.phase, self.turn = 0.0, per_hz * hz
        self._glide = 0.0  # the change of `turn` from update to update
        self._drift = (per_hz * _DRIFT_HZ * max(hz / 60, 1)) ** 2
        self._variance = np.diag([1e-4, 10 * self._drift])  # the covariance of phase and turn

    def correct(self, lead: float, precision: float) -> tuple[float, float]:
        """Takes how far the sound was ahead. Returns the corrections of phase and turn."""
        gain = self._variance[0] * precision / (1 + self._variance[0, 0] * precision)
        shift, speed_up = gain * lead
        self._variance = (
            _ONE_HOP_ON @ (self._variance - np.outer(gain, self._variance[0])) @ _ONE_HOP_ON.T
        )
        self._variance[1, 1] += self._drift
        self._glide += speed_up / 16 - self._glide / 100
        self.phase = (self.phase + self.turn) % (2 * np.pi)
        self.turn += speed_up + self._glide
        return shift, speed_up


class _Harmonics:
    """The complex amplitude of each."""

    def __init__(self, heard: Samples, hz: float, count: int) -> None:
        angles = -2 * np.pi / RATE * np.arange(-len(heard), 0)
        waves = _powers(np.exp(1j * hz * angles).astype(np.complex64), count)
        aside = np.exp(1j * _BESIDE_HZ * angles)
        tapered = heard * np.hanning(len(heard)) * 4 / len(heard)
        below, self.amplitudes, above = (waves @ (tapered * by) for by in (1 / aside, 1, aside))
        variance = (_power(below) + _power(above)) / 2
        self.noise = variance * len(heard) / UPDATE  # the variance of one update's measurement
        self._variance = 2 * variance  # the variance of the amplitudes
        self._bias = np.zeros(count, complex)  # their mean error lately

    def certain(self) -> Array:
        """The amplitudes, shrunk towards 0 as far as they are in doubt."""
        return self.amplitudes * np.maximum(
            1 - 3 * self._variance / (_power(self.amplitudes) + _TINY), 0
        )

    def lead(self, measured: Array, ranks: Array) -> tuple[float, float]:
        """How far the fundamental is ahead, by all harmonics together, and the precision of that."""
        # An error of phase is what is being measured, so it costs less trust than one of size.
        in_size = (np.abs(measured) - np.abs(self.amplitudes)) ** 2
        stray = np.maximum(in_size, _power(measured - self.amplitudes) / 2)
        trust = 2 * ranks / (np.maximum(self.noise, stray) + self._variance + _TINY)
        precision = (trust * ranks) @ np.maximum(_power(self.amplitudes) - self._variance, 0)
        return trust @ (measured * self.amplitudes.conj()).imag / (precision + _TINY), precision

    def correct(self, measured: Array) -> None:
        error = measured - self.amplitudes
        miss = _power(error)
        # A large miss is most likely a loud breath.
        noise = np.maximum(self.noise, miss / 2) + _TINY
        self._bias += (error * np.sqrt(self.noise / noise) - self._bias) / 4
        self.noise += (np.minimum(miss, 4 * noise) - self.noise) / 8
        changed = np.maximum(_power(self._bias) - self.noise / 2, 0)  # if it keeps missing one way
        self._variance += _WANDER * _power(self.amplitudes) + changed
        gain = self._variance / (self._variance + noise)
        self.amplitudes += gain * error
        self._variance *= 1 - gain


def _power(values: Array) -> Array:
    return np.abs(values) ** 2


def _powers(wave: Array, count: int) -> Array:
    """Row k holds `wave` to the power k + 1, which is its harmonic of that rank."""
    rows, done = np.empty((count, len(wave)), np.complex64), 1
    rows[0] = wave
    while done < count:  # each pass doubles the rows, which is far quicker than `cumprod`
        more = min(done, count - done)
        np.multiply(rows[:more], rows[done - 1], out=rows[done : done + more])
        done += more
    return rows
