"""What each weight file was fitted from, so that a test can tell when it has gone stale.

A stamp is a hash of the recipe, the fit's code and the list of files, with one fixed sample of the features
that the network is given. Comments, docstrings and imports don't enter it.
"""

import ast
from pathlib import Path

import numpy as np

from dsp.breaths.frames import Frames
from dsp.crackles.candidates import Candidates
from dsp.crackles.confirmation import RULE
from dsp.crackles.evidence import as_records
from dsp.digest import digest
from dsp.intake.intake import Intake
from dsp.judge.picture import picture, thinned
from dsp.papers import mendes, zhang
from dsp.samples import RATE, STEP_TICKS, Array
from dsp.stages.network import Weights
from streamer.lab.training import recipes
from streamer.lab.training.examples.judge_examples import HEAVY, LIGHT
from streamer.lab.training.sources.corpus import FILE_LIST
from streamer.lab.training.sources.variations import Variety

FITS = Path(__file__).parent / "fits"
_EVIDENCE = RULE.in_inspiration, RULE.least_inspiratory, RULE.with_airflow, RULE.breaths
_TEACHERS = recipes.TEACHER, recipes.TEACHER_ENDING, HEAVY, LIGHT
_RECIPES = {
    "verifier": (recipes.VERIFIER, recipes.ROUNDS["crackles"], Variety()),
    "breaths": (recipes.BREATHS, recipes.ROUNDS["breaths"]),
    "contact": (recipes.CONTACT, recipes.ROUNDS["contact"]),
    "judge": (_TEACHERS, recipes.STUDENT, recipes.ROUNDS),
    "belief": (_TEACHERS, recipes.BELIEF_SHARES, _EVIDENCE),
}


def stamped(name: str, weights: Weights, effort: float = 1) -> Weights:
    code = _code(FITS / f"fit_{name}.py") if name in _RECIPES else ""
    recipe = digest(
        repr((float(effort), _RECIPES.get(name))), code, *FILE_LIST.read_text("utf-8").split()
    )
    stamp = np.frombuffer(bytes.fromhex(recipe), np.uint8)
    return weights | {"stamp_of_recipe": stamp, "stamp_of_features": _features(name)}


def staleness(name: str, weights: Weights) -> str:
    """Why `lab train` would no longer give these weights. Empty if it would."""
    now = stamped(name, {})
    if not np.array_equal(weights["stamp_of_recipe"], now["stamp_of_recipe"]):
        return "its recipe, its fit or its files have changed"
    then, today = weights["stamp_of_features"], now["stamp_of_features"]
    same = then.shape == today.shape and np.allclose(
        then, today, 0.02, 0.02
    )  # processors round otherwise
    return "" if same else "its features have changed"


def _code(path: Path) -> str:
    """Its names, numbers and operators, in the order of its syntax tree."""
    tree = ast.parse(path.read_text("utf-8"))
    tree.body = [own for own in tree.body if not isinstance(own, ast.Import | ast.ImportFrom)]
    parts: list[object] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
            parts.append(node.value)
        elif isinstance(node, ast.Name | ast.Attribute):
            parts.append(node.id if isinstance(node, ast.Name) else node.attr)
        elif isinstance(node, ast.operator | ast.unaryop | ast.cmpop):
            parts.append(type(node).__name__)
    return repr(parts)


def _features(name: str) -> Array:
    """The RMS of each feature, for a rumble that swells and ebbs and has a few clicks in it."""
    time = np.arange(4 * RATE) / RATE
    noise = np.random.RandomState(0).standard_normal(len(time))  # whose stream never changes
    samples = np.convolve(noise, np.hanning(25), "same") * (1.3 + np.sin(2.5 * time)) + noise / 20
    for n, at in enumerate(np.arange(1.05, 3.5, 0.3)):
        after = np.maximum(time - at, 0)
        samples += 150 * np.sin(2 * np.pi * (250 + 40 * n) * after) * np.exp(-after / 0.003)
    sound = Intake(RATE).push(samples.astype(np.float32))
    segment = sound.samples[RATE:].astype(float)
    if name == "verifier" and (batch := Candidates().push(sound)):
        rows = batch.evidence[
            as_records(batch.evidence)["contrast"] > 1
        ]  # rounding may drop a faint one
    elif name in ("breaths", "contact"):
        rows = Frames().push(sound.between(0, sound.last // STEP_TICKS * STEP_TICKS))
    elif name == "mendes":
        rows = np.array([mendes.features(segment[: mendes.LENGTH], mendes.LIVE_FEATURES)])
    elif name == "zhang":
        rows = np.array([zhang.features(segment[: zhang.LENGTH])])
    else:
        rows = picture(thinned(sound.samples))
    return np.sqrt(np.square(rows).mean(axis=0)).astype(np.float32).ravel()
