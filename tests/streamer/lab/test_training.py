import csv
import json
import threading
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import soundfile
import typer

from devices.errors import InputError
from dsp.classifier.network import answers
from dsp.classifier.spectrogram import decimated, spectrogram
from dsp.crackles.placement import Placement
from dsp.equaliser.inverse import equalised
from dsp.models import load_models
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.stages import network
from streamer import analyze
from streamer.commands.lab import fitting
from streamer.lab.cache import Cache
from streamer.lab.data.datasets import Recording, find_recordings
from streamer.lab.data.labels import Cycle
from streamer.lab.papers import mendes, zhang
from streamer.lab.training import recipes, saving, stamps
from streamer.lab.training.examples import (
    activity_examples,
    breath_examples,
    classifier_examples,
    platt_examples,
    verifier_examples,
)
from streamer.lab.training.examples.platt_examples import BreathInputs, PlattExample
from streamer.lab.training.fits.fit_platt import fit_platt
from streamer.lab.training.folds import folds_of
from streamer.lab.training.source_digest import meaning
from streamer.lab.training.sources import activities, readers
from streamer.lab.training.sources.corpus import Corpus, listed, load_corpus, sampling_probabilities
from streamer.lab.training.sources.records import DataSet, Record
from streamer.lab.training.steps import Step, StepRunner
from streamer.lab.workshop import Workshop
from streamer.store.method.weights import read_weights
from tests.support import chest, noise, posix_only, require, ringing, run, shared


def record(hospital, patient, crackles=False, sound=(), content="patients"):
    cycles = [Cycle(0.6, 4.2, crackles), Cycle(4.2, 7.9, crackles)]
    recording = Recording(Path(f"{hospital}{patient}"), str(patient), hospital, cycles=cycles)
    return Record(DataSet(hospital, hospital, content), recording, np.array(sound, np.float32))


def hospitals(names):
    return Corpus([record(name, n, n % 2 == 0) for name in names for n in range(6)])


def labelled_folder(folder, splits):
    folder.mkdir(parents=True)
    for n in range(len(splits)):
        soundfile.write(folder / f"{n}_{folder.name}.wav", chest(8, 4000, seed=n), 4000)
        (folder / f"{n}_{folder.name}.txt").write_text(f"0.6 4.2 {n % 2} 0\n4.2 7.9 {n % 2} 0\n")
    rows = [f"{n}_{folder.name}.wav,{split}" for n, split in enumerate(splits)]
    (folder / "index.csv").write_text("\n".join(["file,split", *rows]))


def test_the_training_list_is_the_train_split():
    names = {name for files in listed().values() for name in files}
    for name in ("icbhi", "hf_lung", "sprsound", "negatives", "healthy", "antakya", "hearts"):
        rows = list(csv.DictReader(shared("data", name, "index.csv").read_text().splitlines()))
        for row in rows:
            stem = row["file"].split("/")[1].removesuffix(".flac")
            published = stem.rsplit("_", 1)[-1] if name == "negatives" else stem
            assert (published in names) == (row["split"] == "train")
    assert set(activities._listed()) <= names
    days = {name.partition("_")[0] for name in listed()["hf_lung"]}
    assert set(map(readers.day_of, listed()["phases"])) <= days


def test_a_further_labelled_folder_is_one_more_set_without_its_test_patients(tmp_path, monkeypatch):
    labelled_folder(tmp_path / "data" / "known", ["train", "train", "test"])
    labelled_folder(tmp_path / "data" / "ward", ["train", "", "test"])
    (copies := tmp_path / "data" / "copies").mkdir()
    for path in (tmp_path / "data" / "known").glob("2_*"):
        (copies / path.name).write_bytes(path.read_bytes())
    (files := tmp_path / "files.csv").write_text("set,name\nfirst,0_known\n")
    monkeypatch.setattr("streamer.lab.training.sources.corpus.FILE_LIST", files)
    found = [
        (record.dataset.name, record.patient) for record in load_corpus(tmp_path / "data").records
    ]
    assert found == [("first", "first/0"), ("ward", "ward/0"), ("ward", "ward/1")]
    assert len(load_corpus(tmp_path / "data", files).records) == 1
    files.write_text("set,name\nmisspelt,7_known\n")
    with pytest.raises(InputError, match="lacks 1 of the files of misspelt"):
        load_corpus(tmp_path / "data", files)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_each_hospital_is_a_fold_however_many_there_are(count):
    corpus = hospitals("abcde"[:count])
    corpus.records.append(record("students", 0, content="healthy"))
    folds = folds_of(corpus, "sets")
    assert [{patient[0] for patient in fold} - {"s"} for fold in folds] == [*map(set, "abcde")][
        :count
    ]
    assert sum(map(len, folds)) == 6 * count + 1
    inner = folds_of(corpus, "patients", without=folds[0])
    assert frozenset().union(*inner) == frozenset().union(*folds[1:])


def test_a_set_has_its_weight_whatever_its_size_and_its_abnormal_recordings_their_share():
    pool = [record("a", n, n == 0) for n in range(10)] + [record("b", 0)]
    assert sampling_probabilities(pool, 0.4) == pytest.approx([0.2, *[0.3 / 9] * 9, 0.5])


@pytest.mark.parametrize(
    "make_shard",
    [
        partial(verifier_examples.make_shard, share=0.03),
        partial(breath_examples.make_shard, share=0.02),
        partial(activity_examples.make_shard, share=0.02),
        partial(classifier_examples.make_shard, share=0.04),
    ],
    ids=["verifier", "breaths", "activity", "classifier"],
)
def test_an_example_names_everyone_whose_sound_is_in_it(make_shard):
    """Some people's sound is turned upside down and filtered a little, which leaves the random draws as
    they were. No example that doesn't name them may change.
    """

    def examples(altered):
        clicky = chest(8, lungs="fine")
        clicky[40000:40200] *= 30  # a bump, for the activity network
        other = np.convolve(-clicky, [1, 0.01], "same") if altered else clicky
        records = [
            record("b", 0, sound=other),
            record("students", 0, sound=other, content="healthy"),
        ]
        records += [record("a", n, n == 0, chest(8, seed=n)) for n in range(2)]
        return make_shard(Corpus(records, [noise(9000)]), (0, 0))

    def same(one, other):
        fields = (getattr(one, "_asdict", None) or partial(vars, one))()
        arrays = [name for name, value in fields.items() if isinstance(value, np.ndarray)]
        return all(np.array_equal(fields[n], getattr(other, n), equal_nan=True) for n in arrays)

    pairs = list(zip(examples(False), examples(True), strict=True))
    changed = [one.patients for one, other in pairs if not same(one, other)]
    assert 0 < len(changed) < len(pairs)
    assert all(patients & {"b/0", "students/0"} for patients in changed)


def test_no_fit_is_given_anything_of_a_hospital_that_is_left_out(monkeypatch):
    require(find_spec("torch"), "PyTorch")
    from streamer.lab.training import train

    corpus, given = hospitals("abc"), {}
    everyone = [frozenset([record.patient]) for record in corpus.records]
    shards = [[activity_examples.ActivityExample(patients, None, []) for patients in everyone]]

    def note(name, examples):
        given.setdefault(name, set()).update(*(example.patients for example in examples))
        return [np.zeros(1)] * len(examples)

    class Run:
        def results(self, steps):
            return [
                shards[0] if "examples" in step.name else step.make(*map(self.results, step.inputs))
                for step in steps
            ]

    class Teacher:
        def __init__(self, stages, *_):
            note("teacher", [example for _, batch in stages for example in batch])
            self.met, self.predict = set().union(*(e.patients for e in stages[0][1])), self

    def heard(record, models):
        assert record.patient not in models.classifier.met
        return activity_examples.ActivityExample(frozenset([record.patient]), None, [])

    for name, (part, make_shard, _) in train.NETWORKS.items():
        fit = lambda examples, *_, name=name: note(name, examples) and network.shipped(name)  # noqa: E731
        monkeypatch.setitem(train.NETWORKS, name, (part, make_shard, fit))
    monkeypatch.setattr(train, "pretrained_weights", dict)
    monkeypatch.setattr(train.fit_classifier, "fit_teacher", Teacher)
    monkeypatch.setattr(
        train.fit_classifier, "teacher_logits", lambda _, batch: note("answers", batch)
    )
    monkeypatch.setattr(
        train.fit_classifier, "fit_student", lambda batch, *_: note("student", batch)
    )
    monkeypatch.setattr(train.platt_examples, "example", heard)
    monkeypatch.setattr(train, "fit_platt", partial(note, "platt_scaling"))
    parts = "crackles", "breaths", "activity", "classifier"
    train.Training(corpus, 0, 0.01, Run()).weights(parts, folds_of(corpus, "sets")[:1])
    others = {record.patient for record in corpus.records if record.dataset.hospital != "a"}
    assert given == dict.fromkeys(
        [*train.NETWORKS, "teacher", "answers", "student", "platt_scaling"], others
    )


def test_only_the_steps_behind_a_change_are_done_again(tmp_path):
    def noted(name, *inputs):
        with (tmp_path / "made").open("a") as file:
            file.write(f"{name} ")
        return name + "".join(text for texts in inputs for text in texts)

    def result(rule, recipe=1):
        examples = Step("examples", partial(noted, "e"), ())
        teacher = Step("teacher", partial(noted, "t"), recipe, [[examples]])
        return StepRunner(Cache(tmp_path), 1).results(
            [Step("platt_scaling", partial(noted, "b"), rule, [[teacher]])]
        )

    assert result(1) == result(1) == result(2) == result(2, recipe=2) == ["bte"]
    assert (tmp_path / "made").read_text().split() == list("etbbtb")
    for path in tmp_path.rglob("output.pkl"):
        path.write_bytes(path.read_bytes()[:5])
    assert result(1) == ["bte"]
    assert (tmp_path / "made").read_text().split() == list("etbbtbetb")


@posix_only
def test_the_cache_is_private_and_a_result_that_is_not_saved_stops_the_training(tmp_path):
    runner = StepRunner(Cache(tmp_path), 1)
    assert (tmp_path / "results").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="Name another folder"):
        runner.results([Step("unsaved", threading.Lock, ())])


def test_a_step_that_is_asked_for_and_is_also_an_input_is_made_once(tmp_path):
    def noted(name, *_):
        with (tmp_path / "made").open("a") as file:
            file.write(name)

    network = Step("network", partial(noted, "n"), ())
    StepRunner(Cache(tmp_path), 1).results(
        [network, Step("platt_scaling", partial(noted, "b"), (), [[network]])]
    )
    assert (tmp_path / "made").read_text() == "nb"


def test_platt_scaling_is_bayes_whatever_the_share_of_crackling_chests():
    """For a normal x with a mean of 2 or 0, the true logit is 2x − 2."""
    rng, nowhere = np.random.default_rng(0), Placement(0, 0, "few")
    examples = [
        PlattExample(DataSet("a", "a"), f"{n}", crackles, [[BreathInputs(x, nowhere, 1, 0)]])
        for crackles, count in ((True, 1000), (False, 4000))
        for n, x in enumerate(rng.normal(2 * crackles, 1, count))
    ]
    assert fit_platt(examples)["scale"] == pytest.approx([2, -2], abs=0.2)


def test_the_classifier_is_trained_on_the_spectrograms_that_the_monitor_makes():
    require(find_spec("torch"), "PyTorch")
    import torch

    from streamer.lab.training.fits.classifier_views import Spectrograms

    sound = decimated(ringing(chest(4)))[: 40 * 320]
    (trained,) = Spectrograms()(torch.from_numpy(sound)[None]).permute(0, 2, 3, 1).numpy()
    assert trained == pytest.approx(spectrogram(equalised(sound)), abs=0.02)


@pytest.mark.parametrize(
    "path", sorted(network.WEIGHTS_FOLDER.iterdir()), ids=lambda path: path.stem
)
def test_no_shipped_weight_is_stale(path):
    assert stamps.staleness(path.stem, network.read_weights(path)) == "", "run `lab train` again"


def test_a_change_of_recipe_of_files_or_of_a_stage_is_stale(monkeypatch, tmp_path):
    weights = stamps.stamped("breaths", {})
    assert "recipe" in stamps.staleness("breaths", stamps.stamped("breaths", {}, effort=0.5))
    with monkeypatch.context() as patch:
        patch.setattr(stamps, "Preprocessor", lambda rate: Preprocessor(rate // 2))
        assert "features" in stamps.staleness("breaths", weights)
    (tmp_path / "files.csv").write_text("set,name\n")
    monkeypatch.setattr(stamps, "FILE_LIST", tmp_path / "files.csv")
    assert "files" in stamps.staleness("breaths", weights)


def test_a_set_is_the_same_in_capitals(tmp_path):
    (tmp_path / "files.csv").write_text("set,name\nICBHI,First\nicbhi,second\n")
    assert listed(tmp_path / "files.csv") == {"icbhi": ["First", "second"]}


@pytest.mark.parametrize("names", [True, False])
def test_a_change_of_loss_means_another_fit_and_a_new_comment_does_not(names):
    code = (Path(stamps.__file__).parent / "fits" / "fit_classifier.py").read_text("utf-8")
    before = meaning(code, names)
    assert meaning(f'"""Other words."""\nimport os  # too\n{code}', names) == before
    for old, new in [("+ 0.5 *", "- 0.5 *"), ("0.15 *", "0.2 *"), (".mse_loss", ".l1_loss")]:
        assert meaning(code.replace(old, new), names) != before


def test_a_renaming_changes_the_key_in_the_cache_and_not_the_stamp():
    code, renamed = "loss = Net(x).relu() * recipe.rate", "cost = Model(y).relu() * plan.step"
    assert meaning(code) != meaning(renamed)
    assert meaning(code, names=False) == meaning(renamed, names=False)


def shapes(weights):
    return {name: array.shape for name, array in weights.items() if not name.startswith("stamp")}


def as_bytes(weights):
    return {name: array.tobytes() for name, array in weights.items()}


@pytest.fixture(scope="module")
def small_corpus():
    return Corpus([record("a", n, n % 2 == 0, chest(8, seed=n)) for n in range(4)], [noise(9000)])


@pytest.mark.parametrize("name", ["verifier", "breaths", "activity"])
def test_a_network_has_the_shipped_shapes_and_depends_on_its_seed_alone(name, small_corpus):
    require(find_spec("torch"), "PyTorch")
    from streamer.lab.training.train import NETWORKS

    _, make_shard, fit = NETWORKS[name]
    first, again, other = (
        fit(make_shard(small_corpus, (seed, 0), 0.002), 1e-4, seed) for seed in (0, 0, 1)
    )
    assert shapes(first) == shapes(network.shipped(name))
    assert as_bytes(first) == as_bytes(again) != as_bytes(other)


def test_the_student_has_the_shipped_shapes_and_depends_on_its_seed_alone(small_corpus):
    require(find_spec("torch"), "PyTorch")
    from streamer.lab.training.fits import fit_classifier

    pretrained = fit_classifier.Teacher().state_dict()
    teaching, learning = (
        replace(recipe, batch_size=2) for recipe in (recipes.TEACHER, recipes.STUDENT)
    )

    def student(seed):
        examples = classifier_examples.make_shard(small_corpus, (seed, 0), 0.002)[:6]
        teacher = fit_classifier.fit_teacher([(teaching, examples)], pretrained, 1e-4, seed)
        targets = fit_classifier.teacher_logits(teacher, examples)
        seen = spectrogram(decimated(chest(2)))  # as Platt scaling asks the teacher
        assert teacher.predict(seen).shape == answers(shipped, seen).shape
        return fit_classifier.fit_student(examples, targets, learning, 1e-4, seed)

    shipped = network.shipped("classifier")
    first, again, other = map(student, (0, 0, 1))
    assert shapes(first) == shapes(shipped)
    assert as_bytes(first) == as_bytes(again) != as_bytes(other)


def test_the_inputs_of_platt_scaling_are_those_of_the_monitor(small_corpus):
    chest_record = small_corpus.records[0]
    (run_of_breaths,) = platt_examples.example(chest_record, load_models()).runs
    confirmation = load_models().confirmation()
    replayed = [confirmation.add_breath(*inputs[:3], []).crackling for inputs in run_of_breaths]
    breaths = analyze(chest_record.sound, sample_rate=11025).breaths
    assert replayed == pytest.approx(
        [breath.crackling for breath in breaths if breath.usable], abs=1e-3
    )


@pytest.mark.parametrize("paper", [mendes, zhang], ids=["mendes", "zhang"])
def test_a_paper_s_fit_has_the_shipped_shapes_and_is_the_same_again(paper, tmp_path):
    labelled_folder(tmp_path / "data", ["train"] * 4)
    recordings, workshop = find_recordings(tmp_path / "data"), Workshop(1, tmp_path)
    first, again = (paper.fit_live(recordings, workshop) for _ in range(2))
    assert shapes(first) == shapes(network.shipped(paper.__name__.rpartition(".")[2]))
    assert as_bytes(first) == as_bytes(again)


def test_each_public_set_is_read_and_gives_examples(tmp_path):
    rows = [f"{name},{file}" for name, files in listed().items() for file in files[:2]]
    (tmp_path / "files.csv").write_text("\n".join(["set,name", *rows]))
    corpus = Corpus(load_corpus(shared("data"), tmp_path / "files.csv").records, [noise(9000)])
    assert {
        dataset.name: len(records) for dataset, records in corpus.by_set.items()
    } == dict.fromkeys(listed(), 2)
    origins = {example.origin for example in breath_examples.make_shard(corpus, (0, 0), 0.001)}
    assert {"patient", "healthy", "phases", "heart"} <= origins


def test_what_is_saved_as_shipped_is_stamped_and_whole(tmp_path):
    scale = {"scale": np.array([2, -1], np.float32)}
    (path,) = saving.save_as_shipped(tmp_path, {"platt_scaling": scale}, effort=1)
    saved = network.read_weights(path)
    assert (saved["scale"].tolist(), stamps.staleness(path.stem, saved)) == ([2, -1], "")


@pytest.mark.slow
def test_the_pretrained_weights_fit_a_teacher():
    require(find_spec("torch"), "PyTorch")
    from streamer.lab.training.fits.classifier_nets import Teacher, pretrained_weights

    teacher, pretrained = Teacher(), pretrained_weights()
    teacher.start_from(pretrained)
    assert teacher.layer3[1].conv2.weight.equal(pretrained["layer3.1.conv2.weight"])


@pytest.fixture
def data_with_verdicts(tmp_path, monkeypatch):
    """A listed set, and a ward whose third patient is a test patient by a recording without a verdict."""
    labelled_folder(tmp_path / "data" / "known", ["train", "train"])
    (files := tmp_path / "files.csv").write_text("set,name\nknown,0_known\nknown,1_known\n")
    monkeypatch.setattr("streamer.lab.training.sources.corpus.FILE_LIST", files)
    (ward := tmp_path / "data" / "ward").mkdir()
    for n in range(4):
        soundfile.write(ward / f"{n}.wav", chest(12, 4000, seed=10 + n), 4000)
    (ward / "verdicts.csv").write_text(
        "file,verdict,patient,split\n0.wav,crackles,a,\n1.wav,clear,b,\n2.wav,clear,c,\n3.wav,,c,test\n"
    )
    return tmp_path / "data"


def test_a_folder_with_verdicts_is_one_more_set_that_teaches_only_crackles(data_with_verdicts):
    corpus = Corpus(load_corpus(data_with_verdicts).records, [noise(9000)])
    weak = [record for record in corpus.records if record.is_weakly_labelled]
    assert [(record.patient, record.plainly_crackles) for record in weak] == [
        ("ward/a", True),
        ("ward/b", False),
    ]
    hers = frozenset(record.patient for record in weak)
    shard = classifier_examples.make_shard(corpus, (0, 0), 0.03, classifier_examples.LIGHT)
    windows = [window for window in shard if window.dataset == weak[0].dataset]
    assert {window.crackles for window in windows} >= {0, 1}
    assert not any(window.wheezes == 0 for window in windows)
    for examples in (breath_examples, activity_examples):
        assert not any(
            example.patients & hers for example in examples.make_shard(corpus, (0, 0), 0.01)
        )


def test_train_keeps_verdicts_from_the_shipped_weights_and_writes_one_file_whatever_the_jobs(
    data_with_verdicts, tmp_path, monkeypatch
):
    require(find_spec("torch"), "PyTorch")
    monkeypatch.setattr(saving, "save_as_shipped", None)  # so that a fault here can't harm them
    with pytest.raises(InputError, match="must not replace the shipped weights"):
        fitting.train(data_with_verdicts, only="crackles", cache=tmp_path / "cache1")
    with pytest.raises(typer.BadParameter, match="must not replace the shipped weights"):
        fitting.train(data_with_verdicts, only="crackles", effort=0.002)

    def trained(jobs):
        out, cache = tmp_path / f"{jobs}.npz", tmp_path / f"cache{jobs}"
        fitting.train(
            data_with_verdicts, out=out, only="crackles", effort=0.001, jobs=jobs, cache=cache
        )
        return read_weights(out)

    first, second = trained(1), trained(2)
    assert first.digest == second.digest
    assert [(entry.name, entry.patients) for entry in first.training_sets] == [
        ("known", 2),
        ("ward (verdicts)", 2),
    ]
    assert [first.trained_on_patient(name) for name in "abc"] == [True, True, False]


@pytest.mark.slow
def test_validate_leaves_out_each_of_four_hospitals_and_writes_its_figures(tmp_path):
    require(find_spec("torch"), "PyTorch")
    for name in "abcd":
        labelled_folder(tmp_path / "data" / name, ["train"] * 2)
    rows = [f"{name},{n}_{name}" for name in "abcd" for n in range(2)]
    (files := tmp_path / "files.csv").write_text("\n".join(["set,name", *rows]))
    options = ["--validate", "sets", "--only", "crackles", "--effort", 0.002, "--cache", tmp_path]
    run("lab", "train", tmp_path / "data", "--files", files, *options)
    (figures,) = (tmp_path / "figures").iterdir()
    verdicts = json.loads(figures.read_text())["tables"][-1]["rows"]
    assert [(row["set"], row["crackling"], row["clear"]) for row in verdicts] == [
        (name, 1, 1) for name in "abcd"
    ]
