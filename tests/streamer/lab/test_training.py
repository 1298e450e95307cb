import json
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import soundfile
import typer

pytest.importorskip("torch")

import torch

from devices.errors import InputError
from dsp.classifier.network import forward
from dsp.classifier.spectrogram import decimated, spectrogram
from dsp.crackles.placement import Placement
from dsp.equaliser.inverse import equalised
from dsp.models import load_models
from dsp.stages import network
from streamer import analyze
from streamer.commands.lab import fitting
from streamer.lab.data.datasets import find_recordings
from streamer.lab.executor import Executor
from streamer.lab.papers import mendes, zhang
from streamer.lab.training import (
    activity,
    breaths,
    classifier,
    classifier_examples,
    platt,
    recipes,
    stamps,
    verifier,
)
from streamer.lab.training.classifier_views import spectrograms
from streamer.lab.training.sources import readers
from streamer.lab.training.sources.corpus import Corpus, DataSet, folds_of, listed
from streamer.lab.training.sources.readers import read_corpus
from streamer.lab.training.steps import Examples, Step, StepRunner
from streamer.lab.training.train import NETWORKS, Training
from streamer.store.method.weights import read_weights
from tests.streamer.lab.corpora import hospitals, labelled_folder, record
from tests.support import chest, noise, ringing, run, shared


@pytest.mark.parametrize(
    "make_shard",
    [
        partial(verifier.make_shard, share=0.03),
        partial(breaths.make_shard, share=0.02),
        partial(activity.make_shard, share=0.02),
        partial(classifier_examples.make_shard, share=0.04, strength="heavy"),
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
        arrays = [pair for pair in zip(one, other, strict=True) if isinstance(pair[0], np.ndarray)]
        return all(np.array_equal(*pair, equal_nan=True) for pair in arrays)

    pairs = list(zip(examples(False), examples(True), strict=True))
    changed = [one.patients for one, other in pairs if not same(one, other)]
    assert 0 < len(changed) < len(pairs)
    assert all(patients & {"b/0", "students/0"} for patients in changed)


def test_no_fit_is_given_anything_of_a_hospital_that_is_left_out(tmp_path):
    corpus = hospitals("abc")
    left_out = folds_of(corpus, "sets")[0]
    others = {record.patient for record in corpus.records} - left_out
    shard = Step(lambda: [activity.Example({record.patient}, [], []) for record in corpus.records])
    runner = StepRunner(Executor(1, tmp_path))

    def met(argument):
        """Everyone whose sound enters a step, however indirectly."""
        if isinstance(argument, Examples):
            examples = runner.results(argument._replace(shards=[shard]))
            return set().union(*(example.patients for example in examples))
        if isinstance(argument, Step):
            return met(argument.arguments)
        if isinstance(argument, dict):
            return met(list(argument.values()))
        return set().union(*map(met, argument)) if isinstance(argument, list) else set()

    steps = Training(corpus, [*NETWORKS, "classifier"], 0, 0.01, Executor()).steps(left_out)
    assert {patient[0] for patient in others} == {"b", "c"}
    parts = [*NETWORKS, "classifier", "platt_scaling"]
    assert {name: met(step) for name, step in steps.items()} == dict.fromkeys(parts, others)
    for held_out in steps["platt_scaling"].arguments[0]:
        _, fold, teacher, _ = held_out.arguments
        assert set(fold) == others - met(teacher) != set()


def test_platt_scaling_is_bayes_whatever_the_share_of_crackling_chests():
    """For a normal x with a mean of 2 or 0, the true logit is 2x − 2."""
    rng, nowhere = np.random.default_rng(0), Placement(0, 0, "few")
    examples = [
        platt.Example(DataSet("a", "a"), f"{n}", crackles, [[(x, nowhere, 1)]])
        for crackles, count in ((True, 1000), (False, 4000))
        for n, x in enumerate(rng.normal(2 * crackles, 1, count))
    ]
    assert platt.fit([examples], recipes.HEALTHY_SHARE)["scale"] == pytest.approx([2, -2], abs=0.2)


def test_the_classifier_is_trained_on_the_spectrograms_that_the_monitor_makes():
    sound = decimated(ringing(chest(4)))[: 40 * 320]
    (trained,) = spectrograms(torch.from_numpy(sound)[None]).permute(0, 2, 3, 1).numpy()
    assert trained == pytest.approx(spectrogram(equalised(sound)), abs=0.02)


def shapes(weights):
    return {name: array.shape for name, array in weights.items() if not name.startswith("stamp")}


def as_bytes(weights):
    return {name: array.tobytes() for name, array in weights.items()}


@pytest.fixture(scope="module")
def small_corpus():
    return Corpus([record("a", n, n % 2 == 0, chest(8, seed=n)) for n in range(4)], [noise(9000)])


@pytest.mark.parametrize("name", NETWORKS)
def test_a_network_has_the_shipped_shapes_and_depends_on_its_seed_alone(name, small_corpus):
    model, recipe = NETWORKS[name]
    first, again, other = (
        model.fit(model.make_shard(small_corpus, (seed, 0), 0.002), recipe, 1e-4, seed)
        for seed in (0, 0, 1)
    )
    assert shapes(first) == shapes(network.shipped(name))
    assert as_bytes(first) == as_bytes(again) != as_bytes(other)


def test_the_student_has_the_shipped_shapes_and_depends_on_its_seed_alone(
    small_corpus, monkeypatch
):
    monkeypatch.setattr(classifier.Teacher, "load_pretrained", lambda teacher: None)
    monkeypatch.setattr("streamer.lab.training.classifier_views._STETHOSCOPES", 20)
    teaching = replace(recipes.TEACHER[0], batch_size=2)
    learning = replace(recipes.STUDENT, batch_size=2)
    shipped = network.shipped("classifier")

    def student(seed):
        examples = classifier_examples.make_shard(small_corpus, (seed, 0), 0.002, "heavy")[:6]
        teacher = classifier.fit_teacher([examples], [teaching], 1e-4, seed)
        targets = classifier.soft_targets(teacher, examples, slice(None))
        seen = spectrogram(decimated(chest(2)))  # as Platt scaling asks the teacher
        assert teacher.predict(seen).shape == forward(shipped, seen).shape
        return classifier.fit_student(examples, [targets], learning, 1e-4, seed)

    first, again, other = map(student, (0, 0, 1))
    assert shapes(first) == shapes(shipped)
    assert as_bytes(first) == as_bytes(again) != as_bytes(other)


def test_the_inputs_of_platt_scaling_are_those_of_the_monitor(small_corpus):
    chest_record = small_corpus.records[0]
    (run_of_breaths,) = platt.runs_of(chest_record, load_models())
    confirmation = load_models().confirmation()
    replayed = [confirmation.add_breath(*inputs, []).crackling for inputs in run_of_breaths]
    heard = analyze(chest_record.sound, sample_rate=11025).breaths
    assert replayed == pytest.approx(
        [breath.crackling for breath in heard if breath.usable], abs=1e-3
    )


@pytest.mark.parametrize("paper", [mendes, zhang], ids=["mendes", "zhang"])
def test_a_paper_s_fit_has_the_shipped_shapes_and_is_the_same_again(paper, tmp_path):
    labelled_folder(tmp_path / "data", ["train"] * 4)
    recordings, executor = find_recordings(tmp_path / "data"), Executor(1, tmp_path)
    first, again = (paper.fit_live(recordings, executor) for _ in range(2))
    assert shapes(first) == shapes(network.shipped(paper.__name__.rpartition(".")[2]))
    assert as_bytes(first) == as_bytes(again)


def test_each_public_set_is_read_and_gives_examples(tmp_path):
    """Two files of each set are copied, since looking through all of them takes seconds."""
    chosen = [(dataset, name) for dataset, names in listed().items() for name in names[:2]]
    (files := tmp_path / "files.csv").write_text("\n".join(["set,name", *map(",".join, chosen)]))
    (data := tmp_path / "data").mkdir()
    for path in shared("data").glob("*/**/*.*"):
        if any(name in path.name for _, name in chosen):
            shutil.copy(path, data)
    header, *rows = shared("data", "phases", "index.csv").read_text().splitlines()
    rows = [row for row in rows if (data / row.partition(",")[0]).exists()]
    (data / "index.csv").write_text("\n".join([header, *rows]))

    corpus = Corpus(read_corpus(data, files).records, [noise(9000)])
    sizes = {dataset.name: len(records) for dataset, records in corpus.by_set.items()}
    assert sizes == dict.fromkeys(listed(), 2)
    origins = {example.origin for example in breaths.make_shard(corpus, (0, 0), 0.001)}
    assert {"patients", "healthy", "phases", "heart"} <= origins


@pytest.mark.slow
def test_the_pretrained_weights_fit_a_teacher():
    teachers = classifier.Teacher(), classifier.Teacher()
    for teacher in teachers:
        teacher.load_pretrained()
    first, second = (teacher.state_dict() for teacher in teachers)
    assert {name for name in first if not first[name].equal(second[name])} == {
        "head.weight",
        "head.bias",
    }


@pytest.fixture
def data_with_verdicts(tmp_path, monkeypatch):
    """A listed set, and a ward whose third patient is a test patient by a recording without a verdict."""
    labelled_folder(tmp_path / "data" / "known", ["train", "train"])
    (files := tmp_path / "files.csv").write_text("set,name\nknown,0_known\nknown,1_known\n")
    monkeypatch.setattr(readers, "FILE_LIST", files)
    (ward := tmp_path / "data" / "ward").mkdir()
    for n in range(4):
        soundfile.write(ward / f"{n}.wav", chest(12, 4000, seed=10 + n), 4000)
    (ward / "verdicts.csv").write_text(
        "file,verdict,patient,split\n0.wav,crackles,a,\n1.wav,clear,b,\n2.wav,clear,c,\n3.wav,,c,test\n"
    )
    return tmp_path / "data"


def test_a_folder_with_verdicts_is_one_more_set_that_teaches_only_crackles(data_with_verdicts):
    corpus = Corpus(read_corpus(data_with_verdicts).records, [noise(9000)])
    weak = [record for record in corpus.records if record.dataset.labels == "weak"]
    assert [(record.patient, record.recording.plainly_crackles) for record in weak] == [
        ("ward/a", True),
        ("ward/b", False),
    ]
    hers = frozenset(record.patient for record in weak)
    shard = classifier_examples.make_shard(corpus, (0, 0), 0.03, "light")
    windows = [window for window in shard if window.dataset == weak[0].dataset]
    assert {window.crackles for window in windows} >= {0, 1}
    assert not any(window.wheezes == 0 for window in windows)
    for examples in (breaths, activity):
        assert not any(
            example.patients & hers for example in examples.make_shard(corpus, (0, 0), 0.01)
        )


def test_train_keeps_verdicts_from_the_shipped_weights_and_writes_one_file_whatever_the_jobs(
    data_with_verdicts, tmp_path, monkeypatch
):
    monkeypatch.setattr(stamps, "save_stamped", None)  # so that a fault here can't harm them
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
