"""What each weight file was fitted from, so that a test can tell when it has gone stale.

A file goes stale when the code that fits it changes, or when the stages that feed it give other
numbers. Comments, annotations and faster kernels change neither.
"""

import ast
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dsp.crackles.candidates import Batch, Candidates
from dsp.crackles.company import Traits
from dsp.crackles.confirmation import Rule
from dsp.crackles.evidence import as_rows
from dsp.crackles.placement import Placements
from dsp.crackles.texture import Relief
from dsp.digest import digest
from dsp.intake.intake import Intake, Sound
from dsp.papers import mendes, zhang
from dsp.samples import FRAME, RATE, STEP_TICKS, TICK, Array
from dsp.stages.network import Weights
from dsp.wheezes.ridges import Ridges

_ROOT = Path(__file__).parents[3]
_FOLLOWED = ("streamer.lab.training", "streamer.lab.sounds", "streamer.lab.papers")
_FILE_LIST = Path(__file__).with_name("files.csv")
_UNSAID = ("annotation", "returns", "type_comment", "type_params", "kind", "ctx")


def _plain_clicks(sound: Sound) -> Batch:
    batch = Candidates().push(sound)
    assert batch is not None
    plain = batch.evidence["contrast"] > 1  # rounding may add or drop a faint one
    return Batch(*(column[plain] for column in batch))


def _evidence(sound: Sound) -> Array:
    return as_rows(_plain_clicks(sound).evidence)


def _traits(sound: Sound) -> Array:
    clicks = _plain_clicks(sound)
    return Traits().push(clicks, clicks.evidence["sharpness"].copy())


def _placed(sound: Sound) -> Array:
    """What the place of the clicks adds to the evidence, in three breaths of one shape."""
    steps, placements = _plain_clicks(sound).peaks // (STEP_TICKS * TICK), Placements()
    swell = np.sin(np.linspace(0, 3, len(sound.flags) // STEP_TICKS + 1))
    chances, rule = np.ones(len(steps)), Rule()
    placed = [placements.of(steps, chances, swell, swell**power, True) for power in (1, 2, 9)]
    return np.array([[rule.memory, rule.most_pull, *(rule.evidence(0, own) for own in placed)]])


def _ridges(sound: Sound) -> Array:
    return Ridges().push(sound.samples[: len(sound.frames) * FRAME], sound.frames)[0]


def _segment(sound: Sound, length: int) -> Array:
    return sound.samples[RATE : RATE + length].astype(float)


# For each file: the module that fits it, and its inputs for a sound, by row and column.
_MODELS: dict[str, tuple[str, Callable[[Sound], list[Array]]]] = {
    "verifier": ("training.fit_verifier", lambda sound: [_evidence(sound)]),
    "texture": ("training.fit_judges", lambda sound: [Relief().push(sound.bands, sound.flags)]),
    "company": (
        "training.fit_judges",
        lambda sound: [sound.frames, _traits(sound), _evidence(sound)],
    ),
    "belief": ("training.fit_belief", lambda sound: [_placed(sound)]),
    "breaths": ("training.fit_breaths", lambda sound: [sound.frames]),
    "wheezes": ("training.fit_wheezes", lambda sound: [_ridges(sound)]),
    "mendes": (
        "papers.mendes",
        lambda sound: [
            np.array([mendes.features(_segment(sound, mendes.LENGTH), mendes.LIVE_FEATURES)])
        ],
    ),
    "zhang": (
        "papers.zhang",
        lambda sound: [np.array([zhang.features(_segment(sound, zhang.LENGTH))])],
    ),
}


def stamped(name: str, weights: Weights, effort: float = 1) -> Weights:
    return weights | {"stamp_of_code": _code(name, effort), "stamp_of_inputs": _inputs(name)}


def staleness(name: str, weights: Weights) -> str:
    """Why `lab train` would no longer give these weights. Empty if it would."""
    if not np.array_equal(weights.get("stamp_of_code", ()), _code(name, 1)):
        return "it was not fitted by today's training code at full effort"
    then, now = weights["stamp_of_inputs"], _inputs(name)
    same = then.shape == now.shape and np.allclose(then, now, rtol=0.02, atol=0.02)
    return "" if same else "the stages that feed it now give other numbers"


def _inputs(name: str) -> Array:
    """The RMS of each input, on a fixed sound: a rumble that swells and ebbs, with a few clicks."""
    time = np.arange(4 * RATE) / RATE
    noise = np.random.RandomState(0).standard_normal(len(time))  # whose stream never changes
    sound = np.convolve(noise, np.hanning(25), "same") * (1.3 + np.sin(2.5 * time)) + noise / 20
    for n, at in enumerate(np.arange(1.05, 3.5, 0.3)):
        after = np.maximum(time - at, 0)
        sound += 150 * np.sin(2 * np.pi * (250 + 40 * n) * after) * np.exp(-after / 0.003)
    tables = _MODELS[name][1](Intake(RATE).push(sound.astype(np.float32)))
    return np.concatenate(
        [np.sqrt(np.mean(table**2, axis=0)).ravel() for table in tables], dtype="f4"
    )


def _code(name: str, effort: float) -> Array:
    modules, words = [f"streamer.lab.{_MODELS[name][0]}"], list[str]()
    modules += ["streamer.lab.training.fit_verifier"] * (name == "company")
    for module in modules:
        tree = ast.parse(_source(module).read_text("utf-8"))
        modules += [other for other in _imported(tree) if other not in modules]
        words.append(_meaning(tree))
    files = _FILE_LIST.read_text("utf-8").split()
    return np.frombuffer(bytes.fromhex(digest(*words, *files, repr(float(effort)))), np.uint8)


def _source(module: str) -> Path:
    return _ROOT.joinpath(*module.split(".")).with_suffix(".py")


def _imported(tree: ast.AST) -> list[str]:
    names = [
        module
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith(_FOLLOWED)
        for module in (node.module, *(f"{node.module}.{each.name}" for each in node.names))
    ]
    return sorted({name for name in names if _source(name).is_file()})


def _meaning(node: object) -> str:
    """The code without its imports, docstrings, annotations and messages."""
    if isinstance(node, list):
        return "".join(map(_meaning, node))
    if not isinstance(node, ast.AST):
        return repr(node)
    docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if docstring or isinstance(node, ast.Import | ast.ImportFrom | ast.JoinedStr):
        return ""
    inside = "".join(
        _meaning(value) for field, value in ast.iter_fields(node) if field not in _UNSAID
    )
    return f"{type(node).__name__}({inside})"
