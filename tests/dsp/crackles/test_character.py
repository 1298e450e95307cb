import numpy as np
import pytest
from scipy import signal

from devices.simulator.sounds import crackle
from dsp.crackles.measurement import pitch_and_loudness
from dsp.equaliser.inverse import standard_spectrum
from dsp.events import Breath, Crackle
from dsp.samples import RATE
from tests.support import chest, events, noise, only


def ringing(hz, rate=RATE):
    t = np.arange(round(0.02 * rate)) / rate
    wave = np.sin(2 * np.pi * hz * t) * np.exp(-t * hz)
    return wave / np.abs(wave).max()


def as_standard(sound, rate):
    """With the spectrum of the standard chest, so that the equaliser leaves a crackle's shape alone."""
    bins, _, power = signal.spectrogram(sound, rate, "hann", rate // 20)
    change = standard_spectrum(bins) - np.log(power).mean(axis=1)
    change = np.interp(
        np.fft.rfftfreq(len(sound), 1 / rate), bins, change - np.interp(250, bins, change)
    )
    return np.fft.irfft(np.fft.rfft(sound) * np.exp(change / 2)).astype(np.float32)


@pytest.mark.parametrize("rate", [4000, 44100])
@pytest.mark.parametrize("hz", [250, 350, 500, 650])
def test_a_ringing_crackle_in_a_breath_has_the_pitch_that_it_was_given(hz, rate):
    sound, wave = as_standard(chest(14, rate, "healthy"), rate), 0.3 * ringing(hz, rate)
    starts = np.add.outer([1.2, 5.5, 9.8], np.arange(12) * 0.06).ravel()
    for start in starts:
        sound[round(start * rate) :][: len(wave)] += wave
    found = only(Crackle, events(sound, rate))
    pitches = np.array([c.pitch_hz for c in found if np.abs(starts - c.time).min() < 0.005])
    assert len(pitches) >= 10
    assert np.median(pitches) == pytest.approx(hz, rel=0.1)
    assert np.mean(np.abs(pitches / hz - 1) > 0.15) < 0.1  # the breath can outweigh a faint crackle


@pytest.mark.parametrize("two_cycle_ms", [3, 5, 8, 13])
def test_the_pitch_is_the_peak_of_a_plain_spectrum_per_octave(two_cycle_ms):
    x = np.pad(crackle(RATE, two_cycle_ms), 2000).astype(np.float32)
    peak = int(np.abs(x).argmax())
    taper = np.r_[np.hanning(111)[:55], np.hanning(221)[110:]]
    power = np.abs(np.fft.rfft(x[peak - 55 : peak + 111] * taper, RATE)) ** 2
    assert pitch_and_loudness(x, peak)[0] == pytest.approx(
        (power * np.arange(len(power))).argmax(), 0.01
    )


@pytest.mark.parametrize("decibels", [12, 20, 32])
def test_loudness_is_the_peak_over_the_rms_of_the_breath_whatever_came_just_before(decibels):
    band = signal.butter(2, (100, 600), "bandpass", fs=RATE, output="sos")
    breath = signal.sosfilt(band, noise(200_000))
    x, peaks = (1e-3 * breath / breath.std()).astype(np.float32), range(3000, 200_000, 3000)
    for peak in peaks:
        x[peak - 600 :][:220] += 0.05 * ringing(400)
        x[peak] = 1e-3 * 10 ** (decibels / 20)
    assert np.mean([pitch_and_loudness(x, peak)[1] for peak in peaks]) == pytest.approx(
        decibels, abs=1
    )


def test_all_detectors_describe_a_crackle_alike():
    """The published ones hear it as it was recorded, and so agree with each other more closely."""

    def differences(one, other):
        pairs = [(a, b) for a in found[one] for b in found[other] if abs(a.time - b.time) < 0.0003]
        assert len(pairs) > 10
        pitch = np.median([abs(a.pitch_hz / b.pitch_hz - 1) for a, b in pairs])
        return np.array([pitch, np.median([abs(a.loudness_db - b.loudness_db) for a, b in pairs])])

    sound = chest(12, lungs="fine")
    found = {
        name: only(Crackle, events(sound, detector=name)) for name in ("bedside", "pinho", "du")
    }
    assert (differences("pinho", "du") < (0.03, 2)).all()
    assert (differences("bedside", "pinho") < (0.05, 5)).all()


def test_a_breath_counts_each_phase_or_says_that_it_cannot():
    sound, wave = chest(22, lungs="fine"), 0.15 * ringing(400)
    for start in np.add.outer([8.3, 11.3, 14.3], np.arange(3) * 0.08).ravel():
        sound[round(start * RATE) :][: len(wave)] += wave
    found = events(sound[RATE:])
    for breath in only(Breath, found):
        times = [c.time for c in only(Crackle, found) if breath.start <= c.time < breath.end]
        expected = None, None
        if turn := breath.inspiration_end:
            expected = sum(t < turn for t in times), sum(t >= turn for t in times)
        assert (breath.inspiratory, breath.expiratory) == expected
    assert sum(breath.expiratory or 0 for breath in only(Breath, found)) >= 6
    assert Breath(0, 3, None, 4, True).inspiratory is None
