import numpy as np
import pytest

from devices.simulator.patient import PATIENTS, Patient
from devices.simulator.sounds import add, crackle
from dsp.crackles.bedside import Bedside
from dsp.digest import digest
from dsp.intake.intake import Intake
from dsp.samples import RATE
from dsp.stages.network import WEIGHTS_FOLDER
from streamer import Breath, Crackle
from streamer.lab.sounds import synthetic
from streamer.store.method import DETECTOR_VERSION
from tests.support import agreement, chest, events, only


def times(sound):
    return [found.time for found in only(Crackle, events(sound))]


def test_fibrosis_counts_true_from_its_first_breath():
    patient = Patient(PATIENTS["fibrosis"])
    breaths = only(Breath, events(patient.read(44100 * 33), 44100))[:10]
    true = [len(breath.crackles) for breath in patient.breaths][:10]
    assert min(true) >= 20
    assert max(true) <= 40
    assert [breath.crackles for breath in breaths] == pytest.approx(true, rel=0.1)
    assert all(b.usable and b.fine > 0.9 * b.crackles and b.crackling > 0.6 for b in breaths)
    assert {breath.timing for breath in breaths} == {"late inspiratory"}


def test_the_verdict_is_for_usable_breaths_and_bedside_alone():
    sound = chest(20, lungs="healthy")
    sound[9 * RATE] = np.nan
    breaths = only(Breath, events(sound))
    assert [breath.crackling is None for breath in breaths] == [not b.usable for b in breaths]
    assert {b.crackling is None or b.crackling < 0.25 for b in breaths} == {True}
    assert {breath.crackling for breath in only(Breath, events(sound, detector="pinho"))} == {None}


@pytest.mark.parametrize("count", [1, 2, 6])
@pytest.mark.parametrize("start", [0.9, 5.6])
def test_crackles_8_ms_apart_are_each_found_even_in_the_first_breath(count, start):
    sound, wave = chest(8, lungs="healthy"), 0.22 * crackle(RATE, 5)
    starts = start + 0.008 * np.arange(count)
    for time in starts:
        add(sound, wave, round(time * RATE))
    assert times(sound) == pytest.approx(starts + np.abs(wave).argmax() / RATE, abs=0.003)


def test_what_is_over_a_second_old_changes_nothing():
    def peaks(sound):
        return [
            each.peak for each in Bedside().push(Intake(RATE).push(sound)) if each.peak > 7 * RATE
        ]

    sound = chest(12)
    after_a_shower = np.r_[3 * chest(6, lungs="fibrosis"), sound[6 * RATE :]]
    assert peaks(after_a_shower) == peaks(sound) != []


@pytest.mark.parametrize("late", [1, 277, 400])
def test_starting_later_only_shifts_the_times(late):
    sound = chest(12, lungs="fibrosis")
    assert agreement(np.array(times(sound[late:])) + late / RATE, times(sound), 2e-4) > 0.985


@pytest.mark.parametrize("make", [synthetic.wheeze, synthetic.pleural_rub])
def test_wheezes_rhonchi_and_rubs_are_not_crackles(make):
    patient, rng = Patient(PATIENTS["healthy"], 3, RATE), np.random.default_rng(1)
    sound = patient.read(60 * RATE).astype(float)
    for breath in patient.breaths:
        add(sound, 0.04 * make(rng, RATE // 2), round((breath.start + 0.5) * RATE))
    assert len(times(sound)) < len(patient.breaths) / 2


def test_new_weights_need_a_new_detector_version():
    weights = digest(WEIGHTS_FOLDER / "verifier.npz", WEIGHTS_FOLDER / "breaths.npz")
    assert (DETECTOR_VERSION, weights[:12]) == (2, "fc16388b40eb")
