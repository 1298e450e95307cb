import csv
import json

import numpy as np
import pytest
import soundfile
from PIL import Image
from sklearn.ensemble import RandomForestClassifier
from typer.testing import CliRunner

from devices.errors import InputError
from dsp.papers.mendes import FEATURES
from streamer.cli import app
from streamer.lab.data.datasets import Recording, evenly, find_recordings
from streamer.lab.executor import Executor
from streamer.lab.papers import mendes, wu, zhang
from streamer.lab.papers.common import is_train
from tests.support import chest, shared


def lab(*arguments):
    done = CliRunner().invoke(app, ["lab", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output


def tables_of(command, folder, *options):
    figures = folder.parent / "figures.json"
    lab(command, folder, *options, "--jobs", 1, "--json", figures)
    return json.loads(figures.read_text())["tables"]


@pytest.fixture
def labelled(tmp_path):
    """A folder like ICBHI's, of two training patients and two test patients. Each has a recording that
    crackles and a clear one, with two short labels.
    """
    folder = tmp_path / "ICBHI"
    folder.mkdir()
    candidates = [Recording(None, str(number)) for number in range(101, 130)]
    training = [recording.patient for recording in candidates if is_train(recording)]
    test = [recording.patient for recording in candidates if not is_train(recording)]
    patients = training[:2] + test[:2]
    for patient in patients:
        for site, lungs, label in (("Al", "fibrosis", 1), ("Ar", "healthy", 0)):
            path = folder / f"{patient}_1b1_{site}_sc_Meditron.wav"
            soundfile.write(path, chest(2, lungs=lungs, seed=int(patient)), 11025)
            path.with_suffix(".txt").write_text(f"1.1\t1.4\t{label}\t0\n1.4\t1.7\t{label}\t0\n")
    diagnoses = "".join(f"{patient}\tCOPD\n" for patient in patients)
    (folder / "ICBHI_Challenge_diagnosis.txt").write_text(diagnoses)
    return folder


@pytest.fixture
def small_forests(monkeypatch):
    monkeypatch.setattr(wu, "forest", lambda: RandomForestClassifier(3, random_state=0))


def test_the_executor_resumes_from_its_cache_and_mends_a_spoiled_entry(labelled, tmp_path, caplog):
    recordings = find_recordings(labelled)
    worked_on = []

    def work(recording):
        worked_on.append(recording)
        return {"patient": np.array([int(recording.patient)])}

    executor = Executor(1, tmp_path / "cache")
    first = executor.map_cached("patients", work, recordings)
    next(tmp_path.rglob("output.pkl")).write_bytes(b"cut off")
    assert executor.map_cached("patients", work, recordings) == first
    assert len(worked_on) == len(recordings) + 1
    assert not caplog.text


def test_a_corrected_diagnosis_is_not_answered_from_the_cache(labelled, tmp_path):
    def work(recording):
        return {"condition": np.array([recording.diagnosis])}

    executor = Executor(1, tmp_path / "cache")
    for diagnosis in ("copd", "pneumonia"):
        recording = Recording(next(labelled.glob("*.wav")), "101", diagnosis=diagnosis)
        [(_, arrays)] = executor.map_cached("conditions", work, [recording])
        assert arrays["condition"] == [diagnosis]


def test_a_cache_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Name another folder with --cache"):
        Executor(1, tmp_path / "file").map_cached("nothing", dict, [])


def test_mendes_finds_the_one_telling_feature_among_127_subsets():
    crackling = np.arange(120) % 2 == 0
    features = np.random.default_rng(0).uniform(1, 2, (120, len(FEATURES)))
    features[crackling, FEATURES.index("fd_nst")] += 2
    features[:3, FEATURES.index("fd_garch")] = np.nan
    patient = np.arange(120) // 40
    table = {"features": features, "crackling": crackling, "patient": patient, "train": patient < 2}
    best, _, every = mendes.rank_subsets(table, jobs=1)
    assert len({row.features for row in every.rows}) == 127
    assert [row.size for row in best.rows] == [1, 2, 3, 4, 5, 6, 7]
    assert (best.rows[0].features, best.rows[0].mcc) == ("fd_nst", 1)
    assert "EMD failed on 0 and GARCH on 3" in best.note


def test_mendes_takes_a_segment_from_each_breath(labelled):
    best, papers, _ = tables_of("mendes", labelled, "--breaths", 1)
    assert best["note"].startswith("8 segments")
    assert papers["rows"][0]["features"] == "entropy, fd_nst"


def test_zhang_scores_nine_transforms_and_their_vote(labelled):
    (table,) = tables_of("zhang", labelled)
    assert len(table["rows"]) == 11
    assert table["note"].endswith("from 8 breaths.")


@pytest.mark.slow
def test_zhang_beats_chance_on_childrens_recordings(tmp_path):
    """Few of the children crackle, so as many of their recordings are taken as of the others."""
    crackling, clear = [], []
    for recording in find_recordings(shared("data", "sprsound")):
        has_crackles = any(cycle.crackling for cycle in recording.cycles or ())
        group = crackling if has_crackles else clear
        group.append(recording)
    (table,) = zhang.experiment(evenly(crackling, 30) + evenly(clear, 30), Executor(1, tmp_path))
    assert table.rows[-1][table.header.index("AUC")] > 0.55


def test_wu_scores_each_combination_of_phases_in_three_ways(small_forests):
    """Only the real late inspiration tells the two conditions apart."""
    labels = np.array(["copd", "urti"] * 40)
    halves = np.zeros((80, 4, 1))
    real = halves.copy()
    real[labels == "copd", 1] = 1
    table = {"halves": halves, "tracked": real, "is_tracked": np.ones(80, bool)}
    table |= {"condition": labels, "train": np.arange(80) < 60}
    _, by_patient, by_real_phases = wu.table_two(table, jobs=1)
    assert {row[2] for row in by_patient.rows} == {0.5}
    assert by_patient.note.endswith("scores 0.50.")
    for _, phases, accuracy, *_ in by_real_phases.rows:
        assert accuracy == (1 if "LIP" in phases else 0.5)


def test_wu_numbers_its_classifiers_as_the_paper_does(labelled, small_forests):
    tables = tables_of("wu", labelled)
    assert len(tables) == 3
    for table in tables:
        phases = {row["classifier"]: row["phases"] for row in table["rows"]}
        assert (phases[6], phases[15]) == ("EIP, IP", "EIP, LIP, IP, RC")


def test_compare_puts_every_method_on_the_same_breaths(labelled, small_forests):
    (table,) = tables_of("compare", labelled)
    methods = [row["method"] for row in table["rows"]]
    assert methods == ["bedside", "pinho", "du", "mendes", "zhang", "wu"]
    assert table["note"].startswith("8 breaths.")
    assert all(0 <= row["crackle AUC"]["value"] <= 1 for row in table["rows"])


@pytest.mark.parametrize(
    ("method", "columns"), [("du", 22), ("mendes-live", 2), ("zhang", 126), ("wu", 432)]
)
def test_features_are_a_table_with_the_labels(tmp_path, method, columns):
    soundfile.write(tmp_path / "chest.wav", chest(3), 11025)
    (tmp_path / "chest.txt").write_text("0.6 2.4 1 0\n")
    out = tmp_path / "out" / "table.csv"
    lab("features", tmp_path, "--method", method, "--out", out)
    header, *rows = csv.reader(out.read_text("utf-8-sig").splitlines())
    assert len(set(header)) == 6 + columns
    assert np.isfinite(np.array([row[6:] for row in rows], float)).all()
    assert "1" in {row[5] for row in rows}


@pytest.mark.parametrize("method", ["bedside", "pinho", "du", "mendes", "zhang", "wu"])
@pytest.mark.slow
def test_explain_draws_each_method(tmp_path, monkeypatch, method):
    monkeypatch.chdir(tmp_path)
    soundfile.write("chest.wav", chest(3), 11025)
    lab("explain", "chest.wav", "--method", method, "--start", 1, "--seconds", 0.8)
    with Image.open(f"chest.{method}.png") as picture:
        assert picture.height > 700
        assert np.asarray(picture.convert("L")).std() > 20


def test_separate_writes_two_sounds_that_sum_to_the_input(wav, tmp_path):
    lab("separate", wav, "--out", tmp_path)
    crackles, breath, whole = (
        soundfile.read(tmp_path / f"chest{part}.wav")[0] for part in (".crackles", ".breath", "")
    )
    assert np.corrcoef(crackles + breath, whole)[0, 1] > 0.9999
    assert 0.02 * breath.std() < crackles.std()
