import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from dsp.crackles.candidates import THRESHOLD, Candidates
from dsp.crackles.detection_function import (
    BAND_PASSED,
    CONTRAST,
    DIMENSION,
    FRACTAL_DELAY,
    WHITENED,
    DetectionFunction,
)
from dsp.equaliser.inverse import standard_spectrum
from dsp.equaliser.stream import Equaliser
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import DECIMATION, HOP, RATE
from dsp.stages import filter_design
from tests.support import chest, noise, pieces


def signals(x, sizes=(HOP, 0, 3 * HOP, 200 * HOP)):
    stage, parts = DetectionFunction(1400), []
    for piece in pieces(x[: len(x) // HOP * HOP].astype(np.float32), sizes):
        start = stage.push(piece)
        parts.append(stage.signals.rows[:, start : stage.signals.end].copy())
    return np.hstack(parts)


def band_pass():
    return signal.upfirdn(filter_design.low_pass(), filter_design.high_pass(), DECIMATION)


def test_the_band_pass_is_100_to_2000_hz():
    hz = [10, 50, 100, 200, 700, 1300, 2000, 3000, 3675]
    gain = np.abs(signal.freqz(band_pass(), worN=hz, fs=RATE)[1])
    assert gain == pytest.approx([0, 0.06, 0.41, 0.96, 1, 1, 0.5, 0, 0], abs=0.02)
    x, high_pass = noise(400 * HOP), signal.upfirdn([1], filter_design.high_pass(), DECIMATION)
    assert_allclose(signals(x)[BAND_PASSED], signal.lfilter(high_pass, 1, x), atol=1e-5)


def test_the_band_pass_delays_a_crackle_by_under_a_millisecond():
    _, delay = signal.group_delay((band_pass(), 1), [300, 500, 1000], fs=RATE)
    assert (delay < 0.001 * RATE).all()
    _, (delay,) = signal.group_delay((filter_design.low_pass(), 1), [400], fs=RATE)
    assert delay == pytest.approx(filter_design.LOW_PASS_DELAY, abs=0.6)


def test_the_emphasis_levels_the_standard_chest_and_stops_hiss():
    taps, rows = filter_design.emphasis(), signals(noise(400 * HOP))
    hz = np.array([200, 300, 400, 1000])
    gain = np.log(np.abs(signal.freqz(taps, worN=hz, fs=RATE)[1]) ** 2) + standard_spectrum(hz)
    assert 10 * (gain[:-1] - gain[2]) / np.log(10) == pytest.approx([5, 2, 0], abs=1)
    assert gain[-1] - gain[2] < np.log(1e-3)
    assert_allclose(rows[WHITENED], signal.lfilter(taps, 1, rows[BAND_PASSED]), atol=1e-5)


def test_the_trend_is_the_harmonic_mean_of_the_last_120_ms():
    rows = signals(noise(RATE))
    dimension = rows[DIMENSION][1000:].astype(float)
    inverse_mean = np.convolve(1 / dimension, np.ones(1323) / 1323, "valid")
    assert_allclose(rows[CONTRAST][2322:], dimension[1322:] * inverse_mean, rtol=1e-3)


def test_every_candidate_is_at_a_local_maximum_that_scipy_finds_and_teager_drops_some():
    sound = Equaliser().push(Preprocessor(RATE).push(chest(6, lungs="fibrosis")))
    rows, peaks = signals(sound.samples), Candidates().push(sound).peaks
    dimension = rows[DIMENSION]
    maxima = (dimension == ndimage.maximum_filter1d(dimension, 101)) & (rows[CONTRAST] > THRESHOLD)
    times = np.flatnonzero(maxima) - FRACTAL_DELAY - filter_design.LOW_PASS_DELAY
    times = times[(times > 2900) & (times < len(dimension) - 500)]
    lags = peaks[(peaks > 2960) & (peaks < times[-1]), None] - times
    assert ((lags >= -33) & (lags < 44)).any(axis=1).all()
    assert 0.7 * len(times) < len(lags) < len(times) - 3
