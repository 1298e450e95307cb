"""Whose review counts."""

import json
import shutil

import numpy as np
import pytest
import soundfile

from streamer import analyze
from streamer.report.loading import LoadOptions
from streamer.report.writing import write_reports
from streamer.review.worklist import Worklist
from streamer.store.reviews.corrections import with_corrections
from streamer.store.reviews.listener import opinions_of
from streamer.store.reviews.review import sound_digest
from tests.browser import chromium
from tests.support import SAMPLES, chest, give_verdict, verdict_by


def review(path, name, day, marks=(), finish=False, blind=False, channel=None):
    """Saved on that day of a month. `marks` are the times of those to add."""
    editor = Worklist(path, name, blind, channel and (channel,)).editor(0)
    opened = editor.open()
    breaths = {
        id: breath | {"checked": True} for id, breath in opened["detected"]["breaths"].items()
    }
    added = {f"n{n}": {"time": t, "kind": None, "rejected": False} for n, t in enumerate(marks)}
    editor.edit(
        {"tab": opened["tab"], "sequence": 1, "marks": added, "breaths": breaths if finish else {}}
    )
    saved = json.loads(editor.path.read_text()) | {"saved": f"2026-03-{day:02}T12:00:00+00:00"}
    editor.path.write_text(json.dumps(saved))
    return editor.path


def shown(path, reviewer=None, channel=None):
    result = with_corrections(path, analyze(path, channel=channel), reviewer)
    return result.corrected and result.corrected["reviewer"], " ".join(result.warnings)


def test_a_finished_review_beats_a_later_one_that_was_only_begun(wav):
    review(wav, "CD", 9, [1.0], blind=True)
    assert shown(wav) == (None, "The blind review by CD is not used where it is not finished.")
    review(wav, "AB", 2, finish=True)
    review(wav, "EF", 10, [1.0])
    assert [shown(wav, name)[0] for name in (None, "cd", "EF")] == ["AB", "CD", "EF"]
    review(wav, "GH", 3, finish=True)
    assert shown(wav) == ("GH", "")


@pytest.mark.parametrize(
    "name", ["AB-LAPTOP-7Q2.json", "AB.sync-conflict-20260309-101500-ABCDEFG.json", "AB (1).json"]
)
@pytest.mark.parametrize("whole", [True, False])
def test_a_sync_tools_copy_is_named_and_not_used(wav, name, whole):
    path = review(wav, "AB", 9, [1.0, 2.0], finish=True)
    copy = shutil.move(path, path.with_name(name))
    review(wav, "AB", 2, finish=True)
    copy.write_text(copy.read_text()[: None if whole else 200])
    result = with_corrections(wav, analyze(wav), None)
    assert (result.corrected["added"], result.corrected["other_reviewers"]) == (0, [])
    assert [f"{name} is not used" in warning for warning in result.warnings] == [True]


def test_the_report_says_how_well_two_finished_reviews_agree(wav, tmp_path):
    review(wav, "AB", 2, [1.0, 1.2, 1.4], finish=True, blind=True)
    review(wav, "CD", 3, [1.001, 1.2, 1.5, 1.6, 1.7], finish=True, blind=True)
    with chromium() as browser:
        page = browser.new_page()
        page.goto(write_reports([wav], tmp_path / "a.html", LoadOptions()).paths[0].as_uri())
        assert (
            page.locator(".agreement")
            .inner_text()
            .startswith(
                "CD and AB agree on 50% of their marks: they marked 5 and 3 crackles, of which 2 are"
            )
        )
        assert "differ on wheezing" not in page.locator(".agreement").inner_text()


def test_wheezing_that_a_reviewer_marked_is_not_told_as_the_monitors_guess(wav, tmp_path):
    review(wav, "AB", 2, finish=True, blind=True)
    editor = Worklist(wav, "AB", True, None).editor(0)
    wheezes = {"n0": {"start": 4.0, "end": 4.5, "rejected": False}}
    editor.edit(
        {"tab": editor.open()["tab"], "sequence": 1, "marks": {}, "breaths": {}, "wheezes": wheezes}
    )
    notes, page = (
        write_reports([wav], tmp_path / name, LoadOptions()).paths[0].read_text("utf-8")
        for name in ("a.txt", "a.html")
    )
    assert "Wheezing marked by AB" in notes
    assert "Possible wheezing" not in notes
    assert "the reviewer marked wheezing" in page


def test_each_channel_has_its_own_review_under_one_name(tmp_path):
    soundfile.write(path := tmp_path / "two.wav", np.c_[chest(8), chest(8, seed=5)], 11025)
    first = review(path, "AB", 2, [1.0], channel=1)
    first.rename(first.with_name("AB.json"))  # where the last release put it
    assert review(path, "AB", 3, [1.0, 2.0], finish=True, channel=2).name == "AB.ch2.json"
    added = [
        with_corrections(path, analyze(path, channel=n), "AB").corrected["added"] for n in (1, 2)
    ]
    assert added == [1, 2]
    worklist = Worklist(path, "AB", False, "all")
    assert (worklist.progress(), worklist.editor(0).path.name) == (["begun", "finished"], "AB.json")


def test_a_sync_tools_copy_does_not_bring_back_a_verdict_that_was_taken_back(wav):
    (folder := wav.with_name("chest.wav.reviews")).mkdir()
    old = json.loads((SAMPLES / "listener-1" / "AB.verdict").read_text())
    for name in ("AB.verdict", "AB (conflicted copy).verdict"):
        (folder / name).write_text(json.dumps(old | {"sound_sha256": sound_digest(wav)}))
    assert verdict_by("AB", wav) is True
    give_verdict(wav, analyze(wav), "AB", True)
    shutil.copy(folder / "AB.json", folder / "AB (1).json")
    give_verdict(wav, analyze(wav), "AB", None)
    (taken_back,) = opinions_of(wav, warnings := [])
    assert taken_back.crackles is None
    assert ["stray copy" in warning for warning in warnings] == [True, True]


def test_new_tags_keep_a_review_and_other_sound_drops_it_with_a_word(wav):
    give_verdict(wav, analyze(wav), "AB", True)
    sound, rate = soundfile.read(wav, dtype="int16")
    with soundfile.SoundFile(wav, "w", rate, 1, "PCM_16") as file:
        file.title = "Bed 4"
        file.write(sound)
    assert verdict_by("AB", wav) is True
    soundfile.write(wav, sound[::-1], rate)
    assert opinions_of(wav, warnings := []) == []
    assert "the sound has changed" in warnings[0]
