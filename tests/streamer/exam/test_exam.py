"""The command, its keys, and the saved formats."""

import json
import shutil

import pytest
import soundfile

from streamer import InputError, load
from streamer.chest.sites import parse_sites
from streamer.exam.controller import ExamController
from streamer.live.session import Channel
from streamer.store.exam import FORMAT, exams_beside, held, open_exam
from tests.support import SAMPLES, chest, run_here
from tests.terminal import Terminal


def statuses(folder):
    return [visit.status for visit in open_exam(folder).sites]


def test_a_killed_exam_is_offered_again_and_one_key_starts_the_next_patient(tmp_path):
    command = "exam", "--demo", "--sites", "Pl,Pr", "--name", "P17", "--save", tmp_path
    terminal = Terminal(*command, "--speed", 10)
    terminal.expect("enough, move on")
    terminal.press("1")
    terminal.expect("you hear crackles")
    terminal.child.kill()
    terminal.status()
    (folder,) = tmp_path.iterdir()
    assert ExamController(open_exam(folder)).result_at("posterior-left").opinion
    before = {path: path.read_bytes() for path in folder.glob("*/*.*")}

    terminal = Terminal(*command, "--speed", 100)
    for sign, keys in (
        ("P17 has an unfinished exam", "\r"),
        ("Every site is done", "n"),
        ("next patient's name", "P18\r"),
        ("A note", "before physio\r"),
        ("P18  simulated  before physio", ""),
        ("Every site is done", "\r"),
        ("Lung sounds", ""),
    ):
        terminal.expect(sign)
        terminal.press(keys)
    assert terminal.status() == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    (first,), (second,) = (exams_beside(tmp_path, name) for name in ("P17", "P18"))
    assert (first.folder, statuses(folder)) == (folder, ["done"] * 2)
    assert (second.sites, second.note) == (first.sites, "before physio")


@pytest.mark.slow
def test_an_exam_with_a_stethoscope(virtual_mic, tmp_path):
    soundfile.write(tmp_path / "a.wav", chest(40, 44100, "fine"), 44100)
    prefix = [*virtual_mic, tmp_path / "a.wav", "--"]
    terminal = Terminal("exam", "--sites", "Pl,Pr", "--save", tmp_path / "out", prefix=prefix)
    for sign in ("Next: posterior right", "This is the last site"):
        terminal.expect(sign)
        terminal.press("\x1b[6~")  # Page Down
    terminal.expect("Every site is done")
    terminal.press("q")
    assert terminal.status() == 0
    results = tmp_path.glob("out/*/*/result.json")
    assert [bool(load(path).crackles) for path in results] == [True, True]


def test_a_second_run_leaves_an_open_exam_alone(tmp_path):
    folder = shutil.copytree(SAMPLES / "exam-1", tmp_path / "exam")
    with held(folder):
        assert "another window" in run_here("exam", "--resume", folder, status=1).stderr
    assert (folder / "exam.json").read_bytes() == (SAMPLES / "exam-1" / "exam.json").read_bytes()


def test_the_saved_sample_of_version_1_opens_whole_and_resumes_as_version_2(tmp_path):
    folder = shutil.copytree(SAMPLES / "exam-1", tmp_path / "exam")
    exam, saved = open_exam(folder), load(folder / "posterior-left_1")
    assert (exam.name, exam.note) == ("Sample", "Simulated")
    assert statuses(folder) == ["done", "skipped", "pending"]
    assert ExamController(exam).result_at("posterior-left").result.crackles == saved.crackles != []
    assert "can't mix" in run_here("exam", "--resume", folder, "--from", tmp_path, status=2).stderr
    run_here("exam", "--resume", folder, "--speed", 100)
    assert json.loads((folder / "exam.json").read_text())["format"] == FORMAT
    assert statuses(folder) == ["done", "skipped", "done"]
    assert (
        ExamController(open_exam(folder)).result_at("posterior-left").result.crackles
        == saved.crackles
    )


def test_a_cough_test_of_version_1_keeps_its_site(tmp_path):
    stored = json.loads((SAMPLES / "exam-1" / "exam.json").read_text())
    stored["sites"][0]["after_cough"] = "posterior-left_2"
    (tmp_path / "exam.json").write_text(json.dumps(stored))
    site_results = [
        open_exam(tmp_path).take("posterior-left", after_cough) for after_cough in (False, True)
    ]
    assert [stretch.recording for (stretch,) in site_results] == [
        "posterior-left_1",
        "posterior-left_2",
    ]


def test_the_saved_sample_of_version_2_opens_whole():
    controller = ExamController(open_exam(SAMPLES / "exam-2"))
    assert statuses(SAMPLES / "exam-2") == ["done", "doubtful", "pending"]
    assert controller.doubts() == {"right-base"}
    left, right = controller.result_at("left-base"), controller.result_at("right-base")
    assert (left.opinion, left.summary.verdict, right.opinion) == (True, "likely", None)
    whole = load(SAMPLES / "exam-2" / "spot_2").duration
    assert right.result.duration == pytest.approx(whole - 0.25)


@pytest.mark.parametrize(
    ("sample", "change"),
    [
        ("exam-1", {"format": "cracklescope-exam/3"}),
        ("exam-1", {"seconds": "long"}),
        ("exam-1", {"sites": [{"site": "a", "status": "done", "take": "../b_1"}]}),
        ("exam-1", {"sites": [3]}),
        ("exam-2", {"stretches": [{"recording": "../spot_1"}]}),
        ("exam-2", {"stretches": [{"recording": "spot_1", "site": "apex"}]}),
        ("exam-2", {"stretches": [{"recording": "spot_1", "start": 3, "end": 2}]}),
    ],
)
def test_a_newer_or_damaged_exam_is_refused(tmp_path, sample, change):
    (tmp_path / "exam.json").write_text(
        json.dumps(json.loads((SAMPLES / sample / "exam.json").read_text()) | change)
    )
    with pytest.raises(InputError, match=r"exam.json is (damaged|in the format)"):
        open_exam(tmp_path)


def test_sites_are_named_freely_but_safely():
    assert parse_sites("Tc, Posterior Left,apex") == ["trachea", "posterior-left", "apex"]
    for text in ("", "Pl,posterior-left", "../up"):
        with pytest.raises(ValueError, match="site"):
            parse_sites(text)


def test_a_known_site_may_be_said_in_any_order_and_a_near_one_is_asked_about():
    assert parse_sites("left posterior, R back,Left_Lateral,left base") == [
        "posterior-left",
        "posterior-right",
        "lateral-left",
        "left-base",
    ]
    for text, meant in (
        ("posterior", "posterior-left or posterior-right"),
        ("left posteror", "posterior-left."),
    ):
        with pytest.raises(ValueError, match=f"could mean {meant}"):
            parse_sites(text)


def test_an_error_in_the_analysis_is_told_and_is_no_success(tmp_path, monkeypatch):
    monkeypatch.setattr(Channel, "push", lambda *_: 1 / 0)
    done = run_here("exam", "--demo", "--sites", "Pl", "--save", tmp_path, status=1)
    assert "ZeroDivisionError" in done.stderr
