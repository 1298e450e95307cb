"""Augmented views of the classifier's windows: filtered, with noise, equalised, as spectrograms.

The equaliser and the spectrograms are those of dsp, on a whole batch in PyTorch, so that a GPU can make them.
"""

import math

import numpy as np
import torch
from torch import Tensor, fft
from torch.nn import functional

from dsp.classifier import spectrogram
from dsp.equaliser import inverse
from dsp.samples import DECIMATION, Array
from streamer.lab.sounds import stethoscopes
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.training.classifier_examples import MARGIN

_STETHOSCOPES = 1500  # random frequency responses, for one fit
_FILTERED, _WITH_HISS = 0.7, 0.5  # probabilities, for a view
_HISS_DB = -55, -25  # against the sound above 100 Hz
_LOW_BINS = len(stethoscopes.HZ) // DECIMATION + 1
_FROM_100_HZ = 14  # the bin of a frame's spectrum


def spectrograms(sound: Tensor) -> Tensor:
    """From windows at the low rate to spectrograms of shape (batch, channel, time, band)."""
    sound = _equalised(sound)
    frames = _frames(sound, spectrogram.SHORT, spectrogram.SHORT_HOP)
    squares = (frames @ _like(sound, spectrogram.SHORT_FILTERS)).square()
    short = _log_over_mean(
        squares[..., : spectrogram.MEL_BANDS] + squares[..., spectrogram.MEL_BANDS :]
    )
    frames = _frames(sound, spectrogram.LONG, spectrogram.LONG_HOPS * spectrogram.SHORT_HOP)
    power = fft.rfft(frames * _like(sound, spectrogram.LONG_WINDOW)).abs().square()
    long = _log_over_mean(power @ _like(sound, spectrogram.LONG_BANDS))
    half = spectrogram.NEAR_HOPS // 2
    by_band = functional.pad(short.transpose(1, 2), (half, half), "reflect")
    near = functional.avg_pool1d(by_band, spectrogram.NEAR_HOPS, 1).transpose(1, 2)
    channels = short, short - near, long.repeat_interleave(spectrogram.LONG_HOPS, 1)
    return (torch.stack(channels, 3) / 2).permute(0, 3, 1, 2)


class Views:
    """Each call gives another view of each window: a little earlier or later, filtered, and with hiss."""

    def __init__(self, rng: Rng, device: torch.device) -> None:
        flat = stethoscopes.Stethoscope(np.zeros(_LOW_BINS))
        responses = [
            stethoscopes.random_stethoscope(rng) if rng.random() < _FILTERED else flat
            for _ in range(_STETHOSCOPES)
        ]
        taps = [
            stethoscopes.taps_of(response.log_gain[:_LOW_BINS], response.linear_phase)
            for response in responses
        ]
        hiss_db = rng.uniform(*_HISS_DB, len(responses))
        hiss_db[rng.random(len(responses)) > _WITH_HISS] = -np.inf
        hiss = 10 ** (np.maximum(hiss_db, [response.hiss_db for response in responses]) / 20)
        self._taps = torch.tensor(np.array(taps), dtype=torch.float32, device=device)
        self._hiss = torch.tensor(hiss, dtype=torch.float32, device=device)

    def __call__(self, windows: Tensor) -> Tensor:
        batch_size, length = windows.shape
        picks = torch.randint(_STETHOSCOPES, (batch_size,), device=windows.device)
        half = self._taps.shape[1] // 2
        sound = _convolved(_odd_padded(windows, half, half), self._taps[picks])
        starts = torch.randint(2 * MARGIN + 1, (batch_size, 1), device=windows.device)
        sound = sound.gather(1, starts + torch.arange(length - 2 * MARGIN, device=windows.device))
        power = _power_spectra(sound)[..., _FROM_100_HZ:].mean((1, 2))
        level = (power / np.square(inverse.WINDOW).sum()).sqrt()
        return spectrograms(sound + torch.randn_like(sound) * (level * self._hiss[picks])[:, None])


def _equalised(sound: Tensor) -> Tensor:
    spectra = _power_spectra(sound).log()
    levels = spectra[..., inverse.MIDDLE].mean(2, keepdim=True)
    weights = (levels - levels.mean(1, keepdim=True)).clamp(max=0).exp()
    mean = (weights * spectra).sum(1) / weights.sum(1)
    count = len(inverse.HZ)
    bins = np.arange(count).clip(inverse.LOWEST_BIN, count - 1 - inverse.TONE_BINS)
    below, centre, above = (mean[:, bins + side * inverse.TONE_BINS] for side in (-1, 0, 1))
    without_tones = centre.minimum(below.maximum(above) + inverse.MAX_PEAK)
    gain = _like(sound, inverse.STANDARD[bins]) - without_tones
    gain = (gain - gain[:, inverse.MIDDLE].mean(1, keepdim=True)).clamp(max=inverse.MAX_LIFT)
    cepstrum = gain @ _like(sound, inverse.TO_CEPSTRUM.T)
    taps = fft.irfft(fft.rfft(cepstrum, 1024).exp())[:, : inverse.TAPS]
    return _odd_padded(_convolved(sound, taps), inverse.TAPS - 1, 0)


def _power_spectra(sound: Tensor) -> Tensor:
    frames = sound.unfold(1, inverse.FFT_SIZE, inverse.FFT_HOP)
    return fft.rfft(frames * _like(sound, inverse.WINDOW)).abs().square() + 1e-30


def _like(sound: Tensor, constant: Array) -> Tensor:
    return torch.tensor(constant, dtype=sound.dtype, device=sound.device)


def _convolved(sound: Tensor, taps: Tensor) -> Tensor:
    """Convolves each row with its own taps, where they overlap in full."""
    length = sound.shape[1]
    size = 2048 * math.ceil(length / 2048)  # so that the FFT is quick
    return fft.irfft(fft.rfft(sound, size) * fft.rfft(taps, size))[:, taps.shape[1] - 1 : length]


def _odd_padded(sound: Tensor, before: int, after: int) -> Tensor:
    """Odd reflection at both ends, as the monitor pads."""
    head = 2 * sound[:, :1] - sound[:, 1 : before + 1].flip(1)
    tail = 2 * sound[:, -1:] - sound[:, sound.shape[1] - 1 - after : -1].flip(1)
    return torch.cat([head, sound, tail], 1)


def _frames(sound: Tensor, size: int, hop: int) -> Tensor:
    return _odd_padded(sound, (size - hop) // 2, (size - hop) // 2).unfold(1, size, hop)


def _log_over_mean(power: Tensor) -> Tensor:
    floor = spectrogram.FLOOR * power[..., spectrogram.BREATH_SOUND].mean((1, 2), keepdim=True)
    level = (power + floor + 1e-30).log()
    return level - level.mean(1, keepdim=True)
