"""The live reading, from breaths that say what the test tells them to."""

from dataclasses import replace

import pytest

from streamer import Breath, Quality, Spot, Wheeze
from streamer.findings.reading import ReadingTracker
from streamer.findings.summary import Summary
from streamer.words.summary import Wording
from tests.support import summary_by_version


def breaths(start, counts, usable=True):
    return [
        Breath(at, at + 3, None, count, usable, crackling=0.9 if count else 0.1, wheezes=0)
        for at, count in zip(range(start, 999, 3), counts, strict=False)
    ]


def spot(start, counts):
    return [Spot(start, None), *breaths(start, counts), Spot(start, start + 3 * len(counts))]


def shown(events):
    """The figure and the word, after each breath."""
    tracker = ReadingTracker()
    readings = [(event, tracker.add(event).summary) for event in events]
    return [
        (summary.median, summary.verdict)
        for event, summary in readings
        if isinstance(event, Breath)
    ]


def test_a_spot_reads_the_same_after_any_other():
    assert shown([*spot(0, [20] * 3), *spot(12, [0] * 3)])[3:] == shown(spot(12, [0] * 3))


def test_the_spots_that_are_over_keep_their_own_readings_and_are_never_pooled():
    tracker = ReadingTracker()
    for event in [*spot(0, [20] * 3), *spot(12, [0] * 3)]:
        reading = tracker.add(event)
    earlier = [(closed.summary.median, closed.summary.verdict) for closed in reading.closed_spots]
    assert earlier == [(20, "likely"), (0, "unlikely")]
    assert (reading.spot, reading.summary.median) == (None, None)


@pytest.mark.parametrize(("before", "after"), [(20, 0), (0, 6), (20, 6), (3, 12)])
def test_a_move_that_was_missed_wears_off_within_three_breaths(before, after):
    assert shown(spot(0, [before] * 6 + [after] * 5))[8:] == shown(spot(0, [after] * 5))[2:]


def test_ordinary_variation_keeps_all_six_breaths():
    assert shown(spot(0, [9, 4, 8, 5, 6, 3, 7]))[-1] == (5.5, "likely")


@pytest.mark.parametrize("state", ["no_breathing", "no_signal", "gap"])
def test_no_verdict_changes_while_nothing_can_be_heard(state):
    late = [Quality(7, None, state), *breaths(6, [0, 0, 0])]
    assert set(shown([Spot(0, None), *breaths(0, [9, 9]), *late])[1:]) == {(9, "likely")}


def test_spoiled_breaths_change_no_verdict_but_in_time_hide_the_figure():
    tracker = ReadingTracker()
    events = [Spot(0, None), *breaths(0, [9, 9]), *breaths(6, [0] * 8, usable=False)]
    readings = [tracker.add(event) for event in events][2:]
    assert {reading.summary.verdict for reading in readings} == {"likely"}
    assert [reading.spoiled for reading in readings] == [False] * 5 + [True] * 4


def reading_after(events):
    tracker = ReadingTracker()
    return [tracker.add(event) for event in [Spot(0, None), *events]][-1]


def test_a_count_goes_stale_when_talking_follows_it_and_no_further_breath_ends():
    talking = Breath(6, 17, None, 0, False, interruption="speech")
    reading = reading_after([*breaths(0, [9, 9]), talking])
    assert not reading.at(17.9).spoiled
    assert reading.at(18.1).spoiled
    assert reading.at(600).last_breath == talking


def test_a_count_goes_stale_when_no_breath_follows_it():
    reading = reading_after(breaths(0, [9, 9]))
    assert reading.at(17.9).last_breath.crackles == 9
    assert reading.at(18.1).last_breath is None


@pytest.mark.parametrize("count", range(1, 12))
def test_a_count_stays_while_usable_breaths_go_on_though_they_are_partial(count):
    partial = [replace(breath, partial=True) for breath in breaths(6, [9] * count)]
    now = partial[-1].end + 3
    last = reading_after([*breaths(0, [9, 9]), *partial]).at(now).last_breath
    assert partial[-1].end - last.end <= 12


def test_wheezes_in_unusable_breaths_do_not_count_but_older_results_keep_their_words():
    events = [
        Wheeze(1, 1.15, 300),
        Breath(0, 3, None, 0, True, wheezes=1),
        Breath(3, 6, None, 0, True, wheezes=0),
        Wheeze(6, 8.5, 300),
        Breath(6, 9, None, 0, False, wheezes=1),
    ]
    assert (Summary(events).wheezing, summary_by_version(4, events).wheezing) == (None, "wheezes")


def test_one_wheezy_breath_in_three_is_named_if_its_wheeze_is_long():
    def named(seconds, count=3, version=6):
        breaths = [Breath(3 * n, 3 * n + 3, None, 0, True, wheezes=n == 0) for n in range(count)]
        return bool(summary_by_version(version, [Wheeze(1, 1 + seconds, 300), *breaths]).wheezing)

    assert named(1.1)
    assert [named(0.9), named(1.1, count=4), named(1.1, version=5)] == [False] * 3


def test_a_scrap_of_a_breath_weighs_as_a_scrap():
    scrap = Breath(6, 6.3, None, 0, True, partial=True, crackling=0)
    assert Summary([*breaths(0, [5, 5]), scrap]).crackling == pytest.approx(0.9, abs=0.06)
    assert summary_by_version(4, [*breaths(0, [5, 5]), scrap]).crackling == pytest.approx(0.6)


def test_too_few_breaths_give_no_median_in_the_summary_line():
    line = Wording(Summary(breaths(0, [4]))).line(9)
    assert line.startswith("too few breaths for a verdict; 1 of 1 breath usable")
    assert "per breath" not in line
    assert (
        Wording(summary_by_version(4, breaths(0, [4]))).line(9).startswith("4 crackles per breath")
    )


def test_a_join_takes_in_recent_breaths_and_no_others():
    tracker = ReadingTracker()
    joined = [*spot(0, [5] * 2), *spot(7, [5]), Spot(0, 10), *spot(11, [5])[:-1], Spot(0, None)]
    assert len([tracker.add(event) for event in joined][-1].breaths) == 4
    much_later = [Spot(0, 14), *spot(500, [0] * 2)[:-1], Spot(0, None)]
    assert [tracker.add(event) for event in much_later][-1].summary.verdict == "unlikely"
