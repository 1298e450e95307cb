"""Tells what has gone stale: the stamp in each shipped file of weights, and the code behind a cached step.

A stamp is a hash of a model's recipe, its own source files and the lists of training files, with one fixed
sample of the features that it is given. It outlasts a renaming, since a new stamp takes hours of training.
"""

import ast
from collections.abc import Iterator
from dataclasses import astuple
from functools import cache
from pathlib import Path

import numpy as np

from dsp.breaths.network_io import FrameFeatures
from dsp.classifier.spectrogram import decimated, spectrogram
from dsp.crackles.candidates import Candidates
from dsp.crackles.confirmation import RULE
from dsp.crackles.verifier import as_records
from dsp.digest import digest
from dsp.equaliser.inverse import equalised
from dsp.equaliser.stream import Equaliser
from dsp.papers import mendes, zhang
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import RATE, STEP_HOPS, Array
from dsp.stages.network import Weights
from streamer.lab.training import recipes
from streamer.lab.training.sources.corpus import FILE_LIST, INTERRUPTION_LIST, SET_LIST
from streamer.lab.training.sources.scenes import Augmentation
from streamer.store.documents import replacing

_HERE = Path(__file__).parent
_ROOT = _HERE.parents[2]
_TOLERANCE = 0.02  # of the features, since processors round differently
_SCORE = (
    RULE.inspiration_weight,
    RULE.inspiration_floor,
    RULE.airflow_weight,
    RULE.smoothing_breaths,
)
_SCENES = astuple(Augmentation())
_TEACHERS = [*map(astuple, recipes.TEACHER), _SCENES]

# For each file of weights: the values of its hyperparameters, and its source files in this folder.
_BEHIND: dict[str, tuple[object, list[str]]] = {
    "verifier": ((astuple(recipes.VerifierRecipe()), _SCENES), ["verifier", "networks"]),
    "breaths": (astuple(recipes.BreathRecipe()), ["breaths", "networks"]),
    "activity": (astuple(recipes.ActivityRecipe()), ["activity", "networks"]),
    "classifier": ((_TEACHERS, astuple(recipes.STUDENT)), ["classifier*", "networks"]),
    "platt_scaling": (
        (_TEACHERS, recipes.HEALTHY_SHARE, _SCORE),
        ["classifier*", "platt", "networks"],
    ),
}
_FOLLOWED = ("dsp", "devices", "streamer.lab")
# A step that depends on any of these says so itself. A new rule or recipe then leaves the examples be.
_NOT_BEHIND = ("dsp.crackles.confirmation", "dsp.events", recipes.__name__)


def save_stamped(folder: Path, parts: dict[str, Weights], effort: float) -> list[Path]:
    """Writes a file for each part, like those that ship."""
    paths = {name: folder / f"{name}.npz" for name in parts}
    for name, path in paths.items():
        with replacing(path, private=False) as draft, draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **parts[name] | stamp(name, effort))
    return list(paths.values())


def stamp(name: str, effort: float = 1) -> Weights:
    values, patterns = _BEHIND.get(name, ((), []))
    sources = [path for pattern in patterns for path in _HERE.glob(f"{pattern}.py")]
    code = sorted(meaning(path.read_text("utf-8"), names=False) for path in sources)
    lists = [path.read_text("utf-8") for path in (FILE_LIST, SET_LIST, INTERRUPTION_LIST)]
    recipe = bytes.fromhex(digest(repr((float(effort), values)), *code, *lists))
    return {
        "stamp_of_recipe": np.frombuffer(recipe, np.uint8),
        "stamp_of_features": _features(name),
    }


def staleness(name: str, weights: Weights) -> str:
    """Why `lab train` would no longer give these weights. Empty if it would."""
    now = stamp(name)
    if not np.array_equal(weights["stamp_of_recipe"], now["stamp_of_recipe"]):
        return "its recipe, its fit or its files have changed"
    then, today = weights["stamp_of_features"], now["stamp_of_features"]
    same = then.shape == today.shape and np.allclose(then, today, _TOLERANCE, _TOLERANCE)
    return "" if same else "its features have changed"


@cache
def code_behind(module: str) -> str:
    """A digest of a module, and of all that it imports from dsp, devices and the lab, however indirectly."""
    modules = [module]
    for name in modules:  # which grows meanwhile
        modules += _imports_of(name) - {*modules, *_NOT_BEHIND}
    return digest(
        *sorted(meaning(_path_of(name).read_text("utf-8"), names=True) for name in modules)
    )


@cache
def _imports_of(module: str) -> set[str]:
    names = set()
    for node in ast.walk(ast.parse(_path_of(module).read_bytes())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(_FOLLOWED):
            names |= {str(node.module), *(f"{node.module}.{part.name}" for part in node.names)}
    return {name for name in names if _path_of(name).is_file()}


def _path_of(module: str) -> Path:
    return _ROOT.joinpath(*module.split(".")).with_suffix(".py")


@cache
def meaning(source: str, names: bool) -> str:
    """The values, operators and names in some source, whatever its comments, docstrings and imports.

    Without `names`, only those of called methods enter it, such as `relu` in `x.relu()`. So it stays the
    same when a variable, a field, a function or a class is renamed.
    """
    return repr(list(_leaves(ast.parse(source), names)))


def _leaves(node: ast.AST, names: bool) -> Iterator[object]:
    match node:
        case ast.Import() | ast.ImportFrom() | ast.Expr(ast.Constant()):
            return
        case ast.Constant(value):
            yield value
        case ast.Call(ast.Attribute(attr=method)):
            yield method
        case ast.Name(name) | ast.Attribute(attr=name):
            yield name if names else "name"
        case ast.operator() | ast.unaryop() | ast.cmpop() | ast.boolop():
            yield type(node).__name__
    for child in ast.iter_child_nodes(node):
        yield from _leaves(child, names)


def _features(name: str) -> Array:
    """The RMS of each feature, for a rumble that swells and ebbs and has a few clicks in it."""
    time = np.arange(4 * RATE) / RATE
    noise = np.random.RandomState(0).standard_normal(len(time))  # whose stream never changes
    samples = np.convolve(noise, np.hanning(25), "same") * (1.3 + np.sin(2.5 * time)) + noise / 20
    for n, at in enumerate(np.arange(1.05, 3.5, 0.3)):
        after = np.maximum(time - at, 0)
        samples += 150 * np.sin(2 * np.pi * (250 + 40 * n) * after) * np.exp(-after / 0.003)
    sound = Preprocessor(RATE).push(samples.astype(np.float32))
    segment = sound.samples[RATE:].astype(float)
    if name == "verifier" and (batch := Candidates().push(Equaliser().push(sound))):
        plain = as_records(batch.features)["contrast"] > 1  # rounding may drop a faint one
        rows = batch.features[plain]
    elif name in ("breaths", "activity"):
        heard = Equaliser().push(sound) if name == "breaths" else sound
        rows = FrameFeatures().push(heard.between(0, sound.last // STEP_HOPS * STEP_HOPS))
    elif name == "mendes":
        rows = np.array([mendes.features(segment[: mendes.LENGTH], mendes.LIVE_FEATURES)])
    elif name == "zhang":
        rows = np.array([zhang.features(segment[: zhang.LENGTH])])
    else:
        rows = spectrogram(equalised(decimated(sound.samples)))
    return np.sqrt(np.square(rows).mean(axis=0)).astype(np.float32).ravel()
