import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from devices.simulator.sounds import add, crackle
from dsp.classifier.spectrogram import decimated
from dsp.equaliser import inverse
from dsp.equaliser.stream import MEMORY_STEPS, Equaliser
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import HOP, LOW_RATE, RATE, STEP_HOPS
from dsp.stages.filter_design import low_pass
from streamer import Click
from tests.support import chest, events, noise, only, pieces, ringing

STEP = STEP_HOPS * HOP
CLICK_BAND = signal.butter(2, (200, 1000), "bandpass", fs=RATE, output="sos")


def streamed(sound, sizes=(1 << 30,)):
    preprocessor, equaliser = Preprocessor(RATE), Equaliser()
    parts = pieces(np.asarray(sound, np.float32), sizes)
    return np.concatenate([equaliser.push(preprocessor.push(part)).samples for part in parts])


def difference_db(one, other):
    """Between two waveforms in the band of clicks, once their levels are the same."""
    one, other = (signal.sosfilt(CLICK_BAND, sound) for sound in (one, other))
    return 20 * np.log10(np.std(one / one.std() - other / other.std()))


def breathing(seconds, seed=0):
    """Steady noise that falls with pitch, as a chest's does."""
    return signal.lfilter([1], [1, -0.98], noise(seconds * RATE, seed)) / 100


def test_the_filter_equals_a_plain_cepstral_one_and_has_minimum_phase():
    sound = decimated(ringing(chest(4)))
    spectra = inverse.log_spectra(sound)
    levels = spectra[:, inverse.MIDDLE].mean(axis=1)
    usual = np.average(spectra, axis=0, weights=np.exp(np.minimum(levels - levels.mean(), 0)))
    at = np.arange(257).clip(inverse.LOWEST_BIN, 252)
    gain = inverse.STANDARD[at] - np.minimum(
        usual[at], np.maximum(usual[at - 4], usual[at + 4]) + inverse.MAX_PEAK
    )
    gain = np.minimum(gain - gain[inverse.MIDDLE].mean(), inverse.MAX_LIFT)
    cepstrum = np.fft.irfft(gain)[:96] * np.r_[0.5, np.exp(-((np.arange(1, 96) / 72) ** 6))]
    plain = np.fft.irfft(np.exp(np.fft.rfft(cepstrum, 4096)))[: inverse.TAPS]
    (taps,) = inverse.inverse_filters(spectra, 1, len(spectra))
    assert_allclose(taps[::-1], plain, atol=1e-3)
    assert np.abs(np.roots(plain)).max() < 1


def test_any_steady_sound_comes_out_with_the_spectrum_of_the_standard_chest():
    hz, power = signal.welch(streamed(ringing(breathing(12)))[3 * RATE :], RATE, nperseg=1024)
    band = (hz > 120) & (hz < 1300)
    error_db = 10 * np.log10(power[band]) - inverse.standard_spectrum(hz[band]) * 10 / np.log(10)
    assert error_db.std() < 1


@pytest.mark.parametrize("seed", range(3))
def test_a_chest_gives_the_same_waveform_through_a_stethoscope_that_rings(seed):
    plain = chest(8)
    other = ringing(plain, seed)
    assert difference_db(plain, other) > -8
    assert difference_db(streamed(plain), streamed(other)) < -15
    alone = (
        signal.resample_poly(inverse.equalised(decimated(sound)), 3, 1) for sound in (plain, other)
    )
    assert difference_db(*alone) < -15


def test_a_click_in_a_standard_chest_gets_its_own_shape_back():
    hz = np.fft.rfftfreq(6 * RATE, 1 / RATE)
    sound = np.fft.irfft(np.fft.rfft(noise(6 * RATE)) * np.exp(inverse.standard_spectrum(hz) / 2))
    add(sound, 30 * sound.std() * crackle(RATE, 6), 5 * RATE)
    true = signal.lfilter(low_pass(), 1, Preprocessor(RATE).push(sound.astype(np.float32)).samples)
    click = slice(5 * RATE - 100, 5 * RATE + 400)
    assert difference_db(ringing(true)[click], true[click]) > -5
    assert difference_db(streamed(ringing(sound))[click], true[click]) < -12


def test_it_never_looks_ahead_and_the_cuts_change_no_sample():
    sound = chest(5)
    whole = streamed(sound)
    assert np.array_equal(streamed(sound, (1, 37, 0, 500, 4096)), whole)
    sound[3 * RATE :] = noise(2 * RATE)
    assert np.array_equal(streamed(sound)[: 3 * RATE], whole[: 3 * RATE])


def test_it_forgets_all_that_is_older_than_its_memory():
    sound = chest(10)
    other = np.r_[ringing(sound[: 2 * RATE]), sound[2 * RATE :]]
    since = 2 * RATE + (MEMORY_STEPS + 10) * STEP  # the mains notch rings for a while too
    assert difference_db(streamed(other)[since:], streamed(sound)[since:]) < -50


def test_silence_and_lost_sound_leave_the_filter_as_it_is():
    sound = breathing(5)
    broken = np.r_[
        sound[: 48 * STEP], np.zeros(40 * STEP), np.full(40 * STEP, np.nan), sound[48 * STEP :]
    ]
    after, unbroken = streamed(broken)[132 * STEP :], streamed(sound)[52 * STEP :]
    assert difference_db(after, unbroken) < -20


@pytest.mark.parametrize("hz", [180, 420, 800])
def test_a_wheeze_that_never_pauses_is_not_swallowed(hz):
    """It stands 30 dB over the breathing in its bin, and loses under a third of that."""
    background = decimated(breathing(3).astype(np.float32))
    bins, power = signal.welch(background, LOW_RATE, nperseg=512, scaling="spectrum")
    height = np.sqrt(2000 * np.interp(hz, bins, power))
    sound = background + height * np.sin(2 * np.pi * hz * np.arange(len(background)) / LOW_RATE)
    _, after = signal.welch(inverse.equalised(sound.astype(np.float32)), LOW_RATE, nperseg=512)
    level = 10 * np.log10(after) - inverse.STANDARD * 10 / np.log(10)
    assert level[np.abs(bins - hz) < 8].max() - np.median(level[inverse.MIDDLE]) > 20


@pytest.mark.parametrize("peak", [0.5, 0.02])
def test_hiss_and_rounding_above_a_heart_setting_are_not_lifted_into_clicks(peak):
    def clicks(sound):
        return len(only(Click, events(np.round(sound / np.abs(sound).max() * peak * 32767))))

    clear = chest(20, lungs="healthy")
    low = signal.sosfilt(signal.butter(6, 250, fs=RATE, output="sos"), clear)
    assert clicks(low) <= clicks(clear) + 10
