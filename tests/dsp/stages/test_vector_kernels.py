"""Each kernel that is written with vectors, against the plain NumPy or SciPy that it stands for."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal

from dsp.classifier import network, ridges, spectrogram
from dsp.preprocessing import comb
from dsp.samples import HOP, odd_padded
from dsp.stages.fir import convolve
from dsp.stages.matmul import affine, dense
from dsp.stages.network import shipped
from dsp.stages.resample import Resampler
from dsp.stages.simd import aligned
from dsp.stages.spectra import power_spectra
from tests.support import noise, streamed


def random(*shape, seed=0):
    return noise(np.prod(shape), seed).reshape(shape)


@pytest.mark.parametrize("rows", [0, 1, 6, 13])
@pytest.mark.parametrize("columns", [16, 24, 64])
def test_affine_equals_numpy(rows, columns):
    x, matrix = noise(500), random(38, columns, seed=1)
    starts, offsets = 20 * np.arange(rows), 3 * np.arange(37)
    plain = x[starts[:, None] + offsets] @ matrix[:-1] + matrix[-1]
    assert_allclose(affine(x, starts, offsets, matrix), plain, atol=1e-4)


@pytest.mark.parametrize("columns", [24, 64, 96])
def test_a_row_rounds_alike_alone_and_with_others(columns):
    x, matrix = random(20, 97), random(98, columns, seed=1)
    assert_array_equal(dense(x, matrix), [dense(row[None], matrix)[0] for row in x])


@pytest.mark.parametrize("shape", [(97, 16), (98, 15)])
def test_a_matrix_of_the_wrong_shape_is_not_read(shape):
    with pytest.raises(AssertionError):
        dense(random(2, 97), random(*shape))


def test_an_aligned_copy_begins_on_a_cache_line():
    copies = [aligned(random(3, 5)) for _ in range(20)]
    assert {copy.ctypes.data % 64 for copy in copies} == {0}
    assert_array_equal(copies[0], random(3, 5))


@pytest.mark.parametrize(("size", "hop", "count"), [(512, 256, 1), (512, 256, 37), (256, 80, 16)])
def test_power_spectra_equal_numpys_and_do_not_depend_on_the_batch(size, hop, count):
    x, window = noise(size + hop * count - 1), np.hanning(size).astype(np.float32)
    frames = sliding_window_view(x, size)[::hop]
    ours = power_spectra(x, window, hop)
    assert_allclose(ours**0.5, np.abs(np.fft.rfft(frames * window)), atol=2e-5)
    assert_array_equal(ours, [power_spectra(frame, window, hop)[0] for frame in frames])


@pytest.mark.parametrize("rate", [22050, 44100, 88200])
def test_decimating_whole_hops_equals_resampling_sample_by_sample(rate):
    x = noise(rate // 2)
    ours = streamed(Resampler(rate, HOP), x)
    assert_allclose(ours, Resampler(rate).push(x)[: len(ours)], atol=1e-6)
    assert_array_equal(ours, Resampler(rate, HOP).push(x))


@pytest.mark.parametrize("spacing", [1, 3])
@pytest.mark.parametrize(("taps", "outputs"), [(1, 5), (9, 64), (16, 0), (37, 193), (128, 1000)])
def test_convolve_equals_a_sum_over_spaced_windows(spacing, taps, outputs):
    x, weights, out = noise(2000), noise(taps, 1), np.empty(outputs, np.float32)
    convolve(x, weights, spacing, out)
    plain = sliding_window_view(x, (taps - 1) * spacing + 1)[:, ::spacing] @ weights
    assert_allclose(out, plain[len(plain) - outputs :], atol=1e-4)


def test_decimation_equals_scipys_decimation():
    x = noise(3001) + 5
    taps = signal.firwin(33, 1 / 3, window=("kaiser", 5))
    plain = signal.resample_poly(x[: len(x) // 3 * 3], 1, 3, window=taps)[6:-6]
    ours = spectrogram.decimated(x)
    gain, offset = np.polyfit(plain, ours[6:-6], 1)
    assert gain > 0
    assert_allclose(ours[6:-6], gain * plain + offset, atol=1e-5)
    assert_allclose([ours.mean(), np.abs(ours).max()], [0, 1], atol=1e-6)


def log_over_mean(power):
    level = np.log(power + spectrogram.FLOOR * power[:, spectrogram.BREATH_SOUND].mean())
    return level - level.mean(axis=0)


def windows(sound, size, hop):
    return sliding_window_view(odd_padded(sound, (size - hop) // 2, size), size)[::hop]


@pytest.mark.parametrize("length", [768, 5003])
def test_the_spectrogram_equals_its_plain_formula(length):
    sound, rows = noise(length), length // spectrogram.SHORT_HOP
    waves = (
        windows(sound, spectrogram.SHORT, spectrogram.SHORT_HOP)[:rows] @ spectrogram.SHORT_FILTERS
    )
    short = log_over_mean(
        waves[:, : spectrogram.MEL_BANDS] ** 2 + waves[:, spectrogram.MEL_BANDS :] ** 2
    )
    near = ndimage.uniform_filter1d(short, spectrogram.NEAR_HOPS, axis=0, mode="mirror")
    hop = spectrogram.LONG_HOPS * spectrogram.SHORT_HOP
    frames = windows(sound, spectrogram.LONG, hop)[: len(sound[::hop])] * spectrogram.LONG_WINDOW
    long = log_over_mean(np.abs(np.fft.rfft(frames)) ** 2 @ spectrogram.LONG_BANDS)
    plain = np.stack(
        [short, short - near, long.repeat(spectrogram.LONG_HOPS, axis=0)[:rows]], axis=2
    )
    assert_allclose(spectrogram.spectrogram(sound), plain / 2, atol=1e-3)


@pytest.mark.parametrize("rows", [38, 257])
def test_the_classifiers_network_equals_plain_convolutions(rows):
    weights, seen = shipped("classifier"), random(rows, spectrogram.MEL_BANDS, spectrogram.CHANNELS)
    x = seen
    for n, (size, stride, _) in enumerate(network.LAYERS):
        edge, matrix = (size // 2, size // 2), weights[f"layer_{n}"]
        patches = sliding_window_view(np.pad(x, (edge, edge, (0, 0))), (size, size, x.shape[2]))
        y = patches[::stride, ::stride].reshape(*x[::stride, ::stride].shape[:2], -1) @ matrix[:-1]
        x = np.maximum(y + matrix[-1] + (x if stride == 1 else 0), 0)
    plain = x.reshape(len(x), -1) @ weights["head"][:-1] + weights["head"][-1]
    assert_allclose(network.forward(weights, seen), plain, atol=1e-3)


def test_demodulation_equals_a_sum_over_complex_waves():
    sound, angles, ours = (
        noise(512),
        np.float32(0.03) * np.arange(512, dtype="f4"),
        np.empty(40, complex),
    )
    comb.demodulate(sound, np.cos(angles), np.sin(angles), ours)
    assert_allclose(ours, np.exp(-1j * np.outer(np.arange(1, 41), angles)) @ sound, atol=1e-3)


def test_synthesis_equals_a_sum_of_complex_waves_whose_amplitudes_glide():
    harmonics, angles = np.zeros(40, comb.HARMONIC), np.float32(0.03) * np.arange(512, dtype="f4")
    start, end = noise(160).view(np.complex64).reshape(2, 40)
    harmonics["end"], harmonics["amplitude"] = start, end
    amplitudes = np.linspace(start, end, 512, endpoint=False)
    plain = (amplitudes * np.exp(1j * np.outer(angles, np.arange(1, 41)))).sum(axis=1).real
    assert_allclose(comb.synthesise(harmonics, np.cos(angles), np.sin(angles)), plain, atol=1e-3)


def test_the_ridges_statistics_equal_numpys_and_scipys():
    table = random(31, 9)
    plain = ndimage.uniform_filter1d(table, 13, axis=0, mode="nearest")
    assert_allclose(ridges.moving_mean(table, 6), plain, atol=1e-6)
    assert_allclose(
        ridges.quantile(table[:30], 0.3), np.quantile(table[:30], 0.3, axis=0), atol=1e-6
    )
    values, weights = table[:, 0], table[:, 1] ** 4
    median = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
    assert ridges.weighted_median(values, weights) == median
