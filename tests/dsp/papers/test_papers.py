import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy import signal, stats
from skimage import exposure, measure

from devices.simulator.patient import PATIENTS, Patient
from devices.simulator.sounds import band_noise, crackle
from dsp.papers import du, mendes, wu, zhang
from dsp.papers.mendes import local_entropy, local_higuchi, non_stationary
from dsp.papers.modes import FitError, intrinsic_modes
from dsp.papers.pinho_settings import PinhoSettings
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import RATE
from streamer import Crackle, Segment
from tests.support import agreement, chest, events, noise, only


def breath_with(wave, at=1000, length=2048):
    x = band_noise(np.random.default_rng(0), RATE, length, 100, 1500, 1)
    x[at : at + len(wave)] += wave
    return x.astype(np.float32)


def test_dus_wavelet_has_no_mean_and_peaks_at_733_hz_over_its_scale():
    wave = du.mother(np.arange(0, 20, 1e-3))
    assert abs(wave.sum()) < 1e-3 * np.abs(wave).sum()
    peaks = np.abs(du.wavelet_spectra(RATE)).argmax(axis=1)
    assert_allclose(peaks, 733 / du.SCALES, rtol=0.02)


def test_dus_soft_threshold_is_pywavelets():
    coefficients = du.transform(5 * breath_with(20 * crackle(RATE, 6)))
    for ours, row, limit in zip(
        du.soft_threshold(coefficients), coefficients, du.thresholds(coefficients), strict=True
    ):
        assert_allclose(ours, pywt.threshold(row, limit, "soft"), atol=1e-9)
    assert_allclose(
        du.envelope(coefficients[3]), np.abs(signal.hilbert(coefficients[3])), atol=1e-9
    )


@pytest.mark.parametrize("scale", [1.6, 2.5, 4.4, 6.4])
def test_du_finds_its_own_wavelet_at_the_right_scale_and_time(scale):
    wave = du.mother(np.arange(0, 8, 1000 / (scale * RATE)))
    found = du.stages(breath_with(15 * wave / wave.max(), 650))
    assert du.SCALES[found.best] == scale
    assert found.peaks == pytest.approx([650 + np.abs(wave).argmax()], abs=scale * 11)


@pytest.mark.parametrize(("name", "kind"), [("fine", "fine"), ("coarse", "coarse")])
def test_du_finds_and_sorts_simulated_crackles(name, kind):
    patient = Patient(PATIENTS[name], 0, RATE)
    found = only(Crackle, events(patient.read(30 * RATE), detector="du"))
    true = [time for breath in patient.breaths for time, _ in breath.crackles if time < 30]
    assert agreement([c.time for c in found], true) > 0.6
    assert np.mean([c.kind == kind for c in found]) > 0.6


def test_dus_separation_is_nearer_to_the_crackles_than_the_input_is():
    breath = band_noise(np.random.default_rng(0), RATE, 4 * RATE, 120, 500)
    clicks, wave = np.zeros_like(breath), 12 * crackle(RATE, 6)
    for at in range(RATE, 3 * RATE, 3000):
        clicks[at : at + len(wave)] = wave
    separated = du.separate(Preprocessor(RATE).push((breath + clicks).astype(np.float32)))
    assert np.var(separated - clicks[: len(separated)]) < min(breath.var() / 5, clicks.var() / 3)


def test_higuchis_fd_is_1_for_a_line_2_for_noise_and_between_for_a_walk():
    white = noise(20000).astype(float)
    assert_allclose(local_higuchi(np.arange(300.0), 101), 1, atol=1e-5)
    assert local_higuchi(white, 101).mean() == pytest.approx(2, abs=0.02)
    assert local_higuchi(white.cumsum(), 101).mean() == pytest.approx(1.5, abs=0.04)


def test_higuchis_fd_equals_his_formula():
    x, lags = noise(101).cumsum().astype(float), np.arange(1, 9)
    lengths = [
        np.mean([np.abs(np.diff(x[m::k])).mean() * 100 / k**2 for m in range(k)]) for k in lags
    ]
    assert local_higuchi(x, 101)[50] == pytest.approx(
        np.polyfit(-np.log(lags), np.log(lengths), 1)[0], abs=1e-5
    )


def test_local_entropy_equals_scipys():
    x = noise(600)
    ours = local_entropy(x, 131, 6)
    for centre in (65, 300, 534):
        counts, _ = np.histogram(x[centre - 65 : centre + 66], 6, (x.min(), x.max()))
        assert ours[centre] == pytest.approx(stats.entropy(counts, base=2))


def test_the_nst_filter_keeps_a_crackle_and_drops_steady_sound():
    kept = non_stationary(breath_with(25 * crackle(RATE, 3)))
    assert np.square(kept[850:1200]).sum() > 0.9 * np.square(kept).sum() > 100


def test_imfs_sum_to_the_signal_and_part_two_tones():
    t = np.arange(2048)
    fast, slow = np.sin(0.7 * t), 2 * np.sin(0.05 * t)
    modes, residue = intrinsic_modes(fast + slow)
    assert_allclose(modes.sum(axis=0) + residue, fast + slow, atol=1e-9)
    assert_allclose(modes[0][100:-100], fast[100:-100], atol=0.08)


@pytest.mark.parametrize(
    ("energies", "kept"), [([50, 30, 16, 3, 1], 3), ([2, 60, 36, 2], 3), ([1, 1, 1], 3)]
)
def test_modes_are_kept_until_their_energy_levels_off(energies, kept):
    assert mendes.modes_to_keep(np.array(energies, float)) == kept


def test_known_garch_parameters_come_back():
    x, variance = noise(20000).astype(float), 1.0
    for n in range(len(x)):
        x[n] *= variance**0.5
        variance = 0.1 + 0.2 * x[n] ** 2 + 0.7 * variance
    fit = mendes.best_garch(x, ((1, 0), (1, 1)))
    assert list(fit.params) == pytest.approx([0.1, 0.2, 0.7], abs=0.03)
    assert fit.std_resid.std() == pytest.approx(1, abs=0.02)


def test_a_failed_fit_is_nan_and_never_zero():
    values = dict(zip(mendes.FEATURES, mendes.features(np.ones(2048, np.float32)), strict=True))
    assert {name for name, value in values.items() if np.isnan(value)} == {
        "fd_emd",
        "teager_emd",
        "fd_garch",
    }
    assert np.isnan(wu.segment_features(np.zeros(8000), 0, 1)).all()
    with pytest.raises(FitError):
        intrinsic_modes(np.arange(500.0), 3)


def test_mendes_quartiles_of_a_sine_follow_from_theory():
    x = (2 * np.sin(0.3 * np.arange(2048))).astype(np.float32)
    assert mendes.features(x, ("teager", "amplitude")) == pytest.approx(
        [4 * np.sin(0.3) ** 2, 2 * np.sin(3 * np.pi / 8)], rel=0.01
    )


def test_zhangs_spectrogram_equals_scipys():
    wave = noise(2000)
    theirs = signal.spectrogram(
        wave,
        window=np.hanning(64),
        noverlap=48,
        nfft=128,
        detrend=False,
        mode="magnitude",
        scaling="spectrum",
    )[2]
    assert_allclose(
        zhang.spectrograms(wave[None])[0] ** 0.5, theirs[:33] * np.hanning(64).sum(), atol=1e-3
    )


@pytest.mark.parametrize(("hz", "louder"), [(1000, "high"), (200, "low")])
def test_zhangs_wavelet_transforms_hold_their_bands(hz, louder):
    waves = zhang.transforms(
        np.sin(2 * np.pi * hz * np.arange(zhang.LENGTH) / RATE).astype(np.float32)
    )
    level = dict(zip(zhang.TRANSFORMS, waves.std(axis=1), strict=True))
    assert max(("high", "low"), key=lambda part: level[f"db3_{part}"]) == louder


def test_zhangs_bitmaps_and_regions_equal_scikit_images():
    images = zhang.spectrograms(
        zhang.transforms(breath_with(15 * crackle(RATE, 5), length=zhang.LENGTH))
    )
    for image, pair in zip(images, zhang.bitmaps(images), strict=True):
        ranks = stats.rankdata(image).reshape(image.shape).astype(int)
        for threshold, bitmap in zip(zhang.THRESHOLDS, pair, strict=True):
            assert np.sum(bitmap != (exposure.equalize_hist(ranks) > threshold)) <= 1
            region = max(measure.regionprops(measure.label(bitmap)), key=lambda region: region.area)
            theirs = [
                region.area,
                62.5 * region.centroid[0],
                2 * region.centroid[1],
                region.axis_major_length,
            ]
            theirs += [
                region.axis_minor_length,
                region.eccentricity,
                measure.euler_number(bitmap, 2),
            ]
            assert zhang.region_features(bitmap) == pytest.approx(theirs, abs=1e-6)


def test_wus_features_of_a_tone_and_of_noise_follow_from_theory():
    assert len(wu.FEATURES) == 36
    tone = dict(
        zip(wu.FEATURES, wu.mode_features(3 * np.sin(np.pi / 4 * np.arange(4000))), strict=True)
    )
    assert [tone["rms"], tone["envelope_max"]] == pytest.approx([3 / 2**0.5, 3], rel=0.01)
    assert [
        tone[name] for name in ("instantaneous_hz", "centroid_mean", "rolloff_median")
    ] == pytest.approx([500] * 3, abs=16)
    assert tone["flatness_max"] < 1e-3
    white = dict(zip(wu.FEATURES, wu.mode_features(noise(40000)), strict=True))
    expected = [1000, 2000 / 12**0.5, 1700, np.exp(-np.euler_gamma)]
    assert [
        white[f"{name}_mean"] for name in ("centroid", "bandwidth", "rolloff", "flatness")
    ] == pytest.approx(expected, rel=0.03)


def test_gain_moves_only_the_first_cepstral_coefficient():
    moved = (wu.mode_features(10.0 * noise(4000)) - wu.mode_features(noise(4000)))[-13:]
    assert_allclose(moved, [20 * 26**0.5] + [0] * 12, atol=1e-3)


def test_wus_phases_are_halves_unless_the_real_turn_is_given():
    assert wu.phase_spans(2, 6) == {"EIP": (2, 3), "LIP": (3, 4), "IP": (2, 4), "RC": (2, 6)}
    assert wu.phase_spans(2, 6, 3)["LIP"] == (2.5, 3)


def test_segments_cover_the_sound_but_not_a_gap():
    sound = chest(8)
    sound[4 * RATE : 5 * RATE] = np.nan
    segments = only(Segment, events(sound, segments=("mendes", "zhang")))
    for method, length in (("mendes", 2048 / RATE), ("zhang", 0.25)):
        of_method = [segment for segment in segments if segment.method == method]
        assert [s.end - s.start for s in of_method] == pytest.approx(
            [length] * len(of_method), abs=1e-4
        )
        assert of_method[0].start == 0
        assert 7.7 < of_method[-1].end <= 8
        assert not [s for s in of_method if s.end > 4 and s.start < 5]
        assert all(s.crackling == (s.score > 0.5) for s in of_method)


def test_pinhos_parameters_take_effect_and_are_checked():
    def count(**parameters):
        return len(only(Crackle, events(chest(), RATE, "pinho", parameters=parameters)))

    assert count(threshold=50) == count(factor=50) == count(shortest_ms=20) == 0 < count()
    with pytest.raises(ValueError, match="window_ms must be from"):
        PinhoSettings(window_ms=0)
