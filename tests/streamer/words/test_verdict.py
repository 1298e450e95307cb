from collections import Counter
from dataclasses import replace

import pytest

from dsp.events import DETECTOR_VERSION
from streamer import Breath
from streamer.findings.summary import VERDICT_THRESHOLDS, Summary
from streamer.store.result import summary_fields
from streamer.words.summary import Wording, reason
from tests.support import summary_by_version


def verdict_by_version(version, probability, count):
    breaths = [Breath(3 * n, 3 * n + 3, None, count, True, crackling=probability) for n in range(3)]
    return summary_by_version(version, breaths).verdict


@pytest.mark.parametrize("version", range(2, DETECTOR_VERSION + 1))
def test_the_word_never_contradicts_the_count(version):
    assert [verdict_by_version(version, 0.99, count) for count in (0, 1)] == ["unsure", "likely"]
    assert [verdict_by_version(version, 0.01, count) for count in (2, 3)] == ["unlikely", "unsure"]


def test_likely_means_more_likely_than_not_and_earlier_versions_keep_their_words():
    assert VERDICT_THRESHOLDS.unlikely_below < 0.5 < VERDICT_THRESHOLDS.likely_from
    verdicts = [verdict_by_version(version, 0.3, 2) for version in (2, 3, 4)]
    assert verdicts == ["unsure", "likely", "unlikely"]


@pytest.mark.parametrize(
    ("verdict", "places", "words"),
    [
        ("likely", {"inspiration": 5, "few": 1}, "clicks keep to inspiration in 5 of 6 breaths"),
        ("likely", {"expiration": 1}, "clicks keep to expiration in 1 of 1 breath"),
        ("likely", {"inspiration": 2, "airflow": 2}, "clicks come with airflow in 4 of 4 breaths"),
        ("likely", {"random": 4, "inspiration": 2}, "the clicks sound like crackles"),
        ("unlikely", {"random": 4, "few": 2}, "clicks at random times, as from handling"),
        ("unsure", {"random": 4, "few": 2}, "clicks at random times, perhaps from handling"),
        ("unlikely", {"few": 6}, "few or no clicks in 6 of 6 breaths"),
        ("unlikely", {"inspiration": 6}, "the clicks don't sound like crackles"),
        ("unsure", {"few": 4, "random": 1}, "too few clicks to tell"),
        ("unsure", {"inspiration": 6}, "clicks with inspiration, of doubtful sound"),
        ("unsure", {"inspiration": 3, "random": 3}, "the clicks keep to no one place"),
    ],
)
def test_the_reason_names_a_place_only_if_most_breaths_share_it(verdict, places, words):
    assert reason(verdict, Counter(places)) == words


@pytest.mark.parametrize(
    ("inspiratory", "version", "opinion"),
    [
        (1, 6, "unlikely (few or no clicks in 5 of 6 breaths)"),
        (2, 6, "unsure (clicks with inspiration, of doubtful sound)"),
        (2, 5, "unlikely (few or no clicks in 4 of 6 breaths)"),
    ],
)
def test_clicks_that_often_keep_to_inspiration_are_never_ruled_out(inspiratory, version, opinion):
    places = ["inspiration"] * inspiratory + ["few"] * (6 - inspiratory)
    breaths = [Breath(0, 3, 1, 0, True, crackling=0.1, place=place) for place in places]
    assert Wording(summary_by_version(version, breaths)).opinion == f"crackling {opinion}"


def test_a_result_from_before_there_were_reasons_gets_none():
    summary = summary_by_version(3, [Breath(0, 3, 1, 4, True, crackling=0.3)])
    assert (Wording(summary).opinion, summary_fields(summary)["reason"]) == (
        "crackling likely",
        None,
    )


@pytest.mark.parametrize(
    ("partial", "given"),
    [([True], False), ([False], False), ([True, True], False), ([True, False], True)],
)
def test_a_verdict_needs_two_breaths_and_one_of_them_whole(partial, given):
    breaths = [
        Breath(2 * n, 2 * n + 2, None, 7, True, partial=is_partial, crackling=0.9)
        for n, is_partial in enumerate(partial)
    ]
    summary = Summary(breaths)
    assert (summary.enough, summary.verdict) == (given, "likely" if given else None)
    assert ("too few breaths" in Wording(summary).line(2)) != given
    assert not Summary(replace(breath, end=breath.start + 1) for breath in breaths).verdict
    assert summary_by_version(3, breaths).verdict == "likely"
