import numpy as np
import pytest

from dsp.crackles.placement import Placements

STEPS = 60
INSPIRING = (np.arange(STEPS) < 24).astype(float)
AIRFLOW = np.r_[np.hanning(26)[1:-1], np.hanning(26)[1:-1], np.zeros(12)]


def placed(breaths, placements=None):
    placements = placements or Placements()
    return [
        placements.of(np.array(steps, int), np.ones(len(steps)), AIRFLOW, INSPIRING, True)
        for steps in breaths
    ]


@pytest.mark.parametrize("count", [2, 10, 100])
def test_random_clicks_give_no_sign_on_average(count):
    signs = placed(np.random.default_rng(0).integers(STEPS, size=(1500, count)))
    assert np.mean([own[:3] for own in signs], axis=0) == pytest.approx([0, 0, 0], abs=0.015)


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


def test_a_place_is_held_only_against_the_breaths_since_the_last_forgetting():
    placements, early, late = Placements(), [3, 4, 5, 6, 7], [33, 34, 35, 36, 37]
    first, same, other = placed([early, early, late], placements)
    assert first.held == 0
    assert same.held > 0.7
    assert other.held < 0
    placements.forget()
    assert placed([early], placements)[0].held == 0
