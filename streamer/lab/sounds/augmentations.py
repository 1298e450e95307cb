"""Augmentations of a waveform: another stethoscope or speed, noise, clipping, or a bad link."""

import io
from fractions import Fraction

import av
import numpy as np
from scipy import fft, ndimage, signal

from devices.files.ffmpeg import open_container
from dsp.samples import RATE, Array
from streamer.lab.sounds import stethoscopes
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled

_HZ = np.fft.rfftfreq(1024, 1 / RATE) + 1
_STRETCH_STEPS = 20  # a stretch is a simple fraction, which keeps the resampler's filter short


def stretched(sound: Array, stretch: Fraction) -> Array:
    """Speed perturbation: the sound gets `stretch` times as long, and as much lower."""
    return signal.resample_poly(sound, stretch.numerator, stretch.denominator)


def nearest_stretch(factor: float) -> Fraction:
    return Fraction(round(_STRETCH_STEPS * factor), _STRETCH_STEPS)


def uniform_stretch(rng: Rng, low: float, high: float) -> Fraction:
    steps = rng.integers(round(_STRETCH_STEPS * low), round(_STRETCH_STEPS * high), endpoint=True)
    return Fraction(int(steps), _STRETCH_STEPS)


def with_random_response(rng: Rng, sound: Array, strength: float = 1.0) -> Array:
    """Filtered by a random frequency response, as another stethoscope might have heard it."""
    return stethoscopes.through(rng, sound, stethoscopes.random_stethoscope(rng, strength))


def with_spectrum_of(sound: Array, reference: Array) -> Array:
    """Gives a sound the median spectrum of another. No band is lifted by more than 20 dB, since what a
    stethoscope didn't pass can't be brought back.
    """
    log_gain = _log_spectrum(reference) - _log_spectrum(sound)
    log_gain -= np.median(log_gain[(_HZ > 100) & (_HZ < 650)])
    return stethoscopes.filtered(sound, stethoscopes.taps_of(np.clip(log_gain, -12, np.log(10))))


def _log_spectrum(sound: Array) -> Array:
    pieces = sound[: len(sound) // 1024 * 1024].reshape(-1, 1024) * signal.windows.hann(1024)
    median = np.median(np.abs(fft.rfft(pieces)), axis=0)
    return ndimage.gaussian_filter1d(np.log(median + 1e-11), 4)


def high_pass(sound: Array, hz: float, order: int = 2) -> Array:
    return signal.sosfilt(signal.butter(order, hz, "high", fs=RATE, output="sos"), sound)


def low_pass(sound: Array, hz: float, order: int = 4) -> Array:
    return signal.sosfilt(signal.butter(order, hz, fs=RATE, output="sos"), sound)


def mixed(sound: Array, other: Array, decibels: float) -> Array:
    """`other` added at a level against the sound's, both measured in the crackle band."""
    return sound + scaled(other, in_band(sound).std() * 10 ** (decibels / 20))


def with_white_noise(rng: Rng, sound: Array, quietest_db: float, loudest_db: float) -> Array:
    return mixed(sound, rng.standard_normal(len(sound)), rng.uniform(quietest_db, loudest_db))


def hold_breath(rng: Rng, sound: Array, start: int, stop: int) -> None:
    """Replace a stretch with the recording's noise floor. The heart mostly goes on beating."""
    heart = low_pass(sound, log_uniform(rng, 50, 120))
    heart_is_heard = rng.random() < 0.7
    floor = noise_floor(rng, sound) * log_uniform(rng, 0.5, 1)
    fade_to(sound, floor + heart if heart_is_heard else floor, start, stop)


def noise_floor(rng: Rng, sound: Array) -> Array:
    """Steady noise with the spectrum of the sound's quietest moments."""
    _, _, spectra = signal.stft(sound, nperseg=512)
    quiet = np.quantile(np.abs(spectra), 0.15, axis=1) * 2
    _, _, noise = signal.stft(rng.standard_normal(len(sound)), nperseg=512)
    return signal.istft(noise * (quiet / noise.std())[:, None])[1][: len(sound)]


def fade_to(sound: Array, other: Array, start: int, stop: int) -> None:
    fade = np.zeros(len(sound))
    fade[start:stop] = 1
    fade = ndimage.uniform_filter1d(fade, RATE // 8)
    sound[:] = sound * (1 - fade) + other * fade


def clipped(rng: Rng, sound: Array) -> Array:
    ceiling = np.quantile(np.abs(sound), rng.uniform(0.97, 0.999))
    return np.clip(sound, -ceiling, ceiling)


def with_dropouts(rng: Rng, sound: Array) -> Array:
    """Lost packets, filled with zeros, the last sample, the last packet or other sound, or faded."""
    sound = sound.copy()
    fill = rng.integers(6)
    size = int(log_uniform(rng, 0.002, 0.03) * RATE)
    count = rng.uniform(1, 4) * len(sound) / RATE
    for at in rng.integers(2 * size, len(sound) - 3 * size, int(count)):
        lost, last = sound[at : at + size], sound[at - size : at]
        line = np.linspace(last[-1], sound[at + size], size)
        faded = lost * (1 - signal.windows.tukey(size, 0.3))
        lost[:] = (0, last[-1], last, sound[at + 2 * size :][:size], line, faded)[fill]
    return sound


def voice_coded(sound: Array, bits_per_second: int) -> Array:
    """Through Opus as a call would use it, and back in step with the input."""
    peak = np.abs(sound).max() + 1e-12
    coded = io.BytesIO()
    wide = signal.resample_poly(0.7 * sound / peak, 640, 441).astype(np.float32)
    with av.open(coded, "w", "ogg") as file:
        options = {"application": "voip", "compression_level": "3"}
        stream = file.add_stream("libopus", 16000, options, layout="mono", bit_rate=bits_per_second)
        frame = av.AudioFrame.from_ndarray(wide[None], "flt", "mono")
        frame.sample_rate, frame.pts = 16000, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    with open_container(coded) as again:
        decoded = np.concatenate([part.to_ndarray()[0] for part in again.decode(audio=0)])
    return np.resize(signal.resample_poly(decoded, 147, 640), len(sound)) * peak / 0.7
