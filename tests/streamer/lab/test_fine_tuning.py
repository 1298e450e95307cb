import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import typer
from scipy import special, stats

from devices.errors import InputError
from dsp.classifier.network import CRACKLES_THROUGHOUT
from dsp.stages.network import shipped
from streamer.commands.lab import fitting
from streamer.lab.data.analyses import Track
from streamer.lab.data.datasets import Recording
from streamer.lab.data.verdicts import JudgedSpot
from streamer.lab.executor import Executor
from streamer.lab.scoring.agreement.study import Reading, reading_of
from streamer.lab.scoring.leakage import caution_on_labelled
from streamer.lab.training import fine_tune
from streamer.lab.training.fine_tune import (
    Example,
    analysed_with,
    change_in_balanced_accuracy,
    comparison,
    examples_of,
    fit_head,
)
from streamer.lab.training.recipes import HeadRecipe
from streamer.lab.training.weights import models_of, save_as_one_file
from streamer.store.method import Method
from streamer.store.method.weights import TrainingSet, read_weights
from streamer.store.reviews.listener import Opinion
from tests.support import chest

HEAD = shipped("classifier")["head"]
INPUTS = len(HEAD) - 1
SLOPE = shipped("platt_scaling")["scale"][0]


def spot(patient, crackles, path=Path("none.wav"), span=None):
    verdicts = {"AB": Opinion("AB", crackles)}
    return JudgedSpot(Track(path), path.name, verdicts, str(patient), span=span)


def change_in_log_odds(classifier, embedding):
    change = (classifier["head"] - HEAD)[:, CRACKLES_THROUGHOUT]
    return SLOPE * (embedding @ change[:-1] + change[-1])


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    """Its listener hears the crackles that the monitor does. The last patient is a test patient."""
    folder, rows = tmp_path_factory.mktemp("data") / "ward", ["file,verdict,patient,split"]
    folder.mkdir()
    for n in range(11):
        lungs, verdict = ("fine", "crackles") if n % 2 else ("healthy", "clear")
        soundfile.write(folder / f"{n}.wav", chest(12, 4000, lungs, seed=n), 4000)
        rows.append(f"{n}.wav,{verdict},p{n},{'test' if n == 10 else ''}")
    shutil.copy(folder / "10.wav", folder / "copy.wav")
    (folder / "verdicts.csv").write_text("\n".join([*rows, "copy.wav,clear,other,train"]))
    return folder


def test_with_many_patients_the_fit_is_bayes_whatever_the_share_of_crackling_chests():
    """For a normal x with a mean of 2 or 0, the true log-odds are 2x − 2. The shipped ones are x here."""
    rng, direction = np.random.default_rng(0), np.eye(INPUTS)[7]
    examples = [
        Example(f"{crackles}{n}", crackles, special.expit(x), x * direction)
        for crackles, count in ((True, 1000), (False, 4000))
        for n, x in enumerate(rng.normal(2 * crackles, 1, count))
    ]
    classifier = fit_head(examples, HeadRecipe())
    fitted = [x + change_in_log_odds(classifier, x * direction) for x in (0, 1, 2)]
    assert fitted == pytest.approx([-2, 0, 2], abs=0.2)
    others = np.delete(classifier["head"], CRACKLES_THROUGHOUT, 1)
    assert np.array_equal(others, np.delete(HEAD, CRACKLES_THROUGHOUT, 1))


def test_a_patient_weighs_the_same_however_many_spots_they_have():
    rng = np.random.default_rng(0)
    examples = [Example(f"{n}", n % 2 == 0, 0.4, rng.random(INPUTS)) for n in range(10)]
    repeated = fit_head([*examples, *[examples[0]] * 30], HeadRecipe())
    assert repeated["head"] == pytest.approx(fit_head(examples, HeadRecipe())["head"], abs=1e-3)


def test_the_monitor_changes_as_the_fit_expects_at_each_spot(tmp_path):
    sound = np.r_[chest(15, 4000, "healthy"), np.zeros(3 * 4000), chest(15, 4000, "coarse")]
    soundfile.write(path := tmp_path / "two.wav", sound, 4000)
    spots = [spot(0, True, path, (0, 15)), spot(1, False, path, (17, 33))]  # against the monitor
    examples = [example for _, example in examples_of(spots)]
    classifier = fit_head(examples, HeadRecipe(weight_prior=3))
    result = analysed_with(models_of({"classifier": classifier}), spots[0].track)
    before = special.logit([example.probability for example in examples])
    after = special.logit([reading_of(judged, result).crackling for judged in spots])
    expected = [change_in_log_odds(classifier, example.embedding) for example in examples]
    assert expected[0] > 0.3
    assert expected[1] < -0.3
    assert after - before == pytest.approx(expected, rel=0.25)


def test_every_fold_has_patients_of_both_classes():
    labels = [(n, n < 5) for n in range(9)] + [(2, False)]
    examples = [Example(f"{n}", crackles, 0.5, np.zeros(1)) for n, crackles in labels]
    folds = fine_tune.stratified_folds(examples)
    dealt = {(folds[example.patient], example.crackles) for example in examples}
    assert len(dealt) == 2 * fine_tune.FOLDS


def test_no_patient_is_scored_by_weights_that_were_fitted_on_them(ward, tmp_path, monkeypatch):
    def readings(classifiers, spots):
        assert len(classifiers[spots[0].patient] - {spots[0].patient}) == 8
        return [spots[0].patient in classifiers[spots[0].patient]]

    monkeypatch.setattr(
        fine_tune, "fit_head", lambda examples, recipe: {example.patient for example in examples}
    )
    monkeypatch.setattr(fine_tune, "_readings", readings)
    executor = Executor(1, tmp_path)
    tuned = fine_tune.fine_tune(fine_tune.training_spots(ward, None, executor), executor)
    assert tuned.after == [False] * 10
    assert tuned.classifier == {f"p{n}" for n in range(10)}


@pytest.mark.parametrize(
    ("mended", "spoiled", "change", "advice"),
    [
        (10, 0, 0.25, "helps"),
        (0, 10, -0.25, "does harm"),
        (3, 2, 0.025, "may be luck"),
        (2, 0, 0.05, "may be luck"),
        (1, 0, 0.025, "may be luck"),
    ],
)
def test_the_comparison_says_whether_it_helped(mended, spoiled, change, advice):
    """Of 20 crackling and 20 clear patients, the shipped weights find no crackles in any."""
    spots = [spot(n, n < 20) for n in range(40)]
    likely = {*range(mended), *range(20, 20 + spoiled)}
    before = [Reading(judged, "unlikely", 0, 0.2) for judged in spots]
    after = [
        reading._replace(word="likely") if n in likely else reading
        for n, reading in enumerate(before)
    ]
    mcnemar = stats.binomtest(mended, mended + spoiled).pvalue
    assert change_in_balanced_accuracy(before, after) == pytest.approx((change, mcnemar))
    assert advice in comparison(before, after).note


def test_the_command_writes_weights_without_the_test_patient_and_replaces_none(ward, tmp_path):
    out, figures = tmp_path / "mine.npz", tmp_path / "figures.json"
    fitting.train(ward, fine_tune=True, out=out, json=figures, jobs=1, cache=tmp_path)
    weights = read_weights(out)
    assert (list(weights.parts), weights.training_sets) == (
        ["classifier"],
        (TrainingSet("ward", 10, 10),),
    )
    assert [weights.trained_on_recording(ward / f"{n}.wav") for n in (9, 10)] == [True, False]
    assert [weights.trained_on_patient(f"p{n}") for n in (9, 10)] == [True, False]
    assert [row["AUC"] for row in json.loads(figures.read_text())["tables"][0]["rows"]] == [1, 1]
    with pytest.raises(InputError, match="Choose another --out"):
        fitting.train(ward, fine_tune=True, out=out)
    with pytest.raises(typer.BadParameter, match="names a file"):
        fitting.train(ward, fine_tune=True, out=tmp_path)


def test_too_few_verdicts_are_refused_with_what_is_needed(ward, tmp_path):
    (sheet := tmp_path / "few.csv").write_text("file,verdict\n0.wav,clear\n1.wav,crackles\n")
    with pytest.raises(InputError, match=r"5 patients with crackles.*there are 1 and 1"):
        fitting.train(ward, fine_tune=True, verdicts=sheet, jobs=1, cache=tmp_path)
    (empty := tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="holds no verdicts"):
        fitting.train(empty, fine_tune=True, cache=tmp_path)


def test_scoring_against_labels_says_how_many_recordings_were_trained_on(ward, tmp_path):
    data = [("ward", "p0", ward / "0.wav"), ("ward", "p10", ward / "10.wav")]
    save_as_one_file(tmp_path / "mine.npz", {"platt_scaling": {"scale": np.ones(2)}}, data)
    method = Method.chosen(weights=tmp_path / "mine.npz")
    new, same_patient = Recording(ward / "1.wav", "p1"), Recording(ward / "2.wav", "P0")
    same_sound = Recording(ward / "copy.wav", "other")
    assert "2 of these 3" in caution_on_labelled([new, same_patient, same_sound], method)
    assert caution_on_labelled([new], method) == caution_on_labelled([same_sound], Method()) == ""
