import json
import shutil

import numpy as np
import pytest
import soundfile

from cracklescope import InputError, Monitor, analyze, load
from dsp.stages.network import shipped
from streamer.store.method import Method, MissingMethodFile
from streamer.store.method.calibration import read_calibration, save_calibration
from streamer.store.method.weights import read_weights, save_weights
from streamer.store.result import save
from tests.support import SAMPLES, chest, run_here

RATE = 11025


def shifted(path, shift):
    """Weights that add so much to every log-odds, which is also all that a calibration does."""
    slope, offset = shipped("platt_scaling")["scale"]
    save_weights(
        path, {"platt_scaling": {"scale": np.float32([slope, offset + shift])}}, [], [], []
    )
    return path


@pytest.fixture
def ward(tmp_path):
    return shifted(tmp_path / "ward.npz", -2)


def test_the_weights_do_the_counting_and_the_result_names_them(ward, tmp_path):
    save_calibration(tmp_path / "same.json", -2, {})
    usual, own, same = (
        analyze(chest(), sample_rate=RATE, **options)
        for options in ({}, {"weights": ward}, {"calibration": tmp_path / "same.json"})
    )
    assert own.breaths == same.breaths != usual.breaths
    digest = read_weights(ward).digest
    assert own.to_dict()["weights"] == own.weights == {"name": "ward", "digest": digest}
    assert f"by bedside, weights ward ({digest[:8]})" in repr(own)
    assert usual.weights is None
    save(own, tmp_path / "a.json")
    ward.unlink()
    assert load(tmp_path / "a.json") == own


def test_a_calibration_fits_only_the_weights_that_it_was_made_with(ward, tmp_path):
    save_calibration(plain := tmp_path / "plain.json", 1, {})
    save_calibration(mine := tmp_path / "mine.json", 1, {}, Method.chosen(weights=ward).weights)
    assert read_calibration(mine).weights.digest == read_weights(ward).digest
    Monitor(calibration=mine, weights=shutil.copy(ward, tmp_path / "renamed.npz"))
    with pytest.raises(ValueError, match=r"made with the weights ward .* the shipped weights"):
        Monitor(calibration=mine)
    with pytest.raises(ValueError, match=r"made with the shipped weights.* the weights ward"):
        Monitor(calibration=plain, weights=ward)
    with pytest.raises(ValueError, match="doesn't fit"):
        Monitor(calibration=mine, weights=shifted(ward, 1))  # the same name, fitted again


def test_weights_for_another_version_of_the_detector_are_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("streamer.store.method.weights.DETECTOR_VERSION", 5)
        old = shifted(tmp_path / "old.npz", 0)
    with pytest.raises(InputError, match="fitted for detector version 5"):
        Monitor(weights=old)


@pytest.fixture(scope="module")
def visits(tmp_path_factory):
    """Two exams of one patient, the first with own weights and a site still to do."""
    folder = tmp_path_factory.mktemp("visits")
    (folder / "files").mkdir()
    soundfile.write(folder / "files" / "left base.wav", chest(16), RATE)
    weights = shifted(folder / "ward.npz", -1)
    common = "exam", "--from", folder / "files", "--save", folder / "exams", "--name", "17"
    run_here(
        *common, "--date", "2026-03-01", "--weights", weights, "--sites", "left base,right base"
    )
    run_here(*common, "--date", "2026-03-09")
    return folder


def first_exam(visits):
    return min((visits / "exams").iterdir())


def test_a_recording_is_never_counted_again_with_other_weights_in_silence(visits):
    recording = first_exam(visits) / "spot_1"
    saved = load(recording)
    assert saved.weights["name"] == "ward"
    with pytest.raises(MissingMethodFile, match=r"the weights ward .* --weights"):
        analyze(recording)
    again = analyze(recording, weights=visits / "ward.npz")
    assert (again.crackles, again.warnings) == (saved.crackles, saved.warnings)
    (warning,) = analyze(recording, "bedside").warnings
    assert "weights ward" in warning


def test_exams_with_different_weights_are_compared_only_once_counted_alike(visits, tmp_path):
    page = tmp_path / "a.html"
    report = "report", visits / "exams", "--out", page
    assert "used different weights" in run_here(*report).stderr
    assert f"weights ward ({read_weights(visits / 'ward.npz').digest[:8]})" in page.read_text()
    assert "not comparable" in page.read_text()
    assert "--weights" in run_here(*report, "--recount", status=1).stderr
    assert "different" not in run_here(*report, "--weights", visits / "ward.npz").stderr
    assert "not comparable" not in page.read_text()
    run_here("report", first_exam(visits), "--out", tmp_path / "notes.txt")
    assert "Counted with the weights ward (" in (tmp_path / "notes.txt").read_text()


def test_an_exam_goes_on_only_with_its_own_weights(visits, tmp_path):
    exam = shutil.copytree(first_exam(visits), tmp_path / "exam")
    (files := tmp_path / "files").mkdir()
    soundfile.write(files / "right base.wav", chest(16), RATE)
    resume = "exam", "--resume", exam, "--from", files
    assert "--weights" in run_here(*resume, status=1).stderr
    other = shifted(tmp_path / "ward.npz", 1)
    assert "weights ward" in run_here(*resume, "--weights", other, status=2).stderr
    run_here(*resume, "--weights", visits / "ward.npz")
    saved = json.loads((exam / "exam.json").read_text())["settings"]["weights"]
    assert load(exam / "spot_2").weights == load(exam / "spot_1").weights == saved


def test_a_result_of_the_first_release_with_own_weights_and_an_own_detector_opens():
    result = load(SAMPLES / "result-1-own.json")
    assert "by detector teager (664dbc7d), weights weights-1 (d5ce4b4a)" in repr(result)
    assert (result.version, result.summary["median_crackles"]) == ("1.0.0", 10)
