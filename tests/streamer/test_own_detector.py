import json
import pickle
import runpy
import shutil
from functools import partial

import numpy as np
import pytest
import soundfile

from cracklescope import Crackle, InputError, Monitor, analyze, load
from streamer.lab.data.datasets import Recording
from streamer.lab.data.labels import Cycle
from streamer.lab.executor import Executor
from streamer.lab.papers.compare import compare
from streamer.store.method import Method, MissingMethodFile
from streamer.store.method.own_detector import OwnDetector
from streamer.store.result import save
from streamer.words.tables import as_json
from tests.support import ROOT, agreement, chest, events, json_lines, noise, only, run

RATE = 11025
EXAMPLE = ROOT / "examples" / "teager_detector.py"
teager = runpy.run_path(str(EXAMPLE))["teager"]


def with_crackles_at(times, seconds=4):
    """Faint noise, and a ring of 500 Hz whose largest peak lies at each of the times."""
    sound = 0.01 * noise(seconds * RATE)
    t = np.arange(-60, 61) / RATE
    for time in times:
        at = round(time * RATE)
        sound[at - 60 : at + 61] += np.cos(2 * np.pi * 500 * t) * np.exp(-((t / 0.002) ** 2))
    return sound


@pytest.mark.parametrize("error_ms", [-3, 0, 3])
def test_each_crackle_is_counted_once_at_its_peak_wherever_it_falls_in_a_window(error_ms):
    def a_little_off(samples, sample_rate):
        return np.clip(teager(samples, sample_rate, threshold=500) + error_ms / 1000, 0, 0.49)

    # At a steady pace they would be taken for electrical ticks, and removed.
    times = 0.1 + np.cumsum(np.random.default_rng(0).uniform(0.03, 0.09, 190))
    found = analyze(with_crackles_at(times, 12), a_little_off, sample_rate=RATE).crackles
    assert [crackle.time for crackle in found] == pytest.approx(times, abs=2e-4)
    assert {crackle.kind for crackle in found} == {"fine"}
    assert np.median([crackle.pitch_hz for crackle in found]) == pytest.approx(500, rel=0.1)


def test_the_example_finds_a_simulated_patients_crackles():
    sound = chest(20)
    own, bedside = (analyze(sound, way, sample_rate=RATE) for way in (teager, "bedside"))
    assert (
        agreement(*([crackle.time for crackle in result.crackles] for result in (own, bedside)))
        > 0.7
    )
    healthy = analyze(chest(20, lungs="healthy"), teager, sample_rate=RATE)
    assert own.summary["median_crackles"] >= 4 > 1 >= healthy.summary["median_crackles"]


def test_a_crackle_at_the_very_end_of_a_breath_still_counts_in_it():
    def everywhere(samples, sample_rate):
        return np.arange(0, 0.49, 0.02)

    result = analyze(chest(30), everywhere, sample_rate=RATE)
    assert len(result.breaths) > 5
    for breath in result.breaths:
        assert breath.crackles == sum(
            breath.start <= crackle.time < breath.end for crackle in result.crackles
        )


class EveryThird:
    """It has a memory, so it would show a window that was skipped or given twice."""

    def __init__(self, threshold):
        self.threshold = threshold
        self.calls = 0

    def __call__(self, samples, sample_rate):
        self.calls += 1
        return teager(samples, sample_rate, self.threshold) if self.calls % 3 == 0 else []


def test_events_do_not_depend_on_the_block_size():
    heard = partial(events, chest(8), RATE, EveryThird, parameters={"threshold": np.int64(30)})
    whole = heard()
    assert only(Crackle, whole)
    assert heard(sizes=(1, 37, 0, 500, 4096)) == whole


def test_a_result_names_the_detector_and_opens_without_it(tmp_path):
    result = analyze(chest(4), teager, sample_rate=RATE, parameters={"threshold": np.float32(40)})
    digest = OwnDetector.from_file(f"{EXAMPLE}:teager").digest
    assert result.detector == "teager"
    assert result.settings == {"parameters": {"threshold": 40}, "own_detector": {"digest": digest}}
    assert f"by detector teager ({digest[:8]})" in repr(result)
    save(result, tmp_path / "a.json")
    assert load(tmp_path / "a.json") == result


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "returned None"),
        (3, "a single int"),
        ({0.1}, "a single set"),
        ([2205], "the time 2205"),
        ([-0.1], "the time -0.1"),
        ([float("nan")], "the time nan"),
        (np.zeros(5512, bool), "the type bool"),
        ([(0.1, 0.2)], r"a table of the shape \(1, 2\)"),
        (([0.1, 0.2], {}), "several kinds"),
        (["0.1"], "the type str"),
    ],
)
def test_an_answer_that_is_not_times_is_refused(answer, cause):
    def wrong(samples, sample_rate):
        return answer

    with pytest.raises(InputError, match=f"The detector wrong .*{cause}.*in seconds"):
        Monitor(RATE, wrong).push(chest(1))


def test_an_error_names_the_line_of_the_detector_and_keeps_its_cause():
    def broken(samples, sample_rate):
        return np.concatenate(samples[0])

    line = broken.__code__.co_firstlineno + 1
    with pytest.raises(InputError, match=f"TypeError.*test_own_detector.py, line {line}") as raised:
        Monitor(RATE, broken).push(chest(1))
    assert isinstance(raised.value.__cause__, TypeError)


def pinho(samples, sample_rate):
    return []


@pytest.mark.parametrize(
    ("detector", "parameters", "cause"),
    [
        (EveryThird(3), {}, "not an object of the type EveryThird"),
        (pinho, {}, "Rename yours"),
        (teager, {"threshold": "high"}, "must be a number"),
        (EveryThird, {}, "can't be made.*'threshold'"),
        (dict, {}, "needs a method __call__"),
        (teager, {"treshold": 3}, "unexpected keyword argument 'treshold'"),
    ],
)
def test_what_cannot_be_a_detector_is_refused(detector, parameters, cause):
    with pytest.raises((ValueError, InputError), match=cause):
        Monitor(RATE, detector, parameters=parameters).push(chest(1))


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (None, "can't be read"),
        ("def other(): ...", "no function or class find. It defines other"),
        ("def find(:", "SyntaxError.*line 1"),
        ("\nimport no_such_library", "ModuleNotFoundError.*mine.py, line 2"),
        ("raise SystemExit(2)", "SystemExit"),
    ],
)
def test_a_file_that_holds_no_detector_is_refused(tmp_path, code, cause):
    if code:
        (tmp_path / "mine.py").write_text(code)
    with pytest.raises(InputError, match=cause):
        OwnDetector.from_file(f"{tmp_path / 'mine.py'}:find")


def test_the_digest_follows_the_code_and_not_how_an_editor_saved_it(tmp_path):
    def digest(code):
        (tmp_path / "mine.py").write_bytes(code)
        return OwnDetector.from_file(f"{tmp_path / 'mine.py'}:teager").digest

    code = EXAMPLE.read_bytes()
    assert digest(b"\xef\xbb\xbf" + code.replace(b"\n", b"\r\n")) == digest(code)
    assert digest(code.replace(b"50.0", b"51.0")) != digest(code)


def test_a_worker_runs_the_code_as_it_was_when_the_command_began(tmp_path):
    copy = shutil.copy(EXAMPLE, tmp_path)
    sent = pickle.dumps(Method.chosen(OwnDetector.from_file(f"{copy}:teager")))
    (tmp_path / EXAMPLE.name).unlink()
    assert events(chest(3), RATE, pickle.loads(sent)) == events(chest(3), RATE, teager)


def test_the_command_runs_it_in_workers_as_python_does(tmp_path):
    (sounds := tmp_path / "sounds").mkdir()
    for seed in range(2):
        soundfile.write(sounds / f"{seed}.wav", chest(6, seed=seed), RATE, "FLOAT")
    options = "--detector", f"{EXAMPLE}:teager", "--set", "threshold=30", "--jobs", 2
    assert "detector teager (" in run("analyze", sounds, "--out", tmp_path / "out", *options).stdout
    for seed in range(2):
        expected = analyze(sounds / f"{seed}.wav", teager, parameters={"threshold": 30})
        assert load(tmp_path / "out" / f"{seed}.json") == expected


def test_what_was_saved_with_it_opens_and_never_runs_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = tmp_path / "ran"
    (tmp_path / "mine.py").write_text(f"open({str(ran)!r}, 'w').close()\n{EXAMPLE.read_text()}")
    options = "--detector", "mine.py:teager", "--save", "saved", "--seconds", 6, "--speed", 100
    (start,) = json_lines(run("demo", *options, "--jsonl").stdout, "start")
    assert start["detector"] == "teager"
    ran.unlink()
    (folder,) = (tmp_path / "saved").iterdir()
    assert "mine.py" not in json.dumps(load(folder).to_dict())
    with pytest.raises(MissingMethodFile, match=r"--detector FILE\.py:teager"):
        analyze(folder)
    assert "The detector teager" in analyze(folder, "bedside").warnings[-1]
    assert not ran.exists()


def test_compare_gives_it_a_row_and_does_not_reuse_the_row_of_other_parameters(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.r_[chest(8), chest(8, lungs="healthy")], RATE)
    cycles = [Cycle(start, start + 4, start < 8) for start in range(0, 16, 4)]
    recordings = [Recording(tmp_path / "a.wav", "1", split="test", cycles=cycles)]
    executor = Executor(1, tmp_path / "cache")

    def own_row(threshold):
        method = Method.chosen(teager, {"threshold": threshold})
        (table,) = compare(recordings, executor, False, method)
        return as_json([table])[0]["rows"][-1]

    row = own_row(50)
    assert row["method"].startswith("detector teager (")
    assert row["crackle AUC"]["value"] == 1
    assert own_row(1e9)["crackle AUC"]["value"] == 0.5  # it finds nothing
