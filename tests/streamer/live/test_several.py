"""Several sites at once, through the command line."""

import json
import shutil
import time

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

from streamer import InputError, analyze, load
from streamer.cli import app
from streamer.live.inputs import replayed, simulated_chest
from streamer.report.loading import LoadOptions
from streamer.report.writing import write_reports
from streamer.review.worklist import Worklist
from streamer.store.exam import open_exam
from streamer.store.result import as_dict
from tests.support import (
    SAMPLES,
    chest,
    json_lines,
    noise,
    run,
    run_here,
    shared,
    start,
    until,
    without_running,
)
from tests.terminal import Terminal


def real_sites():
    return sorted(shared("data", "icbhi", "train").glob("107_2b3_[ALP]*.flac"))


def of_channel(lines, channel, kind):
    events = [
        without_running(line)
        for line in lines
        if (line["type"], line.get("channel")) == (kind, channel)
    ]
    return [
        {name: line[name] for name in line if name not in ("type", "channel")} for line in events
    ]


@pytest.fixture
def four(tmp_path):
    """A good channel, and then a silent, a loose and a clipping one."""
    good = chest(14)
    sound = np.c_[
        good, 0 * good, 0.003 * noise(len(good)), (60 * chest(14, seed=4)).clip(-0.5, 0.5)
    ]
    soundfile.write(tmp_path / "four.wav", sound, 11025, "FLOAT")
    return tmp_path / "four.wav"


def test_real_files_together_give_each_its_own_result_saved_reported_and_reviewed(tmp_path):
    files = real_sites()
    lines = json_lines(
        run_here("replay", *files, "--speed", 500, "--jsonl", "--save", tmp_path).stdout
    )
    (folder,) = tmp_path.iterdir()
    exam = open_exam(folder)
    assert [visit.name for visit in exam.sites] == [
        f"{face}-{hand}"
        for face in ("anterior", "lateral", "posterior")
        for hand in ("left", "right")
    ]
    for n, (file, visit) in enumerate(zip(files, exam.sites, strict=True), 1):
        alone, saved = analyze(file), load(folder / exam.take(visit.name)[0].recording)
        assert of_channel(lines, n, "breath") == [as_dict(breath) for breath in alone.breaths] != []
        assert (saved.breaths, saved.crackles) == (alone.breaths, alone.crackles)
        assert lines[-1]["channels"][n - 1]["summary"] == alone.summary
        assert lines[0]["channels"][n - 1]["name"] == file.name
    assert all("channel" in line for line in lines[1:-1])
    assert lines[-1]["summary"] is None
    page = write_reports([folder], tmp_path / "r.html", LoadOptions()).paths[0].read_text()
    assert (page.count('<g class="marker'), "don't add the sites up" in page) == (6, True)
    worklist = Worklist(folder, "AB", False, None)
    assert worklist.editor(5).review.detected.crackles == saved.crackles
    again = replayed([folder], (6, 2), [])
    assert [(spec.site, spec.number) for spec in again.specs] == [
        ("posterior-right", 6),
        ("anterior-right", 2),
    ]
    sound = np.concatenate(list(again.sound.blocks()))
    assert np.array_equal(sound[:, 1], soundfile.read(files[1], dtype="float32")[0])


def test_a_bad_channel_is_named_and_spoils_no_other(four):
    done = run_here("replay", four, "--channel", "all", "--sites", "LLL,RLL,LUL,RUL", "--speed", 20)
    for words in ("RLL (channel 2): No signal", "LUL (channel 3): No breathing", "4): Clipping"):
        assert done.stderr.count(words) == 1
    assert "LLL" not in done.stderr
    good, silent, *_ = done.stdout.splitlines()[-4:]
    alone = run_here("analyze", four, "--channel", "1,3").stdout.splitlines()
    assert good.partition(": ")[2] == alone[0].partition(": ")[2]
    assert ("crackling likely" in good, "can't hear: no signal" in silent) == (True, True)
    assert alone[1].startswith("four.wav (channel 3): can't hear")


def test_channels_keep_their_numbers_and_a_copy_is_no_second_site(tmp_path):
    sound = np.c_[chest(5), chest(5, seed=1), chest(5)]
    soundfile.write(tmp_path / "a.wav", sound, 11025)
    done = run_here(
        "replay",
        tmp_path / "a.wav",
        "--channel",
        "3,2,1",
        "--speed",
        100,
        "--jsonl",
        "--save",
        tmp_path,
    )
    again = replayed(list(tmp_path.glob("chest_*")), None, [])
    assert [(spec.number, spec.site) for spec in again.specs] == [(3, None), (2, None), (1, None)]
    lines = json_lines(done.stdout)
    assert len(of_channel(lines, 2, "click")) != len(of_channel(lines, 3, "click")) > 0
    assert of_channel(lines, 3, "click") == of_channel(lines, 1, "click")
    (warning,) = lines[-1]["warnings"]
    assert warning.startswith("channel 1: This is the very same sound as that of channel 3")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("four.wav --channel 1,2 --sites LLL,RLL,LUL", "3 sites, but --channel gives 2"),
        ("four.wav --channel 2 --sites LLL,RLL", "2 sites, but --channel gives 1"),
        ("four.wav --tour lobes", "6 sites, but four.wav has 4"),
        ("four.wav --channel 1,5", "no channel 5"),
        ("four.wav --channel 1,1", "different channels"),
        ("four.wav --channel 0,1", "a number from 1"),
        ("four.wav --channel 1,", "a number from 1"),
        ("four.wav --sites channel-2,RLL,x --channel 1,3,4,2", "another channel's name"),
        ("wide.wav --channel all", "up to 16"),
        ("a.wav fast.wav", "at 8000 Hz and fast.wav at 16000 Hz"),
        ("a.wav long.wav", "long.wav is 60 ms longer than a.wav"),
        ("RLL.wav LLL.wav --tour bases", "RLL.wav would be taken for left base"),
        ("RLL.wav --sites LUL", "against its own name"),
        ("four.wav --sites LLL", "Say with --channel which"),
        ("a.wav gone.wav", "gone.wav does not exist"),
        ("a.wav ./a.wav", "named twice"),
        (f"{SAMPLES / 'exam-1'}", "one after another"),
    ],
)
def test_bad_input_is_refused_before_anything_is_saved(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    files = {"four": (8000, 4), "wide": (800, 17), "a": 8000, "fast": 16000, "long": 8480}
    for name, shape in (files | {"RLL": 800, "LLL": 800}).items():
        soundfile.write(f"{name}.wav", np.zeros(shape), 16000 if name == "fast" else 8000)
    done = CliRunner().invoke(app, ["replay", *arguments.split(), "--save", "out"])
    assert done.exit_code == 2 or isinstance(done.exception, InputError)
    assert cause in " ".join(f"{done.output} {done.exception}".split())
    assert not (tmp_path / "out").exists()


def test_a_kill_loses_at_most_a_second_of_any_channel(tmp_path):
    with start("demo", "--patient", "bases", "--jsonl", "--save", tmp_path) as child:
        child.stdout.readline()
        began = time.monotonic()
        until(lambda: '"click"' in child.stdout.readline() and time.monotonic() > began + 1.5)
        child.kill()
        heard = time.monotonic() - began
    (folder,) = tmp_path.iterdir()
    kept = [soundfile.read(folder / name / "audio.wav")[0] for name in open_exam(folder).recordings]
    truth = simulated_chest([v.name for v in open_exam(folder).sites], 0).read(20 * 44100)
    for sound, played in zip(kept, truth.T, strict=True):
        assert heard - len(sound) / 44100 <= 1
        assert np.array_equal(sound, played[: len(sound)])
    assert (
        "Simulated sound"
        in write_reports([folder], tmp_path / "r.html", LoadOptions()).paths[0].read_text()
    )


def test_the_saved_sample_opens_whole_and_a_short_site_ends_in_a_gap(tmp_path):
    folder = shutil.copytree(SAMPLES / "exam-1-together", tmp_path / "chest")
    exam = open_exam(folder)
    assert (exam.together, exam.name, len(exam.sites)) == (True, "Sample", 2)
    for visit in exam.sites:
        stored = json.loads(
            (folder / exam.take(visit.name)[0].recording / "result.json").read_text()
        )
        opened = load(folder / exam.take(visit.name)[0].recording).to_dict()
        assert opened["source"] == stored["source"] | {"simulated": True}
        assert opened["crackles"]
        for kind in ("crackles", "breaths"):
            pairs = zip(stored[kind], opened[kind], strict=True)
            assert all(old.items() <= new.items() for old, new in pairs)
    sound, rate = soundfile.read(audio := folder / exam.recordings[0] / "audio.wav")
    soundfile.write(audio, sound[:-2000], rate, "FLOAT")
    lost = np.isnan(np.concatenate(list(replayed([folder], None, []).sound.blocks())))
    assert lost.sum(axis=0).tolist() == [2000, 0]
    assert "none can be redone" in str(
        CliRunner().invoke(app, ["exam", "--resume", str(folder)]).exception
    )


def test_nameless_chests_in_a_folder_are_not_taken_for_one_patient(tmp_path):
    for name in "ab":
        folder = shutil.copytree(SAMPLES / "exam-1-together", tmp_path / "all" / name)
        (folder / "exam.json").write_text((folder / "exam.json").read_text().replace("Sample", ""))
    for paths in ([folder.parent], sorted(folder.parent.iterdir())):
        pages, cautions, _ = write_reports(paths, tmp_path / "r.html", LoadOptions())
        assert ['class="step"' in page.read_text() for page in pages] == [False, False]
        assert "may be of different patients" in " ".join(cautions)


@pytest.mark.slow
def test_six_real_sites_run_live_and_each_counts_as_its_own_file_does(virtual_mic, tmp_path):
    from scipy import signal

    files = real_sites()
    sound = np.stack([signal.resample_poly(soundfile.read(file)[0], 4, 1) for file in files], 1)
    soundfile.write(tmp_path / "six.wav", sound.clip(-1, 1), 44100, "PCM_16")
    terminal = Terminal(
        *("listen", "--channel", "all", "--sites", "Al,Ar,Ll,Lr,Pl,Pr", "--seconds", 21),
        *("--save", tmp_path / "saved"),
        prefix=[*virtual_mic, "--channels", 6, tmp_path / "six.wav", "--"],
    )
    terminal.expect("posterior right")
    terminal.press("2")
    terminal.expect("anterior right (channel 2)")
    assert terminal.status(120) == 0
    (folder,) = (tmp_path / "saved").iterdir()
    for file, recording in zip(files, open_exam(folder).recordings, strict=True):
        live, alone = load(folder / recording), analyze(file)
        assert "gap" not in [span.state for span in live.quality]
        assert len(live.crackles) == pytest.approx(len(alone.crackles), rel=0.3, abs=5), file.name
    run("report", folder, "--out", tmp_path / "r.html")
