"""The rule alone, with a classifier that says what the test tells it to."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from dsp.breaths.activity import THRESHOLDS
from dsp.breaths.onsets import Rhythm
from dsp.breaths.tracker import CLARITY
from dsp.classifier import classify
from dsp.crackles.confirmation import Confirmation, PlattScaling, Rule
from dsp.crackles.detection import Detection, PendingClick
from dsp.crackles.placement import placement_of
from dsp.digest import digest
from dsp.events import DETECTOR_VERSION, Click
from dsp.stages.network import shipped
from streamer.findings.summary import VERDICT_THRESHOLDS

STEPS = 50  # of a breath: 20 of inspiration, 20 of a fainter expiration, and a pause
INSPIRING = (np.arange(STEPS) < 20).astype(float)
AIRFLOW = np.r_[3 * np.hanning(22)[1:-1], 2 * np.hanning(22)[1:-1], np.zeros(10)]
PROBABILITIES = (0.3, 0.99, 0.15, 0.97, 0.6, 0.99)  # four true clicks are expected
BY_SOUND_ALONE = Rule(inspiration_weight=0, airflow_weight=0)


def decisions(logits, clicks, rule=None, between=lambda confirmation, n: None):
    """For each breath: the probabilities of the clicks that counted at once, its decision and its clicks'
    place. `clicks` has each breath's, as steps and probabilities.
    """
    confirmation, outcomes = Confirmation(PlattScaling(), rule or Rule()), []
    for n, (logit, of_breath) in enumerate(zip(logits, map(sorted, clicks), strict=True)):
        between(confirmation, n)
        pending = [
            PendingClick(Detection(0, 0, 0, 0, 1, 1, 50, p), Click(step, step))
            for step, p in of_breath
        ]
        at_once = [click for click in pending if confirmation.counts_immediately(click)]
        for click in at_once:
            click.crackle = True
        steps = [int(step) for step, _ in of_breath]
        probabilities = [probability for _, probability in of_breath]
        placement = placement_of(steps, probabilities, AIRFLOW, INSPIRING)
        decision = confirmation.add_breath(logit, placement, 1, pending)
        outcomes.append(([click.probability for click in at_once], decision, placement.place))
    return outcomes


def breathe(logits, between=lambda confirmation, n: None):
    """For each breath: the probabilities of the clicks that counted at once and at its end, and its own."""
    clicks = [list(zip(range(4, 28, 4), PROBABILITIES, strict=True))] * len(logits)
    return [
        (at_once, [click.probability for click in decision.confirmed], decision.crackling)
        for at_once, decision, _ in decisions(logits, clicks, BY_SOUND_ALONE, between)
    ]


def counts(outcomes):
    return [len(at_once + late) for at_once, late, _ in outcomes]


def test_a_first_breath_counts_like_a_later_one_but_at_its_end():
    first, second = breathe([4, 4])
    assert first[:2] == ([], [0.99, 0.97, 0.6, 0.99])
    assert second[:2] == ([0.99, 0.97, 0.99], [0.6])
    assert first[2] == second[2] > 0.9


def test_the_count_rises_with_the_verdict_and_takes_the_plainest_clicks_first():
    outcomes = [breathe([logit / 8])[0] for logit in range(-24, 25)]
    assert counts(outcomes) == sorted(counts(outcomes))
    assert set(counts(outcomes)) == {0, 1, 2, 3, 4}
    assert [probability for *_, probability in outcomes] == sorted(
        probability for *_, probability in outcomes
    )
    for _, late, _ in outcomes:
        assert sorted(late) == sorted(PROBABILITIES)[len(PROBABILITIES) - len(late) :]


@pytest.mark.parametrize(("before", "after", "count"), [(9, -2, 0), (-9, 2, 4)])
def test_however_sure_it_was_it_follows_a_new_site_in_its_second_breath(before, after, count):
    assert counts(breathe([before] * 5 + [after] * 2))[-1] == count


def test_after_three_breaths_nothing_is_left_of_another_site():
    assert breathe([9] * 5 + [0.4, -0.3, 0.2])[-1] == breathe([0.4, -0.3, 0.2])[-1]


def test_the_probability_does_not_drift_with_the_number_of_breaths():
    rng, clicks = np.random.default_rng(0), [[]] * 12
    chests = [decisions(rng.normal(0.8, 0.5, 12), clicks) for _ in range(400)]
    means = np.mean([[decision.crackling for _, decision, _ in chest] for chest in chests], axis=0)
    assert np.ptp(means) < 0.02


def test_a_doubtful_breath_leans_on_those_before_unless_it_was_reset():
    def lift(confirmation, n):
        if n == 2:
            confirmation.reset()

    assert counts(breathe([3, 3, -0.5]))[-1] > counts(breathe([-0.5]))[0]
    assert breathe([3, 3, -0.5], lift)[-1] == breathe([-0.5])[0]


def test_a_doubtful_breath_counts_few_however_many_clicks_it_has():
    clicks = [[(step / 2, 0.99) for step in range(60)]]
    assert [
        len(decisions([logit], clicks, BY_SOUND_ALONE)[0][1].confirmed) for logit in (-0.1, 0, 2)
    ] == [0, 1, 60]


def chests(*groups, logit=0.0):
    """The last probability and place of six breaths, in each of 40 chests. A group is a number of
    clicks in each breath, and the steps between which they fall.
    """
    rng = np.random.default_rng(0)

    def breath():
        return [(step, 0.9) for n, *span in groups for step in rng.uniform(*span, n)]

    lasts = [decisions([logit] * 6, [breath() for _ in range(6)])[-1] for _ in range(40)]
    return [
        SimpleNamespace(crackling=decision.crackling, place=place) for _, decision, place in lasts
    ]


@pytest.mark.parametrize("count", [3, 12, 60])
def test_clicks_at_random_times_leave_the_odds_even_however_many(count):
    assert np.mean([chest.crackling for chest in chests((count, 0, STEPS))]) == pytest.approx(
        0.5, abs=0.04
    )


@pytest.mark.parametrize(
    ("span", "place"),
    [((2, 9), "inspiration"), ((15, 20), "inspiration")],
    ids=["early", "late, as the breath fades"],
)
def test_clicks_that_keep_their_place_crackle_also_among_random_ones(span, place):
    alone, handled = chests((8, *span)), chests((8, *span), (10, 0, STEPS))
    assert {chest.place for chest in alone} == {place}
    assert min(chest.crackling for chest in alone) > 0.65
    assert np.mean([chest.crackling for chest in handled]) > 0.57


def test_expiratory_clicks_are_named_so_and_leave_the_classifiers_word_as_it_is():
    expiratory = chests((8, 26, 34))
    assert {chest.place for chest in expiratory} == {"expiration"}
    assert np.mean([chest.crackling for chest in expiratory]) == pytest.approx(0.5, abs=0.04)


def test_new_weights_or_a_new_rule_need_a_new_detector_version():
    """The rule is in this by its numbers, and by what it makes of some random breaths."""
    names = ("verifier", "classifier", "platt_scaling", "breaths", "activity")
    rng = np.random.RandomState(0)  # whose stream never changes
    clicks = [rng.rand(n, 2) ** 2 * (STEPS, 1) for n in rng.randint(30, size=30)]
    made = [
        (len(at_once), len(decision.confirmed), round(decision.crackling, 4), place)
        for at_once, decision, place in decisions(
            rng.normal(0, 2, 30), [rows.tolist() for rows in clicks]
        )
    ]
    wheezes = (
        classify.WHEEZE_HIGH,
        classify.WHEEZE_LOW,
        classify.PLAIN_WHEEZE_LOGIT,
        classify.EXPECTED_WHEEZE_BIAS,
    )
    rule = repr((Rule(), Rhythm(), THRESHOLDS, CLARITY, wheezes, VERDICT_THRESHOLDS, made))
    numbers = re.findall(r"-?\d[\d.]*", rule)  # so that a new name changes nothing
    arrays = [array for name in names for key, array in shipped(name).items() if "stamp" not in key]
    whole = digest(*numbers, *(array.tobytes().hex() for array in arrays))
    assert (DETECTOR_VERSION, whole[:12]) == (6, "c55e403d5abd")
