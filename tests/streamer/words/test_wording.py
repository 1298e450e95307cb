"""A reading is worded alike on the dashboard, in the console and in the tables."""

import pytest

from dsp.events import Breath, Crackle, Quality, Spot, Wheeze
from streamer.dashboard import chest_map, spots
from streamer.findings.reading import Reading
from streamer.findings.summary import SpotSummary, Summary
from streamer.words.changes import wheeze_change
from streamer.words.recording import chest_table, spot_reading
from streamer.words.summary import TOO_FEW, Wording, breath_count, breath_line, why_unusable


def breath(number, count, crackling=0.9, **fields):
    return Breath(4 * number, 4 * number + 4, None, count, True, crackling=crackling, **fields)


def plain(line):
    return "".join(part.text for part in line).strip()


def row_of_spots(summary):
    reading = Reading(None, (), closed_spots=(SpotSummary(Spot(0, 20), summary),))
    return plain(spots.row(reading, on_chest=False, width=80))


def wheezing(breaths, **options):
    tones = [Wheeze(4 * n + 1, 4 * n + 3, 400) for n in range(breaths)]
    events = [event for n, tone in enumerate(tones) for event in (tone, breath(n, 0, wheezes=1))]
    return Summary(events, **options)


@pytest.mark.parametrize(
    ("noise_seconds", "label", "advice", "headline"),
    [
        (15, "can't hear", "too noisy, record again", "can't hear: noise"),
        (0.2, "too short", "too short, record again", "can't hear: no usable breath"),
    ],
)
def test_a_spot_without_a_reading_has_one_cause_everywhere(noise_seconds, label, advice, headline):
    summary = Summary([Quality(0, noise_seconds, "noise")])
    assert row_of_spots(summary) == f"1: {label}"
    assert spot_reading(summary) == label
    assert chest_table("", [("LLL", summary)]).rows == [["LLL", label, "", "", advice]]
    assert Wording(summary).headline == headline


def test_one_breath_gives_no_count_pitch_or_wheeze_in_any_phrase():
    crackle = Crackle(1, 1, 1.01, "fine", 0.8, 1.5, 5.9, 4, pitch_hz=410)
    last = breath(0, 1, fine=1, wheezes=1, inspiratory=1, expiratory=0)
    summary = Summary([crackle, Wheeze(1, 3, 400), last])
    words = Wording(summary)
    assert (summary.pitch_hz, summary.wheezing) == (410, "wheezes")
    assert (words.headline, words.brief) == (TOO_FEW, TOO_FEW)
    assert (words.sound, words.phases, words.wheezing) == ("", "", "")
    assert plain(chest_map.cells(summary, last)).split() == ["1", "1"]


def test_a_listeners_wheeze_is_a_fact_even_in_one_breath():
    assert Wording(wheezing(1, wheezes_judged=True)).wheeze == "wheezes"
    assert Wording(wheezing(2)).wheeze == "possible wheezes"
    assert wheeze_change(Summary(), wheezing(2, wheezes_judged=True)) == "wheezing is new"
    assert wheeze_change(Summary(), wheezing(2)) == "possible wheezing is new"


def test_a_line_gives_one_count_for_a_spot():
    summary = Summary([breath(0, 2), breath(1, 3)])
    assert Wording(summary).brief == "2.5 crackles per breath (2-3); crackling likely"
    assert spot_reading(summary) == "2.5 likely"


@pytest.mark.parametrize(
    ("count", "crackling", "words"),
    [(12, 0.9, "no clear kind or timing"), (2, 0.1, "a few stray clicks"), (0, 0.1, "none")],
)
def test_only_unlikely_crackles_are_called_stray(count, crackling, words):
    half = {"fine": count // 2, "coarse": count // 2}
    wording = Wording(Summary(breath(n, count, crackling, **half) for n in range(4)))
    assert (wording.character, wording.no_character) == ("", words)


def test_a_breath_that_was_heard_in_part_says_so_wherever_it_is_counted():
    last = breath(2, 7, partial=True)
    summary = Summary([breath(0, 9), breath(1, 9), last])
    assert breath_count(last) == "7+"
    assert plain(chest_map.cells(summary, last)).split() == ["9", "likely", "7+"]
    assert breath_line(last, summary).endswith("heard in part")


@pytest.mark.parametrize(("interruption", "why"), [("speech", "talking"), (None, "spoiled")])
def test_an_unusable_breath_has_a_cause_and_no_count(interruption, why):
    spoiled = Breath(0, 4, None, 3, False, interruption=interruption)
    assert (breath_count(spoiled), why_unusable(spoiled)) == ("?", why)
