"""Which recordings and spots of an exam are reviewed, and when each is finished."""

import shutil

import pytest

from streamer.review.worklist import Worklist
from streamer.store.exam import ExamSite, Stretch, open_exam
from streamer.store.reviews.listener import now, on_part, opinions_of
from tests.support import SAMPLES


@pytest.fixture
def exam(tmp_path):
    """One recording that the user split between two sites, and one that follows a cough."""
    exam = open_exam(shutil.copytree(SAMPLES / "exam-1-together", tmp_path / "exam"))
    exam.together = False
    exam.sites = [ExamSite("left-base", "done"), ExamSite("right-base", "doubtful")]
    exam.stretches = [
        Stretch("left-base_1", "left-base", "user", end=2),
        Stretch("left-base_1", "right-base", "doubtful move", start=2),
        Stretch("right-base_1", "left-base", "user", after_cough=True),
    ]
    exam.save()
    return exam


def worklist_of(path):
    return Worklist(path, "AB", False, None, print)


def judge(desk, id, crackles):
    patch = {"tab": desk.open()["tab"], "sequence": 1, "marks": {}, "breaths": {}}
    desk.edit(patch | {"verdict": {id: {"crackles": crackles, "given": now()}}})


def test_an_exams_recordings_are_named_by_their_sites_and_have_its_stretches_as_spots(exam):
    worklist = worklist_of(exam.folder)
    names = ["left base", "right base (site in doubt)"]
    assert [own.name for own in worklist.entries] == ["; ".join(names), "left base, after cough"]
    assert [own["name"] for own in worklist.desk(0).open()["spots"]] == names
    assert worklist.desk(1).open()["spots"] == []
    assert worklist_of(exam.folder / "left-base_1").desk(0).spots == worklist.desk(0).spots


def test_a_recording_is_finished_once_each_of_its_spots_has_a_verdict(exam):
    worklist = worklist_of(exam.folder)
    judge(desk := worklist.desk(0), "s1", False)
    opinions = opinions_of(exam.folder / "left-base_1", [])
    assert [[own.words for own in on_part(opinions, spot.span)] for spot in desk.spots] == [
        [],
        ["clear"],
    ]
    assert worklist.progress() == worklist_of(exam.folder).progress() == ["begun", ""]
    judge(desk, "s0", True)
    assert worklist.progress() == worklist_of(exam.folder).progress() == ["finished", ""]
    judge(desk, "s1", None)
    assert worklist.progress() == worklist_of(exam.folder).progress() == ["begun", ""]


def test_a_verdict_of_an_earlier_release_is_shown_and_can_be_taken_back(exam):
    shutil.copytree(SAMPLES / "listener-1", exam.folder / "left-base_1" / "reviews")
    worklist = worklist_of(exam.folder)
    assert worklist.progress() == ["finished", ""]
    assert worklist.desk(0).open()["edits"]["verdict"]["own"]["crackles"] is True
    judge(worklist.desk(0), "own", None)
    assert worklist.progress() == ["", ""]
