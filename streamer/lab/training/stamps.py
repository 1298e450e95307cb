"""What each fit depends on. The cache and the stamp in each weight file tell by it what has gone stale.

A stamp is a hash of the hyperparameters, the fits' code and the lists of files, with one fixed sample of the
features that the network is given. It outlasts a renaming, since a new stamp takes hours of training. The
cache's keys are stricter.
"""

from dataclasses import is_dataclass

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
from streamer.lab.training.examples.classifier_examples import HEAVY, LIGHT
from streamer.lab.training.source_digest import code_of
from streamer.lab.training.sources.activities import INTERRUPTION_LIST
from streamer.lab.training.sources.corpus import FILE_LIST, SET_LIST, known_sets
from streamer.lab.training.sources.scene_augmentation import SceneAugmentation

_TOLERANCE = 0.02  # of the features, since processors round differently
RULE_SOURCE = "dsp/crackles/confirmation.py"
_FITS, _EXAMPLES = "streamer/lab/training/fits/", "streamer/lab/training/examples/"
# Only these learn from hearts that breathe, coughs and speech.
_OF_CONTACTS = ("breaths", "activity")
_SCORE = (
    RULE.inspiration_weight,
    RULE.inspiration_floor,
    RULE.airflow_weight,
    RULE.smoothing_breaths,
)

# Each fit's hyperparameters, and its files in `_FITS`.
_EVERY_NETWORK = "nets.py", "loop.py"
_CLASSIFIERS = "fit_classifier.py", "classifier_*.py", *_EVERY_NETWORK
_RECIPES: dict[str, tuple[object, tuple[str, ...]]] = {
    "verifier": (recipes.VERIFIER, ("fit_verifier.py", *_EVERY_NETWORK)),
    "breaths": (recipes.BREATHS, ("fit_breaths.py", *_EVERY_NETWORK)),
    "activity": (recipes.ACTIVITY, ("fit_activity.py", *_EVERY_NETWORK)),
    "teacher": ((recipes.TEACHER, recipes.TEACHER_FINE_TUNING), _CLASSIFIERS),
    "student": (recipes.STUDENT, _CLASSIFIERS),
    "platt": ((recipes.HEALTHY_SHARE, _SCORE), ("fit_platt.py",)),
}
# For each weight file: the fits behind it, and how their examples are augmented.
_BEHIND: dict[str, tuple[tuple[str, ...], object]] = {
    "verifier": (("verifier",), SceneAugmentation()),
    "breaths": (("breaths",), None),
    "activity": (("activity",), None),
    "classifier": (("teacher", "student"), (HEAVY, LIGHT)),
    "platt_scaling": (("teacher", "platt"), (HEAVY, LIGHT)),
}
# The code that makes all examples, and what each network's need besides.
_SCENES = (
    "dsp/samples.py",
    "dsp/stages/*.py",
    "dsp/preprocessing/*.py",
    "dsp/equaliser/*.py",
    "devices/simulator/*.py",
    "streamer/lab/sounds/*.py",
    "streamer/lab/training/sources/*.py",
)
_BREATHS = (f"{_EXAMPLES}breath_examples.py", "dsp/breaths/network_io.py")
_CANDIDATES = [f"dsp/crackles/{name}.py" for name in ("chain", "candidates", "verifier")]
_FEATURES = {
    "verifier": (f"{_EXAMPLES}verifier_examples.py", *_CANDIDATES),
    "breaths": _BREATHS,
    "activity": (f"{_EXAMPLES}activity_examples.py", "dsp/breaths/activity.py", *_BREATHS),
    "classifier": (f"{_EXAMPLES}classifier_examples.py", "dsp/classifier/*.py"),
}


def recipe_of(fit: str, names: bool = True) -> str:
    hyperparameters, files = _RECIPES[fit]
    code = code_of(*(_FITS + name for name in files), names=names)
    return digest(repr(_values(hyperparameters)), code)


def _values(settings: object) -> object:
    """Without the names of their classes and fields."""
    if is_dataclass(settings):
        return [_values(value) for value in vars(settings).values()]
    if isinstance(settings, tuple):
        return [_values(value) for value in settings]
    return settings


def code_of_examples(network: str) -> str:
    return digest(code_of(*_SCENES, *_FEATURES[network]), INTERRUPTION_LIST)


def code_of_corpus() -> str:
    return code_of(*_SCENES, "streamer/lab/data/*.py", "devices/files/**/*.py", "devices/tables.py")


def code_of_platt_examples() -> str:
    """All of the monitor but its rule and its version, so that those can be changed in seconds."""
    ignored = RULE_SOURCE, "dsp/events.py"
    return code_of("dsp/**/*.py", f"{_EXAMPLES}platt_examples.py", ignored=ignored)


def stamped(name: str, weights: Weights, effort: float = 1) -> Weights:
    fits, augmentation = _BEHIND.get(name, ((), None))
    shards = [shard for whose, shard in recipes.SHARDS.items() if whose.startswith(fits)]
    settings = repr((float(effort), shards, _values(augmentation)))
    recipe = digest(settings, *(recipe_of(fit, names=False) for fit in fits), *_lists(name))
    stamp = np.frombuffer(bytes.fromhex(recipe), np.uint8)
    return weights | {"stamp_of_recipe": stamp, "stamp_of_features": _features(name)}


def _lists(name: str) -> list[str]:
    """The lines of the lists of files and labels that a weight file learns from."""
    paths = (
        (FILE_LIST, SET_LIST, INTERRUPTION_LIST) if name in _OF_CONTACTS else (FILE_LIST, SET_LIST)
    )
    unused = [dataset.name for dataset in known_sets().values() if dataset.content == "praecordial"]
    lines = (line for path in paths for line in path.read_text("utf-8").split())
    return [line for line in lines if name in _OF_CONTACTS or line.partition(",")[0] not in unused]


def staleness(name: str, weights: Weights) -> str:
    """Why `lab train` would no longer give these weights. Empty if it would."""
    now = stamped(name, {})
    if not np.array_equal(weights["stamp_of_recipe"], now["stamp_of_recipe"]):
        return "its recipe, its fit or its files have changed"
    then, today = weights["stamp_of_features"], now["stamp_of_features"]
    same = then.shape == today.shape and np.allclose(then, today, _TOLERANCE, _TOLERANCE)
    return "" if same else "its features have changed"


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
    elif name in _OF_CONTACTS:
        heard = Equaliser().push(sound) if name == "breaths" else sound
        rows = FrameFeatures().push(heard.between(0, sound.last // STEP_HOPS * STEP_HOPS))
    elif name == "mendes":
        rows = np.array([mendes.features(segment[: mendes.LENGTH], mendes.LIVE_FEATURES)])
    elif name == "zhang":
        rows = np.array([zhang.features(segment[: zhang.LENGTH])])
    else:
        rows = spectrogram(equalised(decimated(sound.samples)))
    return np.sqrt(np.square(rows).mean(axis=0)).astype(np.float32).ravel()
