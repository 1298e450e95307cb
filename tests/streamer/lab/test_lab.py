import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import special
from sklearn import metrics

from devices.simulator.patient import Patient
from streamer import Breath, InputError, Result, analyze
from streamer.commands.lab.options import find
from streamer.lab.data.annotators import Annotator, majority, matches
from streamer.lab.data.datasets import Recording, files_in, find_recordings
from streamer.lab.data.labels import Cycle
from streamer.lab.executor import Executor
from streamer.lab.papers.common import confusion_figures
from streamer.lab.scoring import figures
from streamer.lab.scoring.run import score_method
from streamer.lab.scoring.steadiness import repeated_hearings
from streamer.lab.training.sources.readers import read_phases
from streamer.store.method import Method
from tests.calibration import calibration_error
from tests.support import agreement, noise, run, shared


def lab(tmp_path, *arguments, **options):
    run("lab", *arguments, "--json", tmp_path / "figures.json", **options)
    return json.loads((tmp_path / "figures.json").read_text())["tables"]


@pytest.fixture
def marked(tmp_path):
    """Three simulated patients. Of three annotators one misses crackles, and one marks false ones."""
    (folder := tmp_path / "marked").mkdir()
    truths = {}
    for seed in range(3):
        patient = Patient(seed=seed, rate=8000)
        soundfile.write(folder / f"p{seed}_a.wav", patient.read(8000 * 7), 8000)
        truths[folder / f"p{seed}_a.wav"] = true = [
            t for b in patient.breaths for t, _ in b.crackles if t < 6.9
        ]
        for name, times in (("a", true), ("b", true[::2]), ("c", [*true, 0.3, 0.4])):
            (folder / f"p{seed}_a.crackles.{name}.txt").write_text(
                "".join(f"{t - 0.008}\t{t + 0.008}\tx\n" for t in times)
            )
    return folder, truths


def test_auc_and_mcc_equal_scikit_learns():
    truth, value = noise(500) > 0.4, np.round(noise(500) + noise(500, 1))
    assert figures.auc(truth, value) == pytest.approx(metrics.roc_auc_score(truth, value))
    theirs = [
        f(truth, value > 0)
        for f in (metrics.matthews_corrcoef, metrics.recall_score, metrics.precision_score)
    ]
    assert list(confusion_figures(truth, value > 0).values())[:3] == pytest.approx(theirs)


def test_a_crackle_needs_a_majority_and_a_detection_serves_one_mark():
    marks = [[(1.0, 1.02), (2.0, 2.02)], [(1.005, 1.03), (3.0, 3.01)], [(3.0, 3.02), (4.0, 4.01)]]
    people = [Annotator("", spans) for spans in marks]
    assert majority(people, lambda mark: mark[0] + 0.008) == [(1.0, 1.03), (3.0, 3.02)]
    assert matches([(1, 2), (1.5, 2.5), (5, 5)], [1.7, 5.005, 9]) == 2


def test_intervals_come_from_patients_not_from_breaths():
    tallies = [{"breaths": [(True, count, count)] * 500} for count in (0, 0, 5, 5)]
    assert figures.with_intervals(tallies, 300)["sensitivity_at_2"] == pytest.approx((0.5, 0, 1))


def test_score_per_crackle_against_the_majority_and_past_a_bad_label_file(marked):
    folder, truths = marked
    shutil.copy(folder / "p0_a.wav", folder / "bad.wav")
    (folder / "bad.txt").write_text("0 900 1 0\n")
    executor = Executor(1)
    table, *_ = score_method(find_recordings(folder), Method("pinho"), executor)
    assert "run to 900 s" in executor.problems[0]
    figures = dict(table.rows)
    found = [
        10 * n + c.time for n, path in enumerate(truths) for c in analyze(path, "pinho").crackles
    ]
    true = [10 * n + time for n, times in enumerate(truths.values()) for time in times]
    assert figures["patients"] == 3
    assert figures["crackle_f"]["value"] == pytest.approx(agreement(found, true))


@pytest.mark.slow
def test_tune_ranks_the_papers_grid_and_its_best_scores_the_same_again(marked, tmp_path):
    (table,) = lab(tmp_path, "tune", marked[0], "--limit", 1)
    assert table["title"].startswith("2187 settings")
    (paper,) = [row for row in table["rows"] if "paper" in row["rank"]]
    assert table["rows"][0]["F"] >= paper["F"] > 0.3
    scored, *_ = lab(
        tmp_path, "score", marked[0], "--limit", 1, *table["note"].split(": ")[1].split()
    )
    assert scored["rows"][-1]["all"]["value"] == pytest.approx(table["rows"][0]["F"])


def test_data_sets_are_read_as_their_authors_publish_them(tmp_path):
    for name in (
        "ICBHI/101_1b1_Al_sc_Meditron",
        "SPRSound/train2022_wav/402_1.5_0_p1_9",
        "HF/steth_1",
    ):
        (tmp_path / name).parent.mkdir(parents=True)
        soundfile.write(tmp_path / f"{name}.wav", 0.1 * noise(12000), 4000)
    (tmp_path / "ICBHI/101_1b1_Al_sc_Meditron.txt").write_text("0.1\t2\t1\t0\n")
    (tmp_path / "ICBHI_Challenge_diagnosis.txt").write_text("101\tURTI\n102\tHealthy\n")
    (tmp_path / "SPRSound/train2022_json").mkdir()
    (tmp_path / "SPRSound/train2022_json/402_1.5_0_p1_9.json").write_text(
        '{"record_annotation": "Poor Quality", "event_annotation": []}'
    )
    (tmp_path / "HF/steth_1_label.txt").write_text(
        "I 00:00:00.500 00:00:01.500\nD 00:00:00.6 00:00:01.0\nE 00:00:01.5 00:00:02.0\n"
    )
    adult, child = find_recordings(tmp_path)
    assert (adult.patient, adult.device, adult.diagnosis, adult.cycles) == (
        "101",
        "Meditron",
        "URTI",
        [(0.1, 2, True)],
    )
    assert (child.patient, child.split, child.poor_quality) == ("402", "train", True)
    (inspiration,), (expiration,) = read_phases(files_in(tmp_path), {"steth_1"})["steth_1"]
    assert [len(inspiration) / 11025, len(expiration) / 11025] == pytest.approx([1, 0.5], abs=1e-3)


@pytest.mark.slow
def test_score_measures_linearity_repeatability_and_calibration(tmp_path):
    options = "--split", "test", "--limit", 12, "--jobs", 1, "--plot", tmp_path / "a.svg"
    _, calibration, steady, *_ = lab(tmp_path, "score", shared("data", "icbhi"), *options)
    assert "within 10%" in (tmp_path / "a.svg").read_text()
    figures = {row["figure"]: row["all"] for row in steady["rows"]}
    assert [figures[f"count_of_{n}"] for n in (15, 30, 45)] == pytest.approx([15, 30, 45], rel=0.12)
    assert figures["change_shifted"] < 0.12
    assert 0 < figures["change_hiss"] < 0.4
    assert sum(row["breaths"] for row in calibration["rows"]) > 50


@pytest.mark.parametrize(("shift", "least", "most"), [(0, 0, 0.02), (1, 0.12, 1), (-1, 0.12, 1)])
def test_the_calibration_table_shows_a_shift_whatever_the_prevalence(shift, least, most):
    """By Bayes, 2x is the true logit for a normal x with a mean of 1 or −1."""
    rng, done = np.random.default_rng(0), []
    for crackling, count in ((True, 2000), (False, 10000)):
        probabilities = special.expit(
            2 * rng.normal(1 if crackling else -1, 1, count) + 1.5 * shift
        )
        breaths = [Breath(0, 1, None, 0, True, crackling=value) for value in probabilities]
        recording = Recording(None, "", cycles=[Cycle(0, 1, crackling)])
        done.append((recording, Result({}, "bedside", breaths=breaths)))
    assert least < calibration_error(done) < most


def test_whole_recordings_are_scored_by_their_median_and_their_word():
    chests = [
        (True, 9, 0),
        (True, 1, 1),
        (False, 0, 2),
        (False, 0, 2),
        (False, 4, 0),
        (False, 0, 3),
    ]
    found = figures.figures([{"chests": chests}])
    assert found["recording_median_auc"] == metrics.roc_auc_score(*np.array(chests).T[:2])
    assert (found["verdict_right"], found["verdict_wrong"]) == (0.5, 0.125)


@pytest.mark.parametrize(
    ("breaths", "whole"), [([1, 0], True), ([1, 0, 0], None), ([0], False), ([], None)]
)
def test_a_recording_crackles_if_half_of_its_breaths_do_and_is_clear_if_none_does(breaths, whole):
    cycles = [Cycle(start, start + 1, bool(label)) for start, label in enumerate(breaths)]
    assert Recording(Path(), "", cycles=cycles).plainly_crackles is whole


def test_without_the_extra_a_command_says_what_to_install(marked, tmp_path):
    for name in ("sklearn", "matplotlib"):
        (tmp_path / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    for arguments in (["zhang", marked[0]], ["explain", "a.wav"]):
        assert run("lab", *arguments, status=1, env=environment).stderr.endswith(
            'pip install ".[lab]"\n'
        )


def test_two_recordings_of_one_site_are_paired_and_compared_as_the_report_would():
    def heard(name, crackling, count):
        breaths = [Breath(n, n + 1, None, count, True) for n in range(5)]
        recording = Recording(Path(f"{name}.wav"), name[:3], cycles=[Cycle(0, 1, crackling)])
        return figures.Scored(recording, Result({}, "bedside", breaths=breaths))

    (table,) = repeated_hearings(
        [
            heard("101_1b1_Al_sc_A", True, 20),
            heard("101_1b2_Al_sc_A", True, 18),
            heard("101_1b3_Al_sc_A", False, 0),
            heard("101_1b1_Pr_sc_A", True, 0),
            heard("102_1b1_Al_sc_A", True, 0),
        ]
    )
    assert [row[1:] for row in table.rows] == [[1, 0.0], [2, 1.0]]


def test_a_label_of_a_whole_file_is_not_scored_as_a_breath(wav):
    wav.with_suffix(".txt").write_text("0 12 1 0\n")
    executor = Executor(1)
    assert score_method(find_recordings(wav.parent), Method(), executor) == []
    assert "spans the whole file" in executor.problems[0]


def test_a_folder_without_labels_is_named(tmp_path):
    with pytest.raises(InputError, match="holds no labelled recordings in the split 'test'"):
        find(tmp_path, Executor(), "test")
