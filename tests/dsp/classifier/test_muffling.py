import numpy as np
import pytest
from scipy import signal

from dsp.classifier.muffling import fall_db
from dsp.equaliser.inverse import log_spectra
from dsp.samples import LOW_RATE, RATE
from streamer import Breath, analyze
from streamer.findings.summary import Summary
from tests.support import chest, noise, ringing


def heart_setting(sound):
    low = signal.sosfilt(signal.butter(6, 160, fs=RATE, output="sos"), sound)
    return np.round(low / np.abs(low).max() * 20000)


def test_the_fall_of_white_noise_is_that_of_its_filter():
    sections = signal.butter(2, 100, fs=LOW_RATE, output="sos")
    hz = np.r_[np.linspace(100, 200), np.linspace(400, 500)]
    passed, needed = 20 * np.log10(np.abs(signal.sosfreqz(sections, hz, fs=LOW_RATE)[1])).reshape(
        2, -1
    )
    sound = signal.sosfilt(sections, noise(10 * LOW_RATE)).astype(np.float32)
    assert fall_db(log_spectra(sound)) == pytest.approx(passed.mean() - needed.mean(), abs=1)


def test_a_heart_setting_is_named_and_never_reads_unlikely():
    clear = chest(15, lungs="healthy")
    for sound in (clear, ringing(clear)):
        result = analyze(sound, sample_rate=RATE)
        assert (result.summary["verdict"], result.warnings) == ("unlikely", [])
    result = analyze(heart_setting(clear), sample_rate=RATE)
    assert result.summary["verdict"] == "unsure"
    assert "lung setting" in result.summary["reason"]
    assert any("heart or bell setting" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("muffled", "crackling", "word"),
    [(1, 0.1, "unlikely"), (2, 0.1, "unsure"), (3, 0.9, "likely")],
)
def test_most_breaths_must_be_muffled_and_crackles_that_are_heard_still_count(
    muffled, crackling, word
):
    breaths = [Breath(0, 3, 1, 1, True, crackling=crackling, muffled=n < muffled) for n in range(3)]
    assert Summary(breaths).verdict == word
