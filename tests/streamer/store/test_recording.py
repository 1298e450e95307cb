import errno
import json
import os
import random
import shutil
import struct
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from devices.files.audio_file import AudioFile
from streamer import Breath, InputError, Quality, Result, analyze, load
from streamer.store import documents, recorder
from streamer.store.documents import new_folder
from streamer.store.growing_wav import GrowingWav
from streamer.store.journal import Journal, run_duration
from streamer.store.recording import SavedRecording, begin_manifest
from streamer.store.result import as_dict
from tests.support import SAMPLES, chest, json_lines, noise, posix_only, run, run_here, start, until

KILLS = int(os.environ.get("KILLS", 3))


@posix_only
def test_a_recording_is_private_exact_and_never_overwritten(tmp_path):
    sound = chest()
    sound[50000:53000] = np.nan
    soundfile.write(tmp_path / "in.wav", sound, 11025, "FLOAT")
    run(
        "replay",
        tmp_path / "in.wav",
        "--speed",
        100,
        "--detector",
        "pinho",
        "--save",
        tmp_path / "out",
    )
    (folder,) = (tmp_path / "out").iterdir()
    assert [path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())] == [0] * 4
    assert np.array_equal(wavfile.read(folder / "audio.wav")[1], np.nan_to_num(sound))
    assert len({new_folder(tmp_path / "out") for _ in range(3)} | {folder}) == 4

    live = (folder / "result.json").read_text()
    assert '"gap"' in live
    run_here("analyze", folder, "--detector", "du")
    assert (folder / "result.json").read_text() == live
    (folder / "result.json").write_text(live[:500])
    run_here("analyze", folder)
    assert (folder / "result.json").read_text() == live


@pytest.mark.parametrize("seed", range(KILLS))
def test_a_kill_at_any_moment_loses_at_most_a_second(tmp_path, seed):
    with start("demo", "--jsonl", "--patient", "fine", "--seed", seed, "--save", tmp_path) as child:
        child.stdout.readline()
        began = time.monotonic()
        time.sleep(random.Random(seed).uniform(0.6, 5))
        child.kill()
        heard, shown = time.monotonic() - began, json_lines(child.stdout.read(), "crackle")
    (folder,) = tmp_path.iterdir()
    kept = soundfile.info(folder / "audio.wav").duration
    print(f"lost {heard - kept:.3f} s")
    assert heard - kept <= 1
    run_here("analyze", folder)
    live = [(c["time"], c["confidence"]) for c in shown if c["decided_at"] < kept - 0.001]
    assert [
        (c.time, c.confidence) for c in load(folder).crackles if c.decided_at < kept - 0.001
    ] == live


def test_a_full_disk_is_announced_and_monitoring_goes_on(tmp_path):
    resource = pytest.importorskip("resource")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_100_001, 3_100_001))

    options = "--jsonl", "--speed", 10, "--seconds", 22, "--save", tmp_path
    done = run("demo", "--patient", "mixed", *options, preexec_fn=limit, status=1)
    assert "Saving stopped after" in done.stderr
    assert "Partly saved" in done.stderr
    assert json_lines(done.stdout, "end")[0]["duration"] == 22
    (folder,) = tmp_path.iterdir()
    file = AudioFile(folder / "audio.wav")
    sound = file.read()
    assert np.array_equal(sound, chest(22, 44100, seed=0)[: len(sound)])
    assert file.warnings == []
    assert len(load(folder).crackles) == len(json_lines(done.stdout, "crackle"))


def test_a_night_that_a_full_disk_cut_short_does_not_pass_for_a_short_one(tmp_path, monkeypatch):
    about = Result({"name": "night", "sample_rate": 1000}, "bedside")
    saver = recorder.Recorder(tmp_path, about, (messages := []).append, sound=False)
    breaths = [
        Breath(start, start + 4, None, 0, True, crackling=0.05) for start in range(0, 720, 4)
    ]
    saver.take(np.zeros(720_000, np.float32), breaths)
    until(lambda: run_duration(tmp_path) == 720)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Journal, "append", full)
    saver.take(np.zeros(2_880_000, np.float32), [])
    saver.close(3600)
    assert (saver.failed, "No space left" in messages[0]) == (True, True)
    result = load(tmp_path)
    assert (result.duration, result.breaths) == (3600, breaths)
    assert "breathing was heard for 20% of 1 h" in repr(result)
    assert "Saving stopped after 12 min of 1 h" in result.warnings[0]


@pytest.mark.parametrize("findings_stop", [False, True])
def test_it_says_whether_the_findings_outlasted_the_sound(tmp_path, monkeypatch, findings_stop):
    about = Result({"name": "night", "sample_rate": 1000}, "bedside")
    saver = recorder.Recorder(tmp_path, about, (messages := []).append)
    breaths = [
        Breath(start, start + 4, None, 0, True, crackling=0.05) for start in range(0, 600, 4)
    ]
    saver.take(np.zeros(60_000, np.float32), breaths[:15])
    until(lambda: run_duration(tmp_path) == 60)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(GrowingWav, "append", full)
    saver.take(np.zeros(60_000, np.float32), breaths[15:30])
    until(lambda: saver.failed and run_duration(tmp_path) == 120)
    if findings_stop:
        monkeypatch.setattr(Journal, "append", full)
    saver.take(np.zeros(480_000, np.float32), breaths[30:])
    saver.close(600)
    result = load(tmp_path)
    assert messages[0].startswith("Saving stopped after 60.0 s for the sound: No space left")
    if findings_stop:
        assert "for the findings: No space left" in messages[1]
        assert "breathing was heard for 20% of 10 min" in repr(result)
    else:
        assert result.warnings == messages[1:]
        assert "after 1 min for the sound alone" in messages[1]
        assert "The findings cover all 10 min" in messages[1]
        assert "breathing was heard for 100% of 10 min" in repr(result)


def test_a_recording_whose_sound_was_cut_short_ends_in_a_gap(tmp_path, monkeypatch):
    saver = recorder.Recorder(
        tmp_path, Result({"name": "x", "sample_rate": 4000}, "bedside"), print
    )
    saver.take(chest(4, 4000), [])
    until(lambda: run_duration(tmp_path) == 4)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(GrowingWav, "append", full)
    saver.take(chest(16, 4000), [])
    saver.close(20)
    result = analyze(tmp_path)
    assert (result.duration, result.quality[-1]) == (20, Quality(4, 20, "gap"))


def test_a_journal_of_the_last_release_opens_whole(tmp_path):
    begin_manifest(tmp_path, {"name": "night", "sample_rate": 4000}, "bedside", {}, sound=False)
    breath = Breath(1, 4, None, 0, True)
    rows = [{"type": "time", "duration": 5}, {"type": "breath"} | as_dict(breath)]
    rows += [{"type": "time", "duration": 10}]
    (tmp_path / "findings.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    assert (load(tmp_path).duration, load(tmp_path).breaths) == (10, [breath])


def test_a_stuck_disk_holds_nothing_up_and_what_it_misses_is_a_gap(tmp_path, monkeypatch):
    freed, append, messages = threading.Event(), GrowingWav.append, []
    monkeypatch.setattr(GrowingWav, "append", lambda *arguments: (freed.wait(), append(*arguments)))
    monkeypatch.setattr(recorder, "BACKLOG_SECONDS", 2.5)
    saver = recorder.Recorder(
        tmp_path, Result({"name": "x", "sample_rate": 4000}, "bedside"), messages.append
    )
    seconds = noise(24 * 4000).reshape(24, -1)
    for second in seconds[:-1]:
        saver.take(second, [])
    freed.set()
    until(lambda: (tmp_path / "audio.wav").stat().st_size > 48000)
    time.sleep(0.1)
    saver.take(seconds[-1], [])
    saver.close(24)
    seconds[3:-1] = np.nan
    assert np.array_equal(SavedRecording(tmp_path).read(), seconds.ravel(), equal_nan=True)
    assert ["can't keep up" in message for message in messages] == [True]


def test_past_4_gb_the_file_becomes_rf64(tmp_path):
    path, tail = tmp_path / "audio.wav", noise(1000)
    wav = GrowingWav(path, 44100)
    wav.append(tail)
    assert soundfile.info(path).format == "WAV"
    wav.sample_count = 2**30 + 5  # the file is sparse up to here
    wav.append(tail)
    wav.close()
    assert (soundfile.info(path).format, AudioFile(path).sample_count) == ("RF64", 2**30 + 1005)
    assert np.array_equal(soundfile.read(path, start=-1000, dtype="float32")[0], tail)
    with path.open("r+b") as file:  # as after a kill between the sound and the header
        file.seek(28)
        file.write(struct.pack("<Q", 4 * 2**30))
    assert AudioFile(path).sample_count == 2**30 + 1005
    path.unlink()


def as_one_spot(saved):
    """With the fields that later releases added."""
    saved = saved | {"version": None}
    added = {"muffled": False, "faint": False, "interruption": None}
    saved = saved | {"breaths": [breath | added for breath in saved["breaths"]]}
    saved["summary"] = saved["summary"] | {"coughs": None}
    spot = {
        "start": 0,
        "end": saved["duration"],
        "label": None,
        "doubtful": False,
        "summary": saved["summary"],
    }
    quality = [stretch | {"cause": None} for stretch in saved["quality"]]
    return saved | {"spots": [spot], "episodes": [], "quality": quality}


def test_a_result_of_detector_version_3_keeps_its_fields_and_its_words():
    folder = SAMPLES / "exam-1-together" / "left-base_1"
    saved = json.loads((folder / "result.json").read_text())
    saved["source"] |= {"simulated": True}
    saved["summary"] |= {"reason": None, "kind": "fine", "timing": "late inspiratory"}
    saved["breaths"] = [breath | {"place": None} for breath in saved["breaths"]]
    assert load(folder).to_dict() == as_one_spot(saved)


def test_the_saved_sample_of_version_1_opens_whole():
    folder = SAMPLES / "recording-1"
    saved = json.loads((folder / "result.json").read_text())
    for n, breath in enumerate(saved["breaths"]):
        phases = [crackle["phase"] for crackle in saved["crackles"] if crackle["breath"] == n]
        breath |= dict.fromkeys(("crackling", "wheezes", "inspiratory", "expiratory", "place"))
        if breath["inspiration_end"]:
            breath["inspiratory"], breath["expiratory"] = map(
                phases.count, ("inspiration", "expiration")
            )
    for crackle in saved["crackles"]:
        crackle |= dict.fromkeys(("marked_at", "pitch_hz", "loudness_db"))
    summary = {"verdict": None, "wheezing": False, "median_crackles": 6, "usable_breaths": 1}
    summary |= {"median_inspiratory": 6, "median_expiratory": 0}
    summary |= {"median_pitch_hz": None, "median_loudness_db": None, "reason": None}
    summary |= {"kind": "fine", "timing": "late inspiratory"}
    added = {"detector_version": 1, "wheezes": [], "clicks": [], "summary": summary}
    assert load(folder).to_dict() == as_one_spot(saved | added)
    assert min(map(len, (load(folder).breaths, load(folder).crackles, load(folder).segments))) > 0
    again = analyze(folder)
    assert (again.source, again.duration) == (load(folder).source, load(folder).duration)
    assert (
        [span for span in again.quality if span.state == "gap"]
        == [s for s in load(folder).quality if s.state == "gap"]
        != []
    )


@pytest.mark.parametrize(("name", "read"), [("recording.json", analyze), ("result.json", load)])
def test_a_newer_version_is_refused(tmp_path, name, read):
    folder = shutil.copytree(SAMPLES / "recording-1", tmp_path / "copy")
    (folder / name).write_text((folder / name).read_text().replace('/1"', '/2"'))
    with pytest.raises(InputError, match=r"newer than this program.*Upgrade"):
        read(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_result_saved_again_by_an_editor_is_the_same(tmp_path, encoding):
    text = (
        (SAMPLES / "recording-1" / "result.json")
        .read_text()
        .replace('"kind"', '"added": 1, "kind"')
    )
    (tmp_path / "a.json").write_text(text, encoding, newline="\r\n")
    assert load(tmp_path / "a.json") == load(SAMPLES / "recording-1")


@given(
    st.data(),
    st.none()
    | st.booleans()
    | st.floats()
    | st.text(max_size=3)
    | st.lists(st.integers(), max_size=2),
)
def test_a_damaged_result_is_loaded_or_refused_clearly(tmp_path, data, value):
    document = json.loads((SAMPLES / "recording-1" / "result.json").read_text())
    place = data.draw(
        st.sampled_from(
            [document, document["source"], document["breaths"][0], document["crackles"][0]]
        )
    )
    place[data.draw(st.sampled_from(sorted(place)))] = value
    (tmp_path / "a.json").write_text(json.dumps(document))
    try:
        fine = all(
            isinstance(c.time, float) and c.kind in ("fine", "coarse")
            for c in load(tmp_path / "a.json").crackles
        )
    except InputError as error:
        fine = "a.json" in str(error)
    assert fine


def test_on_windows_a_file_that_a_scanner_holds_is_replaced_once_it_is_let_go(
    tmp_path, monkeypatch
):
    refusals, replace = [PermissionError(13, "Access is denied")] * 3, Path.replace

    def held(draft, path):
        if refusals:
            raise refusals.pop()
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(documents, "sys", SimpleNamespace(platform="win32"))
    documents.write_json(tmp_path / "a.json", {"a": 1})
    assert (refusals, documents.read_json(tmp_path / "a.json")) == ([], {"a": 1})
