import numpy as np
import pytest

from dsp.crackles.placement import placement_of

STEPS = 60
INSPIRING = (np.arange(STEPS) < 24).astype(float)
AIRFLOW = np.r_[np.hanning(26)[1:-1], np.hanning(26)[1:-1], np.zeros(12)]


def placed(breaths):
    return [placement_of(steps, [1] * len(steps), AIRFLOW, INSPIRING) for steps in breaths]


@pytest.mark.parametrize("count", [2, 10, 100])
def test_random_clicks_give_no_sign_on_average(count):
    signs = placed(np.random.default_rng(0).integers(STEPS, size=(1500, count)))
    assert np.mean([placement[:2] for placement in signs], axis=0) == pytest.approx(
        [0, 0], abs=0.015
    )


@pytest.mark.parametrize(
    ("steps", "place"),
    [
        ([], "few"),
        ([12], "few"),
        ([10, 11, 12, 13], "inspiration"),
        ([34, 35, 36, 37], "expiration"),
        ([11, 12, 35, 36, 37], "airflow"),
        ([52, 54, 56, 58], "random"),
        (range(0, STEPS, 3), "random"),
    ],
)
def test_a_breath_is_named_by_where_its_clicks_fall(steps, place):
    assert placed([steps])[0].place == place
