import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import parselmouth
import pyedflib
import pytest
import soundfile
from parselmouth.praat import call

from streamer import analyze, load
from streamer.cohort.recognise import recognise
from streamer.lab.data.labels import read_marks
from streamer.store.discovery import discover
from tests.support import SAMPLES, chest, ffmpeg, posix_only, run, run_here, start, until


def table(path, separator=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter=separator))


def analysed(*arguments, status=0):
    """Runs `analyze` with no process to wait for, and returns its messages."""
    return run_here("analyze", *arguments, "--jobs", 1, status=status).stderr


def results(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in [*folder.rglob("*.json"), folder / "summary.csv"]
    }


def test_a_bad_file_is_named_and_skipped_and_names_stay_text(wav, tmp_path):
    folder = tmp_path / "in"
    (folder / "a").mkdir(parents=True)
    for name in ("a/b.WAV", "=1+1 [red]é.v2.wav", "\x1b[2Jesc.wav", "no extension"):
        shutil.copy(wav, folder / name)
    (folder / "bad.wav").write_text("x")
    (folder / "notes.txt").write_text("x")
    soundfile.write(folder / "silent.flac", np.zeros(8000), 8000)
    done = run("analyze", folder, "--out", tmp_path / "out", "--jobs", 1, status=1)
    assert "bad.wav can't be read" in done.stderr
    assert "\x1b" not in done.stdout
    assert "[red]é" in done.stdout
    assert load(tmp_path / "out" / "a" / "b.json").crackles == analyze(wav).crackles
    assert (tmp_path / "out" / "=1+1 [red]é.v2.json").exists()
    rows = {
        row["file"]: (row["status"], row["median_crackles"] != "")
        for row in table(tmp_path / "out" / "summary.csv")
    }
    assert rows == {
        "a/b.WAV": ("ok", True),
        "'=1+1 [red]é.v2.wav": ("ok", True),
        r"\x1b[2Jesc.wav": ("ok", True),
        "no extension": ("ok", True),
        "bad.wav": ("failed", False),
        "silent.flac": ("not heard", False),
    }


def test_two_inputs_never_share_an_output(tmp_path):
    names = ["x/a.wav", "x/a.flac", "x/A.WAV", "x/a.wav.wav", "y/a.wav", "y/b.wav"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    inputs = discover([tmp_path / "x", tmp_path / "y", tmp_path / "y" / "b.wav"]).inputs
    given = {path: name.as_posix() for path, name in inputs}
    bases = [
        recording.base for recording in recognise(given, dict.fromkeys(given, ""), []).values()
    ]
    assert len({base.lower() for base in bases}) == len(bases) == len(names)
    assert bases[-1] == "b"


def test_it_resumes_and_redoes_only_what_changed(wav, tmp_path):
    shutil.copy(wav, tmp_path / "other.wav")

    def again(*options):
        return analysed(wav, tmp_path / "other.wav", "--out", tmp_path / "out", *options)

    assert "2 analysed" in again()
    first = results(tmp_path / "out")
    assert "2 already done" in again()
    (tmp_path / "out" / "other.json").unlink()
    assert "1 analysed" in again()
    assert results(tmp_path / "out") == first
    was = wav.stat()
    soundfile.write(wav, chest(seed=9), 11025, "PCM_16")
    os.utime(wav, ns=(was.st_atime_ns, was.st_mtime_ns))
    assert "1 analysed" in again()
    assert "2 analysed" in again("--detector", "pinho")


def test_somebody_elses_file_is_not_overwritten(wav):
    wav.with_suffix(".json").write_text('{"event_annotation": []}')
    assert "is kept" in analysed(wav, "--out", wav.parent, status=1)
    assert wav.with_suffix(".json").read_text() == '{"event_annotation": []}'


@pytest.mark.slow
@posix_only
def test_one_process_several_and_a_cluster_that_loses_a_worker_agree(tmp_path):
    (tmp_path / "in").mkdir()
    for seed in range(20):
        soundfile.write(tmp_path / "in" / f"{seed}.flac", chest(12, 4000, seed=seed), 4000)
    common = ["analyze", "in", "--detector", "du", "--out"]
    run(*common, "one", "--jobs", 1, cwd=tmp_path)
    run(*common, "several", "--jobs", 3, cwd=tmp_path)

    def dask(*arguments):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [Path(sys.executable).with_name("dask"), *arguments, *local]
        cluster.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))

    cluster, announced = [], tmp_path / "scheduler.json"
    try:
        dask("scheduler", "--port", "0", "--scheduler-file", announced)
        until(lambda: announced.exists() and announced.read_text().endswith("}"))
        address = json.loads(announced.read_text())["address"]
        dask("worker", address, "--nthreads", "1", "--no-nanny")
        with start(*common, "cluster", "--scheduler", address, cwd=tmp_path) as client:
            until(lambda: len(list(tmp_path.glob("cluster/*.json"))) >= 3, 120)
            cluster[-1].send_signal(signal.SIGKILL)
            assert len(list(tmp_path.glob("cluster/*.json"))) < 20
            dask("worker", address, "--nthreads", "1", "--no-nanny")
            assert client.wait(200) == 0, client.stderr.read()
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert len(results(tmp_path / "one")) == 21
    assert (
        results(tmp_path / "one") == results(tmp_path / "several") == results(tmp_path / "cluster")
    )


class TestExports:
    @pytest.fixture(scope="class")
    @staticmethod
    def exported(tmp_path_factory):
        folder, sound = tmp_path_factory.mktemp("exports"), chest(12.4)
        sound[60000:66000] = 0
        soundfile.write(folder / "=a.wav", sound, 11025)
        formats = "json,csv,audacity,raven,textgrid,edf"
        analysed(folder / "=a.wav", "--out", folder, "--segments", "mendes", "--format", formats)
        result = load(folder / "=a.json")
        assert min(map(len, (result.crackles, result.breaths, result.quality))) > 0
        return folder, result

    def test_csv(self, exported):
        folder, result = exported
        rows = table(folder / "=a.crackles.csv")
        assert [(float(row["time"]), row["kind"]) for row in rows] == [
            (c.time, c.kind) for c in result.crackles
        ]
        assert rows[0]["file"] == "'=a.wav"
        assert [int(row["crackles"]) for row in table(folder / "=a.breaths.csv")] == [
            b.crackles for b in result.breaths
        ]
        assert [row["state"] for row in table(folder / "=a.quality.csv")] == [
            q.state for q in result.quality
        ]

    def test_audacity_and_raven(self, exported):
        import crowsetta

        folder, result = exported
        expected = [(c.start, c.end) for c in result.crackles]
        labels = crowsetta.formats.seq.AudSeq.from_file(folder / "=a.audacity.txt")
        spans = zip(labels.start_times, labels.end_times, labels.labels, strict=True)
        assert [(a, b) for a, b, text in spans if text.endswith("e crackle")] == expected
        boxes = crowsetta.formats.bbox.Raven.from_file(folder / "=a.selections.txt").to_bbox()
        assert [
            (box.onset, box.offset) for box in boxes if box.label.endswith("e crackle")
        ] == expected

    def test_every_export_says_what_each_crackle_is_like(self, exported):
        import crowsetta

        folder, result = exported
        sounds = [(c.pitch_hz, c.loudness_db) for c in result.crackles]
        words = [f"{hz:.0f} Hz, {db:+.1f} dB" for hz, db in sounds]
        counts = [b.inspiratory for b in result.breaths if b.usable and b.inspiration_end]
        rows = table(folder / "=a.crackles.csv")
        assert [(float(row["pitch_hz"]), float(row["loudness_db"])) for row in rows] == sounds
        raven = crowsetta.formats.bbox.Raven.from_file(folder / "=a.selections.txt").df
        assert raven["Pitch (Hz)"].dropna().tolist() == [hz for hz, _ in sounds]
        assert raven["Inspiratory"].dropna().tolist() == counts != []
        audacity = crowsetta.formats.seq.AudSeq.from_file(folder / "=a.audacity-details.txt").labels
        with pyedflib.EdfReader(str(folder / "=a.edf")) as edf:
            for texts in (audacity, edf.readAnnotations()[2]):
                assert [text for text in texts if text.endswith("dB")] == words
                assert [int(t.split()[1]) for t in texts if t.startswith("inspiratory")] == counts
        grid = parselmouth.read(str(folder / "=a.TextGrid"))
        tier = call(grid, "Get number of tiers")
        assert [call(grid, "Get label of point", tier, n + 1) for n in range(len(words))] == words

    def test_read_back_as_marks_they_hold_the_crackles_alone(self, exported, tmp_path):
        folder, result = exported
        tracks = [path.read_text() for path in folder.glob("=a.audacity*")]
        (tmp_path / "both.txt").write_text("".join(tracks))  # as Audacity saves two tracks
        for path in (tmp_path / "both.txt", folder / "=a.selections.txt"):
            assert read_marks(path) == [(c.start, c.end) for c in result.crackles]

    def test_textgrid_in_praat(self, exported):
        folder, result = exported
        grid = parselmouth.read(str(folder / "=a.TextGrid"))
        points = range(1, call(grid, "Get number of points", 1) + 1)
        assert [call(grid, "Get time of point", 1, n) for n in points] == [
            c.time for c in result.crackles
        ]
        for n, breath in enumerate(result.breaths, 1):
            interval = call(grid, "Get interval at time", 2, breath.start + 0.1)
            assert call(grid, "Get label of interval", 2, interval).startswith(f"breath {n}:")
            assert call(grid, "Get end time of interval", 2, interval) == breath.end

    def test_edf_in_edflib(self, exported):
        folder, result = exported
        sound = soundfile.read(folder / "=a.wav")[0]
        with pyedflib.EdfReader(str(folder / "=a.edf")) as edf:
            assert (edf.filetype, edf.getSampleFrequency(0)) == (pyedflib.FILETYPE_EDFPLUS, 11025)
            assert edf.readSignal(0)[: len(sound)] == pytest.approx(sound, abs=2e-5)
            onsets, _, texts = edf.readAnnotations()
        crackles = [
            onset for onset, text in zip(onsets, texts, strict=True) if text.endswith("e crackle")
        ]
        assert crackles == pytest.approx([c.start for c in result.crackles], abs=1e-6)


@posix_only
def test_a_cohort_has_one_table_of_breaths_and_one_of_crackles(wav, tmp_path):
    (ward := tmp_path / "ward").mkdir()
    shutil.copy(wav, ward / "=p1 left base.wav")
    shutil.copytree(SAMPLES / "exam-1-together", ward / "exam")
    (ward / "later").mkdir()
    ffmpeg("-i", wav, "-metadata", "date=2026-03-02", ward / "later/RUL.flac")
    for _ in range(2):  # the second run reuses every result
        analysed(ward, "--out", tmp_path / "out", "--format", "csv")
        summary, breaths, crackles = (
            pandas.read_csv(tmp_path / f"out/{name}.csv")
            for name in ("summary", "breaths", "crackles")
        )
        assert (
            breaths.groupby("file").size().to_dict() == summary.set_index("file").breaths.to_dict()
        )
        of_first = crackles[crackles.file == summary.file[0]]
        assert of_first.time.tolist() == [crackle.time for crackle in analyze(wav).crackles]
    assert summary.site.tolist() == ["left-base", "left-base", "right-base", "rul"]
    assert (summary.patient[1], summary.date[3]) == ("Sample", "2026-03-02")
    (tmp_path / "out/breaths.csv").write_text("mine")
    assert "is kept" in analysed(ward, "--out", tmp_path / "out", "--format", "csv", status=1)
