import numpy as np

from devices.simulator.patient import Patient
from tests.support import pieces


def test_the_simulated_patient_is_seeded_and_does_not_depend_on_how_it_is_read():
    whole, patient = Patient(seed=4, rate=8000).read(90000), Patient(seed=4, rate=8000)
    assert np.array_equal(
        np.concatenate([patient.read(len(p)) for p in pieces(whole, (1, 777, 30000))]), whole
    )
    assert not np.array_equal(Patient(seed=5, rate=8000).read(90000), whole)
    peaks = [
        round(time * 8000) for breath in list(patient.breaths)[:2] for time, _ in breath.crackles
    ]
    assert np.median(np.abs(whole[peaks])) > 4 * whole.std()
