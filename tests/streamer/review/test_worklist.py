"""Which recordings and spots of an exam are reviewed, and when each is finished."""

import shutil

import pytest

from devices.errors import InputError
from streamer.review.worklist import Worklist
from streamer.store.exam import ExamSite, Stretch, open_exam
from streamer.store.reviews.listener import now, on_part, with_second_looks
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
    return Worklist(path, "AB", False, None)


def judge(editor, id, crackles):
    patch = {"tab": editor.open()["tab"], "sequence": 1, "marks": {}, "breaths": {}}
    editor.edit(patch | {"verdict": {id: {"crackles": crackles, "given": now()}}})


def test_an_exams_recordings_are_named_by_their_sites_and_have_its_stretches_as_spots(exam):
    worklist = worklist_of(exam.folder)
    names = ["left base", "right base (site in doubt)"]
    assert [entry.name for entry in worklist.entries] == [
        "; ".join(names),
        "left base, after cough",
    ]
    assert [spot["name"] for spot in worklist.editor(0).open()["spots"]] == names
    assert worklist.editor(1).open()["spots"] == []
    assert worklist_of(exam.folder / "left-base_1").editor(0).spots == worklist.editor(0).spots


def test_a_recording_is_finished_once_each_of_its_spots_has_a_verdict(exam):
    worklist = worklist_of(exam.folder)
    judge(editor := worklist.editor(0), "s1", False)
    opinions = with_second_looks(exam.folder / "left-base_1", [])
    assert [
        [opinion.words for opinion in on_part(opinions, spot.span)] for spot in editor.spots
    ] == [
        [],
        ["clear"],
    ]
    assert worklist.progress() == worklist_of(exam.folder).progress() == ["begun", ""]
    judge(editor, "s0", True)
    assert worklist.progress() == worklist_of(exam.folder).progress() == ["finished", ""]
    judge(editor, "s1", None)
    assert worklist.progress() == worklist_of(exam.folder).progress() == ["begun", ""]


def test_a_verdict_of_an_earlier_release_is_shown_and_can_be_taken_back(exam):
    shutil.copytree(SAMPLES / "listener-1", exam.folder / "left-base_1" / "reviews")
    worklist = worklist_of(exam.folder)
    assert worklist.progress() == ["finished", ""]
    assert worklist.editor(0).open()["edits"]["verdict"]["whole"]["crackles"] is True
    judge(worklist.editor(0), "whole", None)
    assert worklist.progress() == ["", ""]


@pytest.fixture
def disagreements(exam, tmp_path):
    """AB judged one recording blind, and is listed for both."""
    judge(Worklist(exam.folder, "AB", True, None).editor(1), "whole", True)
    rows = ["file,spot,listener,monitor", "right-base_1,,AB,unlikely", "left-base_1,2,AB,likely"]
    (tmp_path / "disagreements.csv").write_text("\n".join([*rows, "lost.wav,,AB,likely"]))
    return tmp_path / "disagreements.csv"


def test_a_list_opens_only_its_recordings_and_names_those_that_are_missing(
    exam, disagreements, capsys
):
    worklist = Worklist(exam.folder, "CD", False, None, only=disagreements)
    assert [entry.path.name for entry in worklist.entries] == ["right-base_1", "left-base_1"]
    assert worklist.entries[1].name.endswith("(spot 2)")
    assert (worklist.editor(0).open()["reviewer"], worklist.editor(0).open()["blind"]) == (
        "CD",
        False,
    )
    assert "lost.wav" in capsys.readouterr().err
    with pytest.raises(InputError, match="names no recording in"):
        Worklist(SAMPLES / "exam-2", "CD", False, None, only=disagreements)


def test_a_listed_listener_stays_blind_and_keeps_the_first_verdict(exam, disagreements):
    worklist = Worklist(exam.folder, "ab", False, None, only=disagreements)
    for number in (0, 1):
        page = worklist.editor(number).open()
        assert page["blind"]
        assert not page["detected"]["marks"]
    judge(worklist.editor(0), "whole", False)
    opinions = with_second_looks(exam.folder / "right-base_1", [])
    assert {opinion.listener: opinion.crackles for opinion in opinions} == {
        "AB": True,
        "ab second look": False,
    }
