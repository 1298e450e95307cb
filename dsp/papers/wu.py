"""Wu and Li, "Investigating into segmentation methods for diagnosis of respiratory diseases using
adventitious respiratory sounds": 36 features of each of three modes of a part of a breath.

Departures and choices:

- The band-pass is a Butterworth filter of order 12 in all, run over the recording before it is cut,
  so that no segment starts with the filter's ringing.
- Sound is scaled to unit RMS per recording, so that gain doesn't count.
- The paper gives no frame size. Spectra are of 64 ms Hann frames, 16 ms apart; roll-off is at 85%;
  the cepstrum has 26 mel bands up to 2 kHz.
- Inspiration is the first half of a breath, as in the paper, unless its real end is given.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from dsp.papers.modes import FitError, intrinsic_modes
from dsp.samples import RATE, Array

WU_RATE = 4000
PHASES = ("EIP", "LIP", "IP", "RC")  # early, late and whole inspiration; whole respiratory cycle
MODES = 3
_FRAME = 256
_STATISTICS = (np.std, np.mean, np.median, np.max, np.min)
FEATURES = (
    *("rms", "envelope_max", "instantaneous_hz"),
    *(
        f"{name}_{statistic.__name__}"
        for name in ("centroid", "bandwidth", "flatness", "rolloff")
        for statistic in _STATISTICS
    ),
    *(f"mfcc_{n}" for n in range(13)),
)


def prepare(sound: Array) -> Array:
    """From 11025 Hz to 4 kHz and 120-1800 Hz."""
    band = signal.butter(6, (120, 1800), "bandpass", fs=WU_RATE, output="sos")
    filtered = signal.sosfilt(band, signal.resample_poly(sound - sound.mean(), WU_RATE, RATE))
    return filtered / (filtered.std() or 1)


def phase_spans(
    start: float, end: float, inspiration_end: float | None = None
) -> dict[str, tuple[float, float]]:
    turn = (start + end) / 2 if inspiration_end is None else inspiration_end
    middle = (start + turn) / 2
    return {"EIP": (start, middle), "LIP": (middle, turn), "IP": (start, turn), "RC": (start, end)}


def modes_of(prepared: Array, start: float, end: float) -> Array:
    segment = prepared[round(start * WU_RATE) : round(end * WU_RATE)]
    if len(segment) < _FRAME:
        raise FitError("the segment is shorter than one frame")
    return intrinsic_modes(segment * np.hamming(len(segment)), MODES)[0]


def segment_features(prepared: Array, start: float, end: float) -> Array:
    """All NaN if the decomposition fails."""
    try:
        return np.concatenate([mode_features(mode) for mode in modes_of(prepared, start, end)])
    except FitError:
        return np.full(MODES * len(FEATURES), np.nan)


def mode_features(mode: Array) -> Array:
    analytic = signal.hilbert(mode)
    turning = np.diff(np.unwrap(np.angle(analytic))).mean() * WU_RATE / (2 * np.pi)
    frames = sliding_window_view(mode, _FRAME)[:: _FRAME // 4] * signal.get_window("hann", _FRAME)
    magnitude, hz = np.abs(fft.rfft(frames)) + 1e-12, fft.rfftfreq(_FRAME, 1 / WU_RATE)
    share, power = magnitude / magnitude.sum(axis=1, keepdims=True), magnitude**2
    centroid = share @ hz
    bandwidth = np.sqrt((share * (hz - centroid[:, None]) ** 2).sum(axis=1))
    flatness = np.exp(np.log(power).mean(axis=1)) / power.mean(axis=1)
    rolloff = hz[(share.cumsum(axis=1) >= 0.85).argmax(axis=1)]
    spectral = [
        statistic(curve)
        for curve in (centroid, bandwidth, flatness, rolloff)
        for statistic in _STATISTICS
    ]
    cepstrum = fft.dct(10 * np.log10(power @ _mel_bands().T), norm="ortho")[:, :13].mean(axis=0)
    rms = np.sqrt(np.mean(mode**2))
    return np.array([rms, np.abs(analytic).max(), turning, *spectral, *cepstrum])


@cache
def _mel_bands(count: int = 26) -> Array:
    mel = np.log1p(fft.rfftfreq(_FRAME, 1 / WU_RATE) / 700)
    centres, width = np.linspace(0, mel[-1], count + 2, retstep=True)
    return np.maximum(0, 1 - np.abs(mel - centres[1:-1, None]) / width)
