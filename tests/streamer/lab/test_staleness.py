"""The cache of a training's steps, and the stamps in the shipped weights."""

import threading
from pathlib import Path

import numpy as np
import pytest

from devices.errors import InputError
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.stages import network
from streamer.lab.executor import Executor
from streamer.lab.training import stamps
from streamer.lab.training.stamps import meaning
from streamer.lab.training.steps import Step, StepRunner
from tests.support import posix_only


def noted(log, name, *inputs):
    with log.open("a") as file:
        file.write(name)
    return name + "".join(inputs)


def test_only_the_steps_behind_a_change_are_done_again(tmp_path):
    log = tmp_path / "made"

    def result(rule, recipe=1):
        teacher = Step(noted, log, "t", Step(noted, log, "e"), depends_on=recipe)
        scaling = Step(noted, log, "s", teacher, depends_on=rule)
        return StepRunner(Executor(1, tmp_path)).results(scaling)

    assert result(1) == result(1) == result(2) == result(2, recipe=2) == "ste"
    assert log.read_text() == "ets" + "s" + "ts"
    log.unlink()
    for path in tmp_path.rglob("output.pkl"):
        path.write_bytes(path.read_bytes()[:5])
    assert result(1) == "ste"
    assert log.read_text() == "ets"


def test_a_step_that_is_asked_for_and_is_also_an_input_is_made_once(tmp_path):
    first = Step(noted, tmp_path / "made", "a")
    wanted = {"first": first, "second": Step(noted, tmp_path / "made", "b", first)}
    assert StepRunner(Executor(1, tmp_path)).results(wanted) == {"first": "a", "second": "ba"}
    assert (tmp_path / "made").read_text() == "ab"


@posix_only
def test_the_cache_is_private_and_a_result_that_is_not_saved_stops_the_training(tmp_path):
    def unsaveable():
        return threading.Lock()

    runner = StepRunner(Executor(1, tmp_path))
    assert (tmp_path / "results").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="Name another folder"):
        runner.results(Step(unsaveable))


@pytest.mark.parametrize(
    ("changed", "stale"),
    [
        ("dsp/crackles/confirmation.py", set()),
        ("streamer/lab/training/recipes.py", set()),
        ("dsp/crackles/candidates.py", {"verifier"}),
        ("dsp/classifier/spectrogram.py", {"classifier_examples"}),
        ("streamer/lab/sounds/stethoscopes.py", {"verifier", "classifier_examples"}),
    ],
)
def test_examples_are_made_again_only_when_code_that_they_import_changes(
    changed, stale, monkeypatch
):
    def keys():
        names = "verifier", "classifier_examples"
        return {
            (name, stamps.code_behind.__wrapped__(f"streamer.lab.training.{name}"))
            for name in names
        }

    def edited(path, encoding):
        source = path.read_bytes().decode(encoding)
        return source + "EDITED = 1" if path.as_posix().endswith(changed) else source

    before = keys()
    monkeypatch.setattr(Path, "read_text", edited)
    assert {name for name, _ in keys() - before} == stale


@pytest.mark.parametrize(
    "path", sorted(network.WEIGHTS_FOLDER.iterdir()), ids=lambda path: path.stem
)
def test_no_shipped_weight_is_stale(path):
    assert stamps.staleness(path.stem, network.read_weights(path)) == "", "run `lab train` again"


def test_a_change_of_recipe_of_files_or_of_a_stage_is_stale(monkeypatch, tmp_path):
    weights = stamps.stamp("breaths")
    assert "recipe" in stamps.staleness("breaths", stamps.stamp("breaths", effort=0.5))
    with monkeypatch.context() as patch:
        patch.setattr(stamps, "Preprocessor", lambda rate: Preprocessor(rate // 2))
        assert "features" in stamps.staleness("breaths", weights)
    (tmp_path / "files.csv").write_text("set,name\n")
    monkeypatch.setattr(stamps, "FILE_LIST", tmp_path / "files.csv")
    assert "files" in stamps.staleness("breaths", weights)


@pytest.mark.parametrize("names", [True, False])
def test_a_change_of_loss_means_another_fit_and_a_new_comment_does_not(names):
    code = (Path(stamps.__file__).parent / "classifier.py").read_text("utf-8")
    before = meaning(code, names)
    assert meaning(f'"""Other words."""\nimport os  # too\n{code}', names) == before
    for old, new in [("+ 0.5 *", "- 0.5 *"), ("0.15 *", "0.2 *"), (".mse_loss", ".l1_loss")]:
        assert meaning(code.replace(old, new), names) != before


def test_a_renaming_changes_the_key_in_the_cache_and_not_the_stamp():
    code, renamed = "loss = Net(x).relu() * recipe.rate", "cost = Model(y).relu() * plan.step"
    assert meaning(code, names=True) != meaning(renamed, names=True)
    assert meaning(code, names=False) == meaning(renamed, names=False)


def test_what_is_saved_as_shipped_is_stamped_and_whole(tmp_path):
    scale = {"scale": np.array([2, -1], np.float32)}
    (path,) = stamps.save_stamped(tmp_path, {"platt_scaling": scale}, effort=1)
    saved = network.read_weights(path)
    assert (saved["scale"].tolist(), stamps.staleness(path.stem, saved)) == ([2, -1], "")
