import numpy as np
import pytest

from dsp.events import Breath, Spot
from streamer.findings.summary import SpotSummary, Summary
from streamer.findings.trend import Findings, Trend
from streamer.words.recording import overview, recording_lines

CRACKLING, CLEAR, BORDERLINE, UNHEARD = (0.8, 6), (0.2, 0), (0.56, 2), (None, 0)


def trend_of(*stretches):
    """Each stretch is its minutes, and the probability and count of its breaths, which last 4 s."""
    kinds = [kind for minutes, kind in stretches for _ in range(round(15 * minutes))]
    trend = Trend(
        Breath(4 * n, 4 * n + 4, None, count, probability is not None, crackling=probability)
        for n, (probability, count) in enumerate(kinds)
    )
    trend.finish()
    return trend


def minutes_of(trend):
    return [(found.episode.start / 60, found.episode.end / 60) for found in trend.episodes]


@pytest.mark.parametrize(
    ("stretches", "expected"),
    [
        ([(20, CLEAR), (15, CRACKLING), (25, CLEAR)], [(20, 35)]),
        ([(5, CLEAR), (0.6, CRACKLING), (5, CLEAR)], []),
        ([(3, CRACKLING), (0.6, CLEAR), (3, CRACKLING)], [(0, 6.6)]),
        ([(3, CRACKLING), (2, CLEAR), (3, CRACKLING)], [(0, 3), (5, 8)]),
        ([(3, CRACKLING), (10, UNHEARD), (3, CRACKLING)], [(0, 16)]),
        ([(0.6, CRACKLING), (10, UNHEARD), (0.6, CRACKLING)], []),
        ([(3, CRACKLING), (5, BORDERLINE), (2, CLEAR), (9, BORDERLINE)], [(0, 8)]),
    ],
)
def test_episodes_are_where_crackling_lasted(stretches, expected):
    assert minutes_of(trend_of(*stretches)) == [pytest.approx(span) for span in expected]


def test_breaths_that_scatter_around_the_limit_do_not_flicker():
    probabilities = np.random.default_rng(0).normal(0.555, 0.06, 900)
    assert (
        len(trend_of(*((1 / 15, (probability, 2)) for probability in probabilities)).episodes) <= 3
    )


def test_a_minute_that_was_not_heard_has_no_count():
    minutes = trend_of((1, CLEAR), (1, UNHEARD), (1, CRACKLING)).minutes(4 * 60)
    assert [minute.median_crackles for minute in minutes] == [0, None, 6, None]
    assert [minute.verdict for minute in minutes] == ["unlikely", None, "likely", None]


def test_the_length_of_an_episode_says_how_much_of_it_was_not_heard():
    trend = trend_of((3, CRACKLING), (10, UNHEARD), (3, CRACKLING))
    assert "16 min in all, of which 10 min could not be heard;" in overview(trend, 16 * 60)


@pytest.mark.parametrize(
    ("stay", "opening"), [(20, "18 spots"), (10, "36 spots"), (120, "1 episode")]
)
def test_a_long_walk_is_not_blended_into_an_episode(stay, opening):
    spots = [SpotSummary(Spot(at, at + stay - 2), Summary()) for at in range(0, 360, stay)]
    findings = Findings(Summary(), spots, trend_of((6, CRACKLING)))
    assert recording_lines(findings, 360, None)[0].startswith(opening)
