import csv
import json
import re
import shutil

import numpy as np
import pytest
import soundfile
from scipy import special, stats

from dsp.crackles.confirmation import Rule
from dsp.stages.network import shipped
from streamer import Breath, InputError, Monitor, analyze, load
from streamer.calibration import answer
from streamer.calibration.examples import find_examples
from streamer.calibration.fit import Chest, margin_of, shift_for
from streamer.calibration.run import calibrate
from streamer.findings.summary import VERDICT_THRESHOLDS
from streamer.store.method import Method
from streamer.store.method.calibration import read_calibration, save_calibration
from streamer.store.method.weights import save_weights
from streamer.store.result import summarise
from streamer.store.reviews.listener import opinions_of
from tests.support import SAMPLES, chest, give_verdict, json_lines, only, run_here, shared


def filled(folder, **kinds):
    for kind, (lungs, count) in kinds.items():
        (folder / kind).mkdir(parents=True, exist_ok=True)
        for n in range(count):
            sound = chest(9, 4000, lungs, seed=n + 100 * len(kind))
            soundfile.write(folder / kind / f"{n}.wav", sound, 4000)
    return folder


def calibrated(folder, out=None):
    calibrate(folder, out, None, 1)


@pytest.mark.parametrize("people", [8, 30])
@pytest.mark.parametrize(("mean", "spread"), [(-1, 0.3), (1.5, 0.45)])
def test_few_further_clear_chests_read_likely_wherever_a_device_lies(people, mean, spread):
    rng = np.random.default_rng(0)
    sets = rng.normal(mean, spread, (200, people))
    shifts = [shift_for([Chest(str(n), False, x) for n, x in enumerate(chests)]) for chests in sets]
    assert 0.005 < stats.norm(mean, spread).sf(-np.array(shifts)).mean() <= 0.105


def test_a_person_weighs_the_same_however_often_they_were_recorded():
    chests = [Chest(str(n), False, n / 10) for n in range(8)]
    assert shift_for(chests + [chests[0]] * 20) == shift_for(chests)


def test_a_shift_moves_all_log_odds_and_a_margin_is_the_shift_that_ends_likely(wav, tmp_path):
    plain, file = analyze(wav), tmp_path / "own.json"
    save_calibration(file, -round(margin_of(plain), 3), {})
    moved = analyze(wav, calibration=file)
    after, before = ([b.crackling for b in result.breaths[:3]] for result in (moved, plain))
    assert special.expit(special.logit(after) + margin_of(plain)) == pytest.approx(
        before, abs=0.002
    )
    assert summarise(moved).crackling == pytest.approx(VERDICT_THRESHOLDS.likely_from, abs=0.02)
    save_calibration(further := tmp_path / "further.json", -4, {})
    assert len(analyze(wav, calibration=further).crackles) < len(plain.crackles)
    monitor = Monitor(11025, calibration=file)
    assert only(Breath, monitor.push(soundfile.read(wav)[0]) + monitor.finish()) == moved.breaths
    assert (moved.to_dict()["calibration"]["name"], "calibration" in plain.to_dict()) == (
        "own",
        False,
    )


def test_a_saved_run_keeps_its_calibration(wav, tmp_path):
    shift = read_calibration(SAMPLES / "calibration-1.json").shift
    save_calibration(file := tmp_path / "own.json", shift, {})
    assert shift == -0.75
    options = "--speed", 500, "--jsonl", "--save", tmp_path / "saved", "--calibration", file
    done = run_here("replay", wav, *options)
    (folder,) = (tmp_path / "saved").iterdir()
    assert json_lines(done.stdout, "start")[0]["calibration"] == load(folder).calibration
    assert analyze(folder).breaths == load(folder).breaths != analyze(wav).breaths


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shift": "-1"}, "is damaged: Expected `float`, got `str` - at .*shift"),
        ({"shift": float("nan")}, "is damaged: .*shift"),
        ({"format": "cracklescope/1"}, "not in the format"),
        ({"format": "cracklescope-calibration/2"}, "Upgrade"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, cause):
    document = json.loads((SAMPLES / "calibration-1.json").read_text()) | change
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=cause):
        Monitor(calibration=tmp_path / "a.json")


def test_a_calibration_for_an_earlier_detector_is_taken_and_named_but_not_used(wav):
    older = SAMPLES / "calibration-1.json"
    result, plain = analyze(wav, calibration=older), analyze(wav)
    assert (result.breaths, result.calibration) == (plain.breaths, None)
    (warning,) = result.warnings
    assert "version 4" in warning
    assert "cracklescope calibrate FOLDER --out calibration-1.json" in warning
    assert Monitor(calibration=older).warnings == [warning]
    assert run_here("analyze", wav, "--calibration", older).stderr.count(warning) == 1


@pytest.mark.slow
def test_a_device_that_reads_low_is_raised_to_one_clear_chest_in_ten(tmp_path, capsys, monkeypatch):
    """One real recording of each child, since it takes many people to tell such a share."""
    score = Rule.score
    monkeypatch.setattr(Rule, "score", lambda *given: score(*given) - 2)
    children = shared("data", "sprsound")
    rows = csv.DictReader((children / "index.csv").read_text().splitlines())
    clear = {
        r["patient"]: r["file"] for r in rows if (r["split"], r["label"]) == ("test", "Normal")
    }
    (tmp_path / "Clear").mkdir()
    for file in clear.values():
        shutil.copy(children / file, tmp_path / "Clear")
    calibrated(tmp_path)
    said = " ".join(capsys.readouterr().out.split())
    likely, of = map(int, re.search(r"Calibrated, (\d+) of (\d+) clear", said).groups())
    assert f"As shipped, 0 of {of} clear" in said
    assert stats.binomtest(likely, of, 0.1).pvalue > 0.05
    assert likely > 0


@pytest.mark.slow
def test_real_rubbing_is_named_and_no_calibration_hides_it(tmp_path, capsys):
    healthy = shared("data", "healthy")
    for row in csv.DictReader((healthy / "index.csv").read_text().splitlines()):
        if (row["split"], row["device"], row["place"]) == ("test", "thinklabs", "oviedo"):
            (folder := tmp_path / "clear" / row["patient"]).mkdir(parents=True, exist_ok=True)
            shutil.copy(healthy / row["file"], folder)
    with pytest.raises(InputError, match="would hide that fault"):
        calibrated(tmp_path, tmp_path / "own.json")
    assert "as when the chest piece rubs" in " ".join(capsys.readouterr().out.split())
    assert not (tmp_path / "own.json").exists()


def test_a_calibration_is_made_with_the_given_weights_and_names_them(tmp_path, capsys):
    """These weights only shift every breath, so the calibration must shift it back by as much."""
    filled(tmp_path, clear=("healthy", 8))
    calibrated(tmp_path, tmp_path / "plain.json")
    scale = shipped("platt_scaling")["scale"] + np.float32([0, 0.5])
    save_weights(
        tmp_path / "ward.npz",
        {"platt_scaling": {"scale": scale}},
        [],
        [],
        [tmp_path / "clear" / "0.wav"],
    )
    method = Method.chosen(weights=tmp_path / "ward.npz")
    calibrate(tmp_path, tmp_path / "own.json", None, 1, method=method)
    plain, own = (read_calibration(tmp_path / name) for name in ("plain.json", "own.json"))
    assert (plain.weights, own.weights) == (None, method.weights)
    assert own.shift == pytest.approx(plain.shift - 0.5, abs=0.05)
    assert "fitted on 1 of these recordings" in " ".join(capsys.readouterr().out.split())


def test_a_calibration_on_few_people_says_so(tmp_path, capsys):
    filled(tmp_path, clear=("healthy", 8))
    for n, path in enumerate(sorted((tmp_path / "clear").iterdir())):
        (person := tmp_path / "clear" / "abc"[n % 3]).mkdir(exist_ok=True)
        path.rename(person / path.name)
    calibrated(tmp_path, tmp_path / "own.json")
    assert "only 3 people" in " ".join(capsys.readouterr().out.split())


def test_too_few_or_doubly_filed_recordings_are_refused(tmp_path):
    with pytest.raises(InputError, match="7 different clear"):
        calibrated(filled(tmp_path, clear=("healthy", 7), crackling=("fine", 1)))
    shutil.copy(tmp_path / "clear/0.wav", tmp_path / "clear/copy.wav")
    with pytest.raises(InputError, match="7 different clear"):
        calibrated(tmp_path)
    soundfile.write(tmp_path / "crackling/x.flac", *soundfile.read(tmp_path / "clear/3.wav"))
    with pytest.raises(InputError, match="both clear and crackling"):
        calibrated(tmp_path)


def test_showers_and_swapped_labels_are_not_calibrated_away(tmp_path, capsys):
    with pytest.raises(InputError, match="would hide that fault"):
        calibrated(filled(tmp_path / "a", clear=("fibrosis", 8)))
    assert "show showers" in capsys.readouterr().out
    with pytest.raises(InputError, match="read no higher"):
        calibrated(filled(tmp_path / "b", clear=("coarse", 8), crackling=("healthy", 2)))


def test_an_exam_with_a_listeners_verdict_is_a_label(tmp_path, capsys):
    exam = shutil.copytree(SAMPLES / "exam-1-together", tmp_path / "ward" / "exam")
    shutil.copytree(SAMPLES / "listener-1", exam / "left-base_1" / "reviews")
    assert [opinion.listener for opinion in opinions_of(exam / "left-base_1", [])] == ["AB"]
    (example,) = find_examples(tmp_path, None)
    assert (example.path.name, example.person, example.crackles) == ("left-base_1", "sample", True)
    assert "right-base_1" in capsys.readouterr().err
    give_verdict(exam / "left-base_1", load(exam / "left-base_1"), "ab", None)
    assert find_examples(tmp_path, None) == []


def test_a_verdict_on_a_stereo_file_is_a_label_and_a_simulated_patient_is_none(tmp_path, capsys):
    soundfile.write(path := tmp_path / "two.wav", np.c_[np.zeros(99225), chest(9)], 11025)
    give_verdict(path, analyze(path), "AB", True)
    (example,) = find_examples(tmp_path, None)
    assert (example.crackles, example.channel) == (True, 2)
    filled(tmp_path / "own", clear=("healthy", 8))
    options = "--patient", "healthy", "--seconds", 9, "--speed", 500
    run_here("demo", *options, "--save", tmp_path / "own/clear")
    calibrated(tmp_path / "own")
    assert "is of a simulated patient" in capsys.readouterr().err


@pytest.mark.parametrize(("people", "rate"), [(10, 0.1), (30, 0.3), (200, 0.5)])
def test_the_interval_holds_the_next_hundred_as_often_as_it_says(people, rate):
    rng, held = np.random.default_rng(0), []
    for likely in rng.binomial(people, rate, 300):
        low, high = answer.likely_range(likely / people, people)
        held.append(low <= rng.binomial(100, rate) <= high)
    assert 0.92 < np.mean(held) < 1
