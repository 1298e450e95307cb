"""The figures of agreement, against scikit-learn, SciPy and theory, and what is written of them."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import stats
from sklearn import metrics

from dsp.stages.network import WEIGHTS_FOLDER
from streamer import __version__, analyze
from streamer.lab.cache import Cache
from streamer.lab.data import analyses
from streamer.lab.data.analyses import Track
from streamer.lab.data.verdicts import JudgedSpot, Verdicts
from streamer.lab.executor import Executor
from streamer.lab.scoring.agreement import screen, statistics, tables
from streamer.lab.scoring.agreement.statistics import Pair, tables_by_patient
from streamer.lab.scoring.agreement.study import Reading, Selection, Study, reading_of, run_study
from streamer.lab.scoring.leakage import was_trained_on
from streamer.lab.scoring.output import keeping_the_earlier
from streamer.store.method import Method
from streamer.store.method.weights import save_weights
from streamer.store.result import Result
from streamer.store.reviews.listener import Opinion
from tests.support import chest, give_verdict, noise, run


def reading(name, word, blind=True, **heard):
    verdicts = {who: Opinion(who, crackles, blind=blind) for who, crackles in heard.items()}
    return Reading(JudgedSpot(Track(Path(name)), name, verdicts, name), word, 1, 0.5)


def study_of(*readings):
    return Study(Method(), list(readings), [])


def test_the_figures_equal_scikit_learns():
    rng = np.random.default_rng(0)
    truth = rng.random(80) < 0.4
    said = truth ^ (rng.random(80) < 0.25)
    counts = tables_by_patient(map(Pair, map(str, rng.integers(20, size=80)), truth, said))
    assert counts.sum(0).tolist() == metrics.confusion_matrix(truth, said).tolist()
    found = (statistics.sensitivity, statistics.specificity, statistics.kappa)
    assert [figure(counts).value for figure in found] == pytest.approx(
        [
            metrics.recall_score(truth, said),
            metrics.recall_score(truth, said, pos_label=False),
            metrics.cohen_kappa_score(truth, said),
        ]
    )


@pytest.mark.parametrize(("hits", "patients"), [(0, 1), (0, 7), (7, 7), (1, 2), (13, 20)])
@pytest.mark.parametrize("copies", [1, 6])
def test_a_share_has_the_exact_interval_however_often_a_patient_is_repeated(hits, patients, copies):
    counts = copies * (np.arange(patients) < hits)
    _, low, high = statistics.share(counts, np.full(patients, copies))
    assert (low, high) == pytest.approx(stats.binomtest(hits, patients).proportion_ci())


def test_kappas_interval_nears_the_large_sample_one():
    """With even margins, its standard error is sqrt(p (1 - p) / n) / (1 - 1/2)."""
    cells = [(True, True)] * 4 + [(False, False)] * 4 + [(True, False), (False, True)]
    pairs = [Pair(str(n), *cell) for n, cell in enumerate(30 * cells)]
    reach = 1.96 * np.sqrt(0.8 * 0.2 / 300) / 0.5
    found = statistics.kappa(tables_by_patient(pairs))
    assert found == pytest.approx((0.6, 0.6 - reach, 0.6 + reach), abs=0.015)


def test_perfect_agreement_in_few_patients_is_not_certain_and_repeats_do_not_help():
    pairs = [Pair(str(n), n < 3, n < 3) for n in range(6)]
    value, low, high = statistics.kappa(tables_by_patient(pairs))
    assert value == high == pytest.approx(1)
    assert low < 0.3
    assert statistics.kappa(tables_by_patient(10 * pairs)).low == pytest.approx(low)


def test_a_figure_that_the_spots_cannot_give_is_undefined():
    all_clear = tables_by_patient([Pair("a", False, False)])
    assert np.isnan([*statistics.sensitivity(all_clear), *statistics.kappa(all_clear)]).all()
    assert np.isnan(statistics.kappa(tables_by_patient([]))).all()


def test_unsure_and_cant_hear_are_counted_and_treated_in_each_way():
    words = {True: ["likely", "likely", "unlikely", "unsure"], False: ["unlikely", "can't hear"]}
    pairs = [(heard, word) for heard, said in words.items() for word in said]
    study = study_of(*(reading(str(n), word, AB=heard) for n, (heard, word) in enumerate(pairs)))
    found = tables.all_tables(study)
    assert [list(row.values())[2:] for row in found["counts"]] == [[2, 1, 1, 0], [0, 0, 1, 1]]
    assert {
        row["undecided"]: (row["spots"], row["sensitivity"], row["specificity"])
        for row in found["figures"]
    } == {
        "left out": (4, 0.6667, 1),
        "as clear": (6, 0.5, 1),
        "as crackles": (6, 0.75, 0.5),
        "as wrong": (6, 0.5, 0.5),
    }
    assert [(row["file"], row["outcome"]) for row in found["disagreements"]] == [("2", "missed")]


def test_listeners_are_held_against_each_other_and_blind_verdicts_are_told_apart():
    study = study_of(
        reading("a", "likely", AB=True, CD=True, **{"AB second look": False}),
        reading("b", "unsure", AB=True, CD=False),
        reading("c", "unlikely", blind=False, AB=False),
    )
    assert {reference.name: len(reference.heard) for reference in study.references} == {
        "AB": 3,
        "AB, blind only": 2,
        "CD": 2,
        "most listeners": 1,  # c has one listener, and those of b are evenly split
    }
    rows = tables.all_tables(study)["spots"]
    majority = [(row["file"], row["heard"]) for row in rows if row["listener"] == "most listeners"]
    assert majority == [("a", "crackles")]
    assert "2 blind, 1 given with the monitor's" in screen.blindness(study.references[0])
    (pair,) = tables.between_listeners(study)
    assert (pair["spots"], pair["true_positives"], pair["false_negatives"]) == (2, 1, 1)
    assert {row["file"] for row in tables.all_tables(study)["disagreements"]} == {"b"}


def test_a_spot_is_read_alone_and_a_detector_without_a_verdict_by_its_count():
    sound = np.concatenate([chest(16, lungs="fine"), np.zeros(11025 * 5, np.float32)])
    result = analyze(sound, "pinho", sample_rate=11025)
    breathing, silence = (
        reading_of(JudgedSpot(Track(Path()), "a", {}, "a", span=span), result)
        for span in ((0, 16), (17, 21))
    )
    assert (breathing.word, breathing.is_by_count, silence.word) == ("likely", True, "can't hear")
    study = Study(Method("pinho"), [breathing], [])
    assert "pinho counts crackles and gives no verdict" in screen.cautions(study)[0]


def test_a_recording_that_the_shipped_weights_were_fitted_on_is_known():
    trained, tested = (
        reading(name, "likely").spot
        for name in ("train/101_1b1_Al_sc_Meditron.flac", "126_1b1_Al_sc_Meditron.wav")
    )
    assert was_trained_on(trained, Method())
    assert not was_trained_on(tested, Method())
    assert not was_trained_on(trained, Method("pinho"))


def test_a_patient_or_a_copy_that_ones_own_weights_were_fitted_on_is_known(tmp_path):
    for name, seed, kind in (("a", 1, "WAV"), ("copy", 1, "AIFF"), ("b", 2, "WAV")):
        soundfile.write(tmp_path / name, 0.1 * noise(8000, seed), 4000, "FLOAT", format=kind)
    with np.load(WEIGHTS_FOLDER / "platt_scaling.npz") as shipped:
        arrays = {name: shipped[name] for name in shipped if not name.startswith("stamp")}
    save_weights(tmp_path / "own.npz", {"platt_scaling": arrays}, [], ["P1"], [tmp_path / "a"])
    method = Method.chosen(weights=tmp_path / "own.npz")
    spots = [("b", "P1"), ("copy", "P2"), ("b", "P2")]
    assert [
        was_trained_on(JudgedSpot(Track(tmp_path / name), name, {}, patient), method)
        for name, patient in spots
    ] == [True, True, False]


def test_an_analysis_is_reused_only_for_the_same_sound_and_method(tmp_path, monkeypatch):
    path, cache = tmp_path / "a.wav", Cache(tmp_path)
    soundfile.write(path, chest(3), 11025)
    first = analyses.analysis_of(Track(path), Method(), cache)
    monkeypatch.setattr(analyses, "analyze_file", lambda file, method: "anew")
    assert analyses.analysis_of(Track(path), Method(), cache).to_dict() == first.to_dict()
    assert analyses.analysis_of(Track(path), Method("pinho"), cache) == "anew"
    soundfile.write(path, chest(3, seed=4), 11025)
    assert analyses.analysis_of(Track(path), Method(), cache) == "anew"


def test_earlier_figures_are_kept_unless_they_are_the_same(tmp_path):
    for text in ("first", "second", "second", "third"):
        with keeping_the_earlier(tmp_path / "a.json") as draft:
            draft.write_text(text)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "a.json": "third",
        "a.earlier-1.json": "first",
        "a.earlier-2.json": "second",
    }


def test_the_command_writes_tables_that_name_their_method_and_what_is_missing(tmp_path):
    (ward := tmp_path / "ward").mkdir()
    for lungs in ("fine", "healthy"):
        soundfile.write(ward / f"{lungs}.wav", chest(20, lungs=lungs), 11025)
    give_verdict(ward / "fine.wav", analyze(ward / "fine.wav"), "AB", True)
    (ward / "verdicts.csv").write_text("file,AB\nhealthy,yes\nlost.wav,no\n")
    outputs = "--out", tmp_path, "--json", tmp_path / "a.json", "--plot", tmp_path / "a.svg"
    done = run("lab", "score", ward, "--cache", tmp_path / "cache", "--jobs", 1, *outputs, status=1)
    assert "lost.wav (line 3)" in done.stderr
    assert "These figures are incomplete" in done.stdout

    folder = tmp_path / "agreement-bedside"
    with (folder / "disagreements.csv").open(encoding="utf-8-sig") as file:
        (row,) = csv.DictReader(file)
    assert (row["file"], row["monitor"], row["heard"]) == ("healthy.wav", "unlikely", "crackles")
    assert (row["detector"], row["version"], row["complete"]) == ("bedside", __version__, "False")
    document = json.loads((tmp_path / "a.json").read_text())
    assert (document["figures"][0]["sensitivity"], document["figures"][0]["specificity"]) == (
        0.5,
        None,
    )
    assert all(str(tmp_path) not in path.read_text("utf-8") for path in folder.iterdir())
    picture = (tmp_path / "a.svg").read_text()
    assert picture.rstrip().endswith("</svg>")
    assert all(treatment in picture for treatment in tables.TREATMENTS)
    assert os.name == "nt" or (tmp_path / "cache/results").stat().st_mode & 0o077 == 0


def test_simulated_spots_are_not_pooled_with_real_ones(tmp_path, monkeypatch):
    spots = [reading(name, "likely", AB=True).spot for name in ("real", "simulated")]

    def analysis_of(track, **_):
        return Result({"name": "a", "simulated": track.path.name == "simulated"}, "bedside", 2.0)

    monkeypatch.setattr("streamer.lab.scoring.agreement.study.analysis_of", analysis_of)
    study = run_study(Verdicts(spots), Selection(), Method(), Executor(1, tmp_path))
    assert [spot.name for spot in study.spots] == ["real"]
    assert "leave out 1 spot of the simulated patient" in screen.cautions(study)[-1]
