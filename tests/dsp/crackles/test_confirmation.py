"""The rule alone, with a jury that says what the test tells it to."""

import pytest

from dsp.crackles.confirmation import Confirmation
from dsp.crackles.detector import Detection
from dsp.samples import TICK

BREATH = 1000  # ticks
CHANCES = (0.3, 0.99, 0.15, 0.97, 0.6, 0.99)  # four true clicks are expected


def breathe(logits, between=lambda confirmation, n: None):
    """For each breath: the chances of the clicks that counted at once and at its end, and its verdict."""
    confirmation, outcomes = Confirmation(lambda start, _: logits[start // BREATH]), []
    for n in range(len(logits)):
        between(confirmation, n)
        ticks = range(n * BREATH + 100, (n + 1) * BREATH, 100)
        clicks = [
            Detection(tick + 14, tick * TICK, 0, 0, 1, 1, 50, chance)
            for tick, chance in zip(ticks, CHANCES, strict=False)
        ]
        at_once = [click.confidence for click in clicks if confirmation.counts_at_once(click)]
        crackling, confirmed = confirmation.judge(n * BREATH, (n + 1) * BREATH)
        outcomes.append((at_once, [click.confidence for click in confirmed], crackling))
    return outcomes


def counts(outcomes):
    return [len(at_once + late) for at_once, late, _ in outcomes]


def test_a_first_breath_counts_like_a_later_one_but_at_its_end():
    first, second = breathe([4, 4])
    assert first[:2] == ([], [0.99, 0.97, 0.6, 0.99])
    assert second[:2] == ([0.99, 0.97, 0.99], [0.6])
    assert first[2] == second[2] > 0.9


def test_the_count_rises_with_the_verdict_and_takes_the_plainest_clicks_first():
    outcomes = [breathe([logit / 4])[0] for logit in range(-12, 13)]
    assert counts(outcomes) == sorted(counts(outcomes))
    assert set(counts(outcomes)) == {0, 1, 2, 3, 4}
    assert [chance for *_, chance in outcomes] == sorted(chance for *_, chance in outcomes)
    for _, late, _ in outcomes:
        assert sorted(late) == sorted(CHANCES)[len(CHANCES) - len(late) :]


@pytest.mark.parametrize(("before", "after", "count"), [(9, -2, 0), (-9, 2, 4)])
def test_however_sure_it_was_it_follows_a_new_site_in_its_second_breath(before, after, count):
    assert counts(breathe([before] * 5 + [after] * 2))[-1] == count


def test_a_doubtful_breath_leans_on_those_before_unless_they_were_forgotten():
    def lift(confirmation, n):
        if n == 2:
            confirmation.forget(n * BREATH)

    assert counts(breathe([3, 3, -0.5]))[-1] > counts(breathe([-0.5]))[0]
    assert breathe([3, 3, -0.5], lift)[-1] == breathe([-0.5])[0]
