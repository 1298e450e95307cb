import datetime
import json
import shutil

import pytest

from cracklescope import Exam, load
from devices.errors import InputError
from tests.support import SAMPLES


def test_an_exam_gives_each_sites_result_and_says_why_the_others_have_none():
    exam = load(SAMPLES / "exam-2")
    assert isinstance(exam, Exam)
    assert (exam.name, exam.date, exam.finished) == ("Sample", datetime.date(2027, 1, 2), False)
    assert exam.missing == {"right-base": "in doubt", "left-upper": "not examined"}
    saved = json.loads((SAMPLES / "exam-2" / "spot_1" / "result.json").read_text())
    assert [crackle.time for crackle in exam.sites["left-base"].crackles] == [
        crackle["time"] for crackle in saved["crackles"]
    ]
    assert exam.summary == {"left-base": saved["summary"]}
    assert exam == load(SAMPLES / "exam-2" / "exam.json")
    assert "left base: by ear: crackles; monitor: 29.5 crackles per breath" in repr(exam)


@pytest.mark.parametrize("sample", ["exam-1", "exam-1-reviewed", "exam-1-together"])
def test_an_exam_of_the_first_format_gives_the_monitors_own_marks(sample):
    exam = load(SAMPLES / sample)
    takes = {
        path.parent.name.removesuffix("_1"): path
        for path in (SAMPLES / sample).glob("*/result.json")
    }
    assert exam.sites.keys() == takes.keys()
    for site, document in takes.items():
        assert len(exam.sites[site].crackles) == len(json.loads(document.read_text())["crackles"])
        assert exam.sites[site].corrected is None


def test_a_site_and_its_cough_test_each_have_their_own_part_of_a_recording(tmp_path):
    folder = shutil.copytree(SAMPLES / "exam-2", tmp_path / "exam")
    document = json.loads((folder / "exam.json").read_text())
    first, *others = document["stretches"]
    document["stretches"] = [
        first | {"end": 3.5},
        first | {"start": 3.5, "after_cough": True},
        *others,
    ]
    (folder / "exam.json").write_text(json.dumps(document))
    exam, times = load(folder), [crackle.time for crackle in load(folder / "spot_1").crackles]
    before, after = exam.sites["left-base"], exam.after_cough["left-base"]
    assert [crackle.time for crackle in before.crackles] == [time for time in times if time < 3.5]
    later = [time - 3.5 for time in times if time >= 3.5]
    assert [crackle.time for crackle in after.crackles] == pytest.approx(later, abs=1e-5)


def test_a_site_that_cannot_be_read_leaves_the_others_whole(tmp_path):
    folder = shutil.copytree(SAMPLES / "exam-1-together", tmp_path / "exam")
    shutil.rmtree(folder / "left-base_1")
    exam = load(folder)
    assert (list(exam.sites), exam.missing) == (["right-base"], {"left-base": "can't be read"})
    assert "left-base_1" in exam.warnings[0]


def test_an_exams_table_has_a_row_for_every_site():
    exam = load(SAMPLES / "exam-2")
    rows = exam.table()
    assert [(row["site"], row["status"], row["listener_verdict"]) for row in rows] == [
        ("left-base", "ok", "crackles"),
        ("right-base", "in doubt", None),
        ("left-upper", "not examined", None),
    ]
    assert [row["median_crackles"] for row in rows] == [29.5, None, None]
    assert len({tuple(row) for row in rows}) == 1
    crackles = exam.table("crackles")
    assert [row["time"] for row in crackles] == [
        crackle.time for crackle in exam.sites["left-base"].crackles
    ]
    assert {(row["patient"], row["site"]) for row in crackles} == {("Sample", "left-base")}
    with pytest.raises(ValueError, match="Choose from"):
        exam.table("nothing")


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        (SAMPLES, "is not an exam or a saved recording"),
        (SAMPLES / "recording-1/audio.wav", "holds sound"),
    ],
)
def test_what_is_no_result_is_refused_with_the_true_cause(path, cause):
    with pytest.raises(InputError, match=cause):
        load(path)
