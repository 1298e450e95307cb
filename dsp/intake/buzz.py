"""Cancels mains buzz: 50 or 60 Hz and its harmonics, also as it drifts."""

import math
from collections.abc import Callable

import numpy as np

from dsp.intake.buzz_search import HARMONICS, WINDOW, find_buzz, harmonics_of, spectrum_of
from dsp.jit import WIDTH, fma, inner, kernel, load, splat, store, total
from dsp.samples import RATE, Array, History, Samples

HOP = 512  # samples between corrections
_EARLY_SEARCHES, _SEARCH_HOPS = (3, 5, 8, 16), 32
_HANN = (np.hanning(HOP + 1)[:-1] * 4 / HOP).astype(np.float32)
_DRIFT = (2 * np.pi * 0.004 * HOP / RATE) ** 2  # of the pitch in a hop, as (radians a hop)²
_WANDER = 1e-5  # of a harmonic's power in a hop

# Rows of the oscillators, which run sample by sample. Each has a column for every harmonic.
_COS, _SIN, _TURN_COS, _TURN_SIN, _RE, _IM, _RE_SLOPE, _IM_SLOPE, _LEFT_RE, _LEFT_IM = range(10)
_HARMONIC = np.dtype(
    [
        ("amplitude", "c16"),
        ("doubt", "f8"),  # its variance
        ("noise", "f8"),  # the variance of one hop's measurement
        ("bias", "c16"),  # the mean error lately
    ]
)
_MAINS = np.dtype(
    [
        ("phase", "f8"),  # of the fundamental as the hop begins
        ("turn", "f8"),  # radians a hop
        ("bend", "f8"),  # the change of that from hop to hop
        ("phase_doubt", "f8"),
        ("turn_doubt", "f8"),
        ("shared_doubt", "f8"),
    ]
)


class BuzzCanceller:
    """Subtracts a bank of oscillators that follow the buzz. It adds no delay, and unlike a comb of
    notches it leaves no echo of a click. Sound without buzz passes untouched.

    A search of the spectrum finds the buzz. Kalman filters then follow the phase that all harmonics
    share, and each one's amplitude, trusting the quiet moments most.
    """

    def __init__(self, on_spectrum: Callable[[Array], None] = lambda _: None) -> None:
        self._on_spectrum = on_spectrum  # of what it passes on, at each search
        self.hz: float | None = None  # while it is cancelling
        self._count = 0
        self._heard, self._left = History(WINDOW), History(WINDOW)  # before a search only
        self._oscillators = np.zeros((10, HARMONICS), np.float32)
        self._harmonics = np.zeros(HARMONICS, _HARMONIC)
        self._mains = np.zeros(1, _MAINS)
        self._search_at = _EARLY_SEARCHES[0] * HOP

    def push(self, block: Samples) -> Samples:
        if len(block) <= self._search_at - self._count:
            return self._until_search(block)
        parts, at, untouched = [], 0, True
        while at < len(block):
            untouched &= not self.hz
            parts.append(self._until_search(block[at : at + self._search_at - self._count]))
            at += len(parts[-1])
        return block if untouched else np.concatenate(parts)

    def _until_search(self, block: Samples) -> Samples:
        left = block
        if self.hz:
            left = _cancel(block, self._count, self._oscillators, self._harmonics, self._mains)
        self._count += len(block)
        if self._count > self._search_at - WINDOW:
            self._heard.extend(block[-WINDOW:])
            lately = self._left.extend(left[-WINDOW:])
        if self._count == self._search_at:
            size, hops = min(self._count, WINDOW), self._count // HOP
            self._search(self._heard.extend(block[:0])[-size:], lately[-size:])
            self._search_at = HOP * next(
                (n for n in _EARLY_SEARCHES if n > hops), hops + _SEARCH_HOPS
            )
        return left

    def _search(self, heard: Samples, left: Samples) -> None:
        """Buzz in what is left means that it is new, or that it was lost."""
        self._on_spectrum(spectrum := spectrum_of(left))
        if found := find_buzz(spectrum):
            self.hz = find_buzz(spectrum_of(heard)) if self.hz else found
            if self.hz:
                self._lock(heard, self.hz)
        elif self.hz:
            clear = np.abs(self._harmonics["amplitude"]) ** 2 > self._harmonics["noise"]
            self.hz = (
                float(self._mains["turn"][0]) * RATE / HOP / 2 / np.pi if clear.any() else None
            )

    def _lock(self, heard: Samples, hz: float) -> None:
        amplitudes, noise = harmonics_of(heard, hz)
        self._harmonics["amplitude"], self._harmonics["bias"] = amplitudes, 0
        self._harmonics["doubt"], self._harmonics["noise"] = 2 * noise, noise * len(heard) / HOP
        self._mains[0] = 0, 2 * np.pi * hz * HOP / RATE, 0, 1e-4, 10 * _DRIFT, 0
        self._oscillators[:] = 0
        _aim(self._oscillators, self._harmonics, self._mains)


@kernel
def _cancel(x: Samples, done: int, oscillators: Samples, harmonics: Array, mains: Array) -> Samples:
    out = np.empty(len(x), np.float32)
    for n in range(len(x)):
        into = (done + n) % HOP
        out[n] = _subtract(x[n], _HANN[into], oscillators)
        if into == HOP - 1:
            _correct(oscillators, harmonics, mains)
            _aim(oscillators, harmonics, mains)
    return out


@inner
def _subtract(sample: np.float32, weight: np.float32, rows: Samples) -> np.float32:
    """Also adds up how much of each harmonic is left."""
    buzz = splat(0)
    for k in range(0, HARMONICS, WIDTH):
        re, im = load(rows[_RE], k), load(rows[_IM], k)
        buzz = fma(re, load(rows[_COS], k), buzz) - im * load(rows[_SIN], k)
        store(rows[_RE], k, re + load(rows[_RE_SLOPE], k))
        store(rows[_IM], k, im + load(rows[_IM_SLOPE], k))
    sample -= total(buzz)
    left = splat(sample * weight)
    for k in range(0, HARMONICS, WIDTH):
        cos, sin = load(rows[_COS], k), load(rows[_SIN], k)
        turn_cos, turn_sin = load(rows[_TURN_COS], k), load(rows[_TURN_SIN], k)
        store(rows[_LEFT_RE], k, fma(left, cos, load(rows[_LEFT_RE], k)))
        store(rows[_LEFT_IM], k, load(rows[_LEFT_IM], k) - left * sin)
        store(rows[_COS], k, cos * turn_cos - sin * turn_sin)
        store(rows[_SIN], k, fma(sin, turn_cos, cos * turn_sin))
    return sample


@inner
def _correct(rows: Samples, harmonics: Array, mains: Array) -> None:
    state = mains[0]
    measured = np.empty(HARMONICS, np.complex128)
    lead = weight = 0.0
    for k in range(HARMONICS):
        own = harmonics[k]
        measured[k] = complex(
            rows[_LEFT_RE, k] + rows[_RE, k] - rows[_RE_SLOPE, k] * HOP / 2,
            rows[_LEFT_IM, k] + rows[_IM, k] - rows[_IM_SLOPE, k] * HOP / 2,
        )
        # An error of phase is what is being measured, so only one of size makes it less trusted.
        stray = (abs(measured[k]) - abs(own.amplitude)) ** 2
        trust = 2 * (k + 1) / (max(own.noise, stray) + own.doubt + 1e-30)
        lead += trust * (measured[k] * own.amplitude.conjugate()).imag
        weight += trust * (k + 1) * max(_power(own.amplitude) - own.doubt, 0.0)

    # The phase was measured at the hop's middle, and is carried on to the next one's.
    gain = 1 / (1 + state.phase_doubt * weight)
    shift, speed_up = state.phase_doubt * gain * lead, state.shared_doubt * gain * lead
    state.turn_doubt -= state.shared_doubt**2 * weight * gain
    state.phase_doubt *= gain
    state.shared_doubt *= gain
    state.phase_doubt += 2 * state.shared_doubt + state.turn_doubt
    state.shared_doubt += state.turn_doubt
    state.turn_doubt += _DRIFT
    state.phase = (state.phase + state.turn) % (2 * np.pi)
    state.bend += speed_up / 8 - state.bend / 100
    state.turn += speed_up + state.bend

    for k in range(HARMONICS):
        own = harmonics[k]
        error = measured[k] - own.amplitude * _turned((k + 1) * shift)
        noise = max(own.noise, _power(error) / 2) + 1e-30
        own.bias += (error * math.sqrt(own.noise / noise) - own.bias) / 4
        own.noise += (min(_power(error), 4 * noise) - own.noise) / 8
        own.doubt += _WANDER * _power(own.amplitude) + max(_power(own.bias) - own.noise / 2, 0.0)
        share = own.doubt / (own.doubt + noise)
        own.amplitude += share * error * _turned(-(k + 1) * shift)
        own.amplitude *= _turned((k + 1) * (shift + speed_up / 2))
        own.doubt *= 1 - share


@kernel
def _aim(rows: Samples, harmonics: Array, mains: Array) -> None:
    """Amplitudes glide to their new values, since a step would click. Doubtful ones stay at 0."""
    for k in range(HARMONICS):
        own = harmonics[k]
        wanted = own.amplitude * max(1 - 3 * own.doubt / (_power(own.amplitude) + 1e-30), 0.0)
        start, turn = _turned((k + 1) * mains[0].phase), _turned((k + 1) * mains[0].turn / HOP)
        rows[_COS, k], rows[_SIN, k] = start.real, start.imag
        rows[_TURN_COS, k], rows[_TURN_SIN, k] = turn.real, turn.imag
        rows[_RE_SLOPE, k] = (wanted.real - rows[_RE, k]) / HOP
        rows[_IM_SLOPE, k] = (wanted.imag - rows[_IM, k]) / HOP
        rows[_LEFT_RE, k] = rows[_LEFT_IM, k] = 0


@inner
def _turned(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@inner
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2
