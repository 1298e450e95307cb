import json
import shutil

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

from streamer import InputError, load
from streamer.chest.sites import parse_sites
from streamer.cli import app
from streamer.live.channel import Channel
from streamer.store.exam import open_exam
from streamer.store.reviews.listener import EXAMINER, verdict_by
from tests.support import SAMPLES, chest, run
from tests.terminal import Terminal


def statuses(folder):
    return [visit.status for visit in open_exam(folder).sites]


def test_a_whole_exam_by_keys_is_interrupted_and_resumed(tmp_path):
    terminal = Terminal("exam", "--demo", "--speed", 20, "--save", tmp_path)
    for sign, key in (
        ("just above the breastbone", "\r"),
        ("on the left, two ribs", "r"),
        ("s left", ""),
        ("on the left, two ribs", "s"),
        ("on the right, two ribs", "\r"),
        ("on the left, a hand's width", "1"),
        ("you hear crackles", "\r"),
        ("s left", ""),
    ):
        terminal.expect(sign)
        terminal.press(key)
    terminal.child.kill()
    terminal.status()
    (folder,) = tmp_path.iterdir()
    assert statuses(folder) == ["done", "skipped", "done"] + ["pending"] * 4
    before = {path: path.read_bytes() for path in folder.glob("*/*.*")}

    terminal = Terminal("exam", "--resume", folder, "--speed", 100)
    for place in ("left, a hand's", "right, a hand's", "left, below the", "right, below the"):
        terminal.expect(place)
        terminal.press("\r")
    terminal.expect("Every site is done")
    terminal.press("q")
    for text in (
        "median (range)",
        "trachea",
        "skipped",
        "posterior left",
        "keep to",
        "fine,",
        "cracklescope report",
    ):
        terminal.expect(text)
    assert terminal.status() == 0
    exam = open_exam(folder)
    assert [visit.take for visit in exam.sites[:4]] == [
        "trachea_2",
        None,
        "anterior-right_1",
        "lateral-left_2",
    ]
    assert verdict_by(EXAMINER, folder / "anterior-right_1")
    assert all(path.read_bytes() == content for path, content in before.items())
    assert load(folder / "posterior-left_1").duration == 25


def test_an_exam_from_a_folder_says_which_sites_were_not_heard(tmp_path):
    soundfile.write(tmp_path / "Left Posterior.WAV", chest(20), 11025)
    soundfile.write(tmp_path / "101_1b1_Pr_sc.flac", np.zeros(8000), 8000)
    done = run(
        "exam",
        "--from",
        tmp_path,
        "--sites",
        "Pl,Pr,trachea",
        "--speed",
        100,
        "--save",
        tmp_path / "out",
    )
    assert "Too few usable breaths at posterior right" in done.stderr
    rows = done.stdout.splitlines()[3:6]
    assert [
        text in row
        for text, row in zip((" crackles", "record again", "skipped"), rows, strict=True)
    ] == [True] * 3
    shutil.copy(tmp_path / "Left Posterior.WAV", tmp_path / "x_Pl.wav")
    assert (
        "Keep one" in run("exam", "--from", tmp_path, "--save", tmp_path / "out", status=1).stderr
    )


@pytest.mark.slow
def test_an_exam_with_a_stethoscope(virtual_mic, tmp_path):
    soundfile.write(tmp_path / "a.wav", chest(40, 44100, "fine"), 44100)
    prefix = [*virtual_mic, tmp_path / "a.wav", "--"]
    terminal = Terminal(
        "exam", "--sites", "Pl,Pr", "--seconds", 3.5, "--save", tmp_path / "out", prefix=prefix
    )
    for place in ("left, below the", "right, below the"):
        terminal.expect(place)
        terminal.press("\r")
    terminal.expect("Every site is done")
    terminal.press("q")
    assert terminal.status() == 0
    assert [bool(load(path).crackles) for path in tmp_path.glob("out/*/*/result.json")] == [
        True,
        True,
    ]


def test_sites_are_named_freely_but_safely():
    assert parse_sites("Tc, Posterior Left,apex") == ["trachea", "posterior-left", "apex"]
    for text in ("", "Pl,posterior-left", "../up"):
        with pytest.raises(ValueError, match="site"):
            parse_sites(text)


def test_the_saved_sample_of_version_1_opens_and_resumes(tmp_path):
    folder = shutil.copytree(SAMPLES / "exam-1", tmp_path / "exam")
    exam = open_exam(folder)
    assert (exam.name, exam.note, statuses(folder)) == (
        "Sample",
        "Simulated",
        ["done", "skipped", "pending"],
    )
    assert load(exam.counted_take(exam.sites[0])).crackles
    assert "can't mix" in run("exam", "--resume", folder, "--from", tmp_path, status=2).stderr
    run("exam", "--resume", folder, "--speed", 100)
    assert statuses(folder) == ["done", "skipped", "done"]


def test_resuming_from_a_folder_that_is_not_there_changes_nothing(tmp_path, wav):
    wav.rename(tmp_path / "left-base.wav")
    run("exam", "--from", tmp_path, "--speed", 100, "--save", tmp_path / "exams")
    (manifest,) = tmp_path.glob("exams/*/exam.json")
    before, wrong = manifest.read_bytes(), ["--from", tmp_path / "typo", "--date", "2024-03-01"]
    assert "not a folder" in run("exam", "--resume", manifest.parent, *wrong, status=1).stderr
    assert manifest.read_bytes() == before


@pytest.mark.parametrize(
    "change",
    [
        {"format": "cracklescope-exam/2"},
        {"seconds": "long"},
        {"sites": [{"site": "a", "status": "done", "take": "../b_1"}]},
        {"sites": [3]},
    ],
)
def test_a_newer_or_damaged_exam_is_refused(tmp_path, change):
    (tmp_path / "exam.json").write_text(
        json.dumps(json.loads((SAMPLES / "exam-1" / "exam.json").read_text()) | change)
    )
    with pytest.raises(InputError, match=r"exam.json is (damaged|in the format)"):
        open_exam(tmp_path)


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
    done = CliRunner().invoke(app, ["exam", "--demo", "--sites", "Pl", "--save", str(tmp_path)])
    assert (done.exit_code, "ZeroDivisionError" in done.output) == (1, True)
