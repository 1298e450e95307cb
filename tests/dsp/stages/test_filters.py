import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from scipy import ndimage, signal

from dsp.samples import HOP, RATE
from dsp.stages import filter_design
from dsp.stages.bands import CENTRES_HZ, Filterbank, band_sections
from dsp.stages.box import BoxContrast, MovingSum
from dsp.stages.fir import Fir
from dsp.stages.fractal import SevcikFd
from dsp.stages.resample import Resampler
from dsp.stages.teager import Teager
from tests.support import noise, pieces, streamed

RATES = [2000, 4000, 8000, 10000, 11025, 16000, 22050, 44100, 44101, 48000, 96000, 192000]


def tone(hz, rate, seconds=0.5):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate).astype(np.float32)


@pytest.mark.parametrize("rate", RATES)
def test_a_resampled_tone_is_the_same_tone_at_the_same_time(rate):
    for hz in (100, 440, min(2000, 0.42 * rate)):
        out = streamed(Resampler(rate), tone(hz, rate))
        assert len(out) > 0.47 * RATE
        assert_allclose(out[500:], tone(hz, RATE)[500 : len(out)], atol=3e-4)


@pytest.mark.parametrize("rate", [rate for rate in RATES if rate > 18100])
def test_tones_that_would_alias_into_the_band_are_80_db_down(rate):
    folding = [
        k * RATE + side * hz for k in range(1, 10) for side in (-1, 1) for hz in (100, 900, 2000)
    ]
    for hz in (hz for hz in folding if hz < rate / 2):
        assert np.abs(Resampler(rate).push(tone(hz, rate))[200:]).max() < 1e-4


@pytest.mark.parametrize(("rate", "hz"), [(2000, 700), (2000, 990), (3000, 1400), (16000, 7000)])
def test_images_of_a_tone_stay_out_of_the_band(rate, hz):
    out = Resampler(rate).push(tone(hz, rate, 1.2))[1000 : 1000 + RATE]
    spectrum = np.abs(np.fft.rfft(out)) / (RATE / 2)
    spectrum[min(hz, 3000)] = 0
    assert spectrum[100:2001].max() < 1e-4


def test_bandpass_is_the_filter_that_scipy_designs():
    theirs = signal.firwin(915, (100, 2000), window="blackman", pass_zero=False, fs=RATE)
    assert_allclose(filter_design.bandpass(), theirs, atol=1e-5)


def test_smoothing_equals_scipys_savitzky_golay():
    x = noise(3000)
    ours = streamed(Fir(filter_design.savitzky_golay()), x)
    assert_allclose(ours[8:], signal.savgol_filter(x, 9, 4)[4:-4], atol=1e-5)


@pytest.mark.parametrize("length", [1, 9, 31, 33, 129, 915])
def test_fir_equals_scipy_convolution(length):
    x, filter_taps = noise(9000), noise(length, 1) / length**0.5
    filter_taps = (filter_taps + filter_taps[::-1]) / 2
    assert_allclose(streamed(Fir(filter_taps), x), signal.lfilter(filter_taps, 1, x), atol=2e-5)


def test_sliding_fd_equals_sevciks_formula():
    x = noise(RATE + 4000) * np.linspace(0.2, 3, RATE + 4000, dtype=np.float32)
    level = np.array(
        [np.sqrt(np.mean(x[max(0, n - 344 * HOP) : n] ** 2.0)) for n in range(HOP, len(x), HOP)]
    )
    rise = np.diff(x)[HOP - 1 :] * 0.01 / np.repeat(level, HOP)[: len(x) - HOP]
    length = sliding_window_view(np.hypot(rise.astype(float), 1 / 65), 65).sum(axis=1)
    assert_allclose(streamed(SevcikFd(66), x)[HOP + 64 :], np.log(length) / np.log(130), rtol=1e-3)


def test_a_flat_line_has_dimension_one():
    assert not SevcikFd(66).push(np.zeros(2000, np.float32)).any()


def test_box_contrast_equals_scipys_uniform_filter():
    x = np.abs(noise(6000)) + 0.1
    assert_allclose(
        streamed(BoxContrast(661), x)[330:],
        (x / ndimage.uniform_filter1d(x, 661, mode="constant"))[:-330],
        rtol=1e-4,
    )


def test_a_moving_sum_does_not_drift():
    total = MovingSum(65)
    total.push(np.abs(noise(3_000_000)))
    assert abs(total.push(np.zeros(65, np.float32))[-1]) < 1e-9


def test_a_sine_has_constant_teager_energy():
    energy = streamed(Teager(), 3 * tone(500, RATE))
    assert_allclose(energy[2:], 9 * np.sin(2 * np.pi * 500 / RATE) ** 2, rtol=1e-4)


def filtered(x, sizes):
    bank, parts = Filterbank(), []
    for piece in pieces(x, sizes):
        parts.append([np.empty((len(piece) // size, 16), np.float32) for size in (HOP, 8)])
        bank.push(piece, *parts[-1])
    return [np.concatenate(output) for output in zip(*parts, strict=True)]


def test_filterbank_equals_scipys_biquads():
    x = noise(200 * HOP)
    energies = []
    for band in band_sections().transpose(2, 0, 1):
        y = signal.sosfilt(np.insert(band, 3, 1, axis=1), x.astype(float))
        energies.append(np.square(y).reshape(-1, HOP).sum(axis=1))
    ours, slices = filtered(x, (HOP, 7 * HOP))
    assert_allclose(np.log(slices.reshape(len(ours), -1, 16).sum(1))[5:], ours[5:], atol=0.02)
    assert_allclose(ours[5:], np.log(energies).T[5:], atol=0.02)


@pytest.mark.parametrize("band", [1, 7, 14])
def test_a_tone_is_loudest_in_its_own_band(band):
    x = tone(1.03 * CENTRES_HZ[band], RATE)[: 160 * HOP]
    assert filtered(x, (len(x),))[0][60:].mean(axis=0).argmax() == band
