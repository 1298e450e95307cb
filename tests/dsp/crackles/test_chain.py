import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from dsp.crackles import chain
from dsp.crackles.candidates import THRESHOLD, Candidates
from dsp.intake.intake import Intake
from dsp.samples import RATE, TICK
from dsp.stages import filter_design, whitening
from tests.support import chest, noise, pieces


def signals(x, sizes=(TICK, 0, 3 * TICK, 200 * TICK)):
    stage, parts = chain.Chain(1400), []
    for piece in pieces(x[: len(x) // TICK * TICK].astype(np.float32), sizes):
        start = stage.push(piece)
        parts.append(stage.signals.rows[:, start : stage.signals.end].copy())
    return np.hstack(parts)


def short_taps():
    low_pass, high_pass = filter_design.short_bandpass()
    return signal.upfirdn(low_pass, high_pass, filter_design.SPACING)


def test_the_short_band_pass_is_100_to_2000_hz_with_linear_phase():
    taps = short_taps()
    gain = np.abs(signal.freqz(taps, worN=[10, 100, 200, 700, 1300, 2000, 3000, 3675], fs=RATE)[1])
    assert gain == pytest.approx([0, 0.5, 1, 1, 1, 0.5, 0, 0], abs=0.02)
    assert_allclose(taps, taps[::-1], atol=1e-12)
    assert len(taps) == 2 * filter_design.SHORT_DELAY + 1
    x = noise(400 * TICK)
    assert_allclose(signals(x)[chain.BAND], signal.lfilter(taps, 1, x), atol=1e-5)


def test_the_smoothing_halves_the_sound_at_1000_hz_and_all_but_stops_hiss():
    taps, rows = filter_design.short_smoothing(), signals(noise(400 * TICK))
    gain = np.abs(signal.freqz(taps, worN=[100, 1000, 1800], fs=RATE)[1])
    assert gain == pytest.approx([1, 0.5, 0], abs=0.07)
    assert_allclose(rows[chain.SMOOTH], signal.lfilter(taps, 1, rows[chain.BAND]), atol=1e-5)


def test_whitening_equals_a_plain_lattice_and_flattens_the_spectrum():
    rows = signals(signal.lfilter(*signal.butter(2, 300, fs=RATE), noise(3 * RATE)))
    forward = backward = rows[chain.SMOOTH].astype(float)
    floors = whitening.FLOOR * np.square(forward).reshape(-1, TICK).sum(1) + 1e-30
    for _ in range(whitening.SECTIONS):
        backward = np.r_[np.zeros(whitening.LAG), backward[: -whitening.LAG]]
        f, b, k = forward.reshape(-1, TICK), backward.reshape(-1, TICK), [0]
        for n, vote in enumerate((f * b).sum(1) / ((f * f + b * b).sum(1) / 2 + floors)):
            k.append(k[-1] + (vote - k[-1]) / min(n + 1, whitening.MEMORY_TICKS))
        k = np.repeat(k[:-1], TICK)
        forward, backward = forward - k * backward, backward - k * forward
    assert_allclose(rows[chain.WHITE][3000:], forward[3000:], atol=1e-4)
    hz, (before, after) = signal.welch(rows[[chain.SMOOTH, chain.WHITE]], RATE)
    band = (hz > 200) & (hz < 1300)
    assert np.ptp(np.log(after[band])) < np.ptp(np.log(before[band])) / 2


def test_the_trend_is_the_harmonic_mean_of_the_last_120_ms():
    rows = signals(noise(RATE))
    dimension = rows[chain.DIMENSION][1000:].astype(float)
    inverse_mean = np.convolve(1 / dimension, np.ones(1323) / 1323, "valid")
    assert_allclose(rows[chain.CONTRAST][2322:], dimension[1322:] * inverse_mean, rtol=1e-3)


def test_every_candidate_is_at_a_summit_that_scipy_finds_and_teager_drops_some():
    sound = Intake(RATE).push(chest(6, lungs="fibrosis"))
    rows, peaks = signals(sound.samples), Candidates().push(sound).peaks
    dimension = rows[chain.DIMENSION]
    summits = (dimension == ndimage.maximum_filter1d(dimension, 101)) & (
        rows[chain.CONTRAST] > THRESHOLD
    )
    times = np.flatnonzero(summits) - chain.FRACTAL_DELAY - filter_design.SHORT_DELAY
    times -= filter_design.SMOOTHING_DELAY
    times = times[(times > 1200) & (times < len(dimension) - 500)]
    lags = peaks[(peaks > 1260) & (peaks < times[-1]), None] - times
    assert ((lags >= -22) & (lags < 55)).any(axis=1).all()
    assert 0.7 * len(times) < len(lags) < len(times) - 3
