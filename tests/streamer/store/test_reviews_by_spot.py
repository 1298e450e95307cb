"""A listener's verdicts and corrections belong to the spot that they were made at."""

import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from dsp.events import Breath, Crackle, Spot
from streamer import Result, load
from streamer.store.exports import formats
from streamer.store.result import add_events, corrections_at, spot_summaries
from streamer.store.reviews.corrections import with_corrections
from streamer.store.reviews.folder import review_path
from streamer.store.reviews.listener import (
    Opinion,
    on_each_spot,
    on_part,
    on_the_whole,
    opinions_of,
)
from streamer.store.reviews.review import Edit, blank_review, read_review
from tests.support import SAMPLES, give_verdict

FIRST, SECOND = (0, 16), (20, 36)


@pytest.fixture
def sound(tmp_path):
    soundfile.write(path := tmp_path / "walk.wav", np.zeros(36_000), 1000)
    return path


@pytest.fixture
def walk():
    """Two spots of four breaths. Each breath has five crackles at the first, and two at the second."""
    result = Result({"name": "walk.wav", "sample_rate": 1000}, "bedside", 36.0)
    for (first, last), count in ((FIRST, 5), (SECOND, 2)):
        for start in range(first, last, 4):
            times = (start + 0.5 + n / 10 for n in range(count))
            add_events(
                result, [Crackle(t, t, round(t + 0.01, 2), "fine", 1, 1, 5, t) for t in times]
            )
            add_events(result, [Breath(start, start + 4, None, count, True, crackling=0.95)])
        add_events(result, [Spot(first, last)])
    return result


def correct(sound, walk, name, span, rejected=0, checked=4, blind=False):
    """Checks the first breaths of a spot, and rejects so many marks in each of them."""
    review = blank_review(sound, walk, name, blind)
    breaths = [pair for pair in review.standing_breaths() if span[0] <= pair[1].start < span[1]]
    for id, breath in breaths[:checked]:
        review.breaths[id] = replace(breath, checked=True)
        in_breath = [
            p for p in review.proposed_marks().items() if breath.start < p[1].time < breath.end
        ]
        review.marks |= {mark: Edit(True, crackle) for mark, crackle in in_breath[:rejected]}
    review.save(review_path(sound, name))


def readings(result):
    return [(spot.summary.median, spot.summary.verdict) for spot in spot_summaries(result)]


def by_ear(sound, walk):
    return [
        [opinion.words for opinion in said] for said in on_each_spot(opinions_of(sound, []), walk)
    ]


def test_a_verdict_on_one_spot_says_nothing_of_the_other_or_of_the_whole(sound, walk):
    give_verdict(sound, walk, "AB", False, SECOND)
    assert by_ear(sound, walk) == [[], ["clear"]]
    assert on_the_whole(opinions_of(sound, []), walk) == []
    give_verdict(sound, walk, "AB", True, FIRST)
    give_verdict(sound, walk, "AB", None, SECOND)
    assert by_ear(sound, walk) == [["crackles"], []]
    assert with_corrections(sound, walk, None) == walk


def test_a_verdict_on_the_whole_is_credited_to_no_spot(sound, walk):
    give_verdict(sound, walk, "AB", True)
    assert by_ear(sound, walk) == [[], []]
    assert [opinion.words for opinion in on_the_whole(opinions_of(sound, []), walk)] == ["crackles"]


def test_a_verdict_at_the_bedside_goes_to_the_part_in_which_it_was_given():
    said = [(True, 5), (True, 24), (None, 26)]
    given = [Opinion("examiner", crackles, "", None, at=at) for crackles, at in said]
    assert [on_part(given, span) for span in (FIRST, SECOND)] == [given[:1], []]


def test_corrections_to_one_spot_leave_the_other_the_monitors_own(sound, walk, tmp_path):
    correct(sound, walk, "AB", SECOND, rejected=1)
    result = with_corrections(sound, walk, None)
    assert readings(result) == [(5, "likely"), (1, None)]
    assert (result.breaths[:4], result.crackles[:20]) == (walk.breaths[:4], walk.crackles[:20])
    how = corrections_at(result, *SECOND)
    assert (how["reviewer"], how["rejected"], how["finished"]) == ("AB", 4, True)
    assert (corrections_at(result, *FIRST), result.corrected["finished"]) == (None, False)
    formats.write("csv", result, None, tmp_path / "walk")
    for table, expected in (("spots", ["", "AB"]), ("breaths", [""] * 4 + ["AB"] * 4)):
        rows = csv.DictReader((tmp_path / f"walk.{table}.csv").read_text("utf-8-sig").splitlines())
        assert [row["corrected_by"] for row in rows] == expected


def test_each_spot_has_the_reviewer_who_corrected_it(sound, walk):
    correct(sound, walk, "AB", FIRST, rejected=2)
    correct(sound, walk, "CD", SECOND, rejected=2)
    result = with_corrections(sound, walk, None)
    assert [median for median, _ in readings(result)] == [3, 0]
    assert [corrections_at(result, *span)["reviewer"] for span in (FIRST, SECOND)] == ["AB", "CD"]


def test_an_unfinished_blind_review_leaves_the_monitors_count(sound, walk):
    correct(sound, walk, "AB", FIRST, checked=3, blind=True)
    result = with_corrections(sound, walk, None)
    assert (readings(result), result.corrected) == ([(5, "likely"), (2, "likely")], None)
    assert result.warnings == ["The blind review by AB is not used where it is not finished."]
    correct(sound, walk, "AB", FIRST, blind=True)
    assert readings(with_corrections(sound, walk, None)) == [(0, None), (2, "likely")]


def test_a_verdict_in_a_review_of_the_last_release_is_read_and_kept(tmp_path):
    folder = shutil.copytree(SAMPLES / "recording-1", tmp_path / "take")
    old = json.loads((SAMPLES / "review-1.json").read_text())
    old["verdict"] = {"crackles": True, "saved": "2026-03-14T10:00:00+00:00"}
    (path := folder / "reviews" / "AB.json").parent.mkdir()
    path.write_text(json.dumps(old))
    before = read_review(path)
    assert by_ear(folder, load(folder)) == [["crackles"]]
    before.save(path, corrections=False)
    assert (read_review(path), json.loads(path.read_text())["verdict"]) == (before, old["verdict"])


def test_a_verdict_in_a_file_of_its_own_is_read(tmp_path):
    folder = shutil.copytree(SAMPLES / "exam-1-together" / "left-base_1", tmp_path / "take")
    shutil.copytree(SAMPLES / "listener-1", folder / "reviews")
    assert by_ear(folder, load(folder)) == [["crackles"]]
