"""What each weight file's fit was given, so that a test can tell when it has gone stale.

That is the numbers of its recipe, the list of its files, and a sample of its examples. The sample is made
from a stand-in corpus, by the same code, simulator and stages as the real ones. No name enters a stamp, so
code can be renamed and moved. A change inside a loss function is not noticed.
"""

from collections.abc import Callable, Iterator
from dataclasses import astuple, is_dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dsp.crackles.candidates import Batch, Candidates
from dsp.crackles.confirmation import Rule
from dsp.crackles.evidence import as_records
from dsp.crackles.placement import placement_of
from dsp.digest import digest
from dsp.intake.intake import Intake
from dsp.intake.sound import Sound
from dsp.judge.picture import picture, thinned
from dsp.papers import mendes, zhang
from dsp.samples import RATE, STEP_TICKS, TICK, Array
from dsp.stages.network import Weights
from streamer.lab.training import (
    breath_examples,
    contact_examples,
    crackle_examples,
    judge_examples,
    recipes,
)
from streamer.lab.training.corpus import FILE_LIST, FURTHER
from streamer.lab.training.stand_in import stand_in_corpus
from streamer.lab.training.variations import Variety

_SHARE = 0.02  # of a round of examples
_TOLERANCE = 0.02  # other processors round otherwise, which may add or drop a faint click


class Given(NamedTuple):
    recipe: object
    sample: Callable[[], list[Array]]  # tables, with a row for each click, tick or frame
    further: bool = False  # whether it learns from the files of `FURTHER` too


@cache
def _examples(make_round: Callable[..., list[Any]]) -> list[Any]:
    return make_round(stand_in_corpus(), (0, 0), _SHARE)


def _columns(make_round: Callable[..., list[Any]], *names: str) -> list[Array]:
    examples = _examples(make_round)
    return [np.concatenate([getattr(own, name) for own in examples]) for name in names]


def _fixed_sound() -> Sound:
    """A rumble that swells and ebbs, with a few clicks."""
    time = np.arange(4 * RATE) / RATE
    noise = np.random.RandomState(0).standard_normal(len(time))  # whose stream never changes
    sound = np.convolve(noise, np.hanning(25), "same") * (1.3 + np.sin(2.5 * time)) + noise / 20
    for n, at in enumerate(np.arange(1.05, 3.5, 0.3)):
        after = np.maximum(time - at, 0)
        sound += 150 * np.sin(2 * np.pi * (250 + 40 * n) * after) * np.exp(-after / 0.003)
    return Intake(RATE).push(sound.astype(np.float32))


def _plain_clicks(sound: Sound) -> Batch:
    batch = Candidates().push(sound)
    assert batch is not None
    plain = as_records(batch.evidence)["contrast"] > 1  # rounding may add or drop a faint one
    return Batch(*(column[plain] for column in batch))


def _placed(sound: Sound) -> Array:
    """What the place of the clicks adds to the evidence, in three breaths of one shape."""
    steps, rule = (_plain_clicks(sound).peaks // (STEP_TICKS * TICK)).tolist(), Rule()
    swell = np.sin(np.linspace(0, 3, len(sound.flags) // STEP_TICKS + 1))
    placed = [placement_of(steps, [1] * len(steps), swell, swell**power) for power in (1, 2, 9)]
    return np.array([[rule.breaths, rule.most_pull, *(rule.evidence(0, own) for own in placed)]])


def _segment(length: int) -> Array:
    return _fixed_sound().samples[RATE : RATE + length].astype(float)


_JUDGE = recipes.TEACHER, recipes.ROUNDS["judge"], judge_examples.VARIETY
_GIVEN = {
    "verifier": Given(
        (recipes.VERIFIER, recipes.ROUNDS["crackles"], Variety()),
        lambda: _columns(crackle_examples.make_round, "evidence", "standing_out"),
    ),
    "judge": Given(
        (_JUDGE, recipes.STUDENT),
        lambda: [
            *_columns(judge_examples.make_round, "wheeze_columns"),
            picture(thinned(_fixed_sound().samples)),
        ],
        further=True,
    ),
    "belief": Given(
        (recipes.BELIEF_SHARES, _JUDGE), lambda: [_placed(_fixed_sound())], further=True
    ),
    "contact": Given(
        (recipes.CONTACT, recipes.ROUNDS["contact"]),
        lambda: _columns(contact_examples.make_round, "steps"),
        further=True,
    ),
    "breaths": Given(
        (recipes.BREATHS, recipes.ROUNDS["breaths"]),
        lambda: _columns(breath_examples.make_round, "frames", "targets"),
    ),
    "mendes": Given(
        (), lambda: [np.array([mendes.features(_segment(mendes.LENGTH), mendes.LIVE_FEATURES)])]
    ),
    "zhang": Given((), lambda: [np.array([zhang.features(_segment(zhang.LENGTH))])]),
}


def stamped(name: str, weights: Weights, effort: float = 1) -> Weights:
    rows = FILE_LIST.read_text("utf-8").split()
    files = digest(*(row for row in rows if _GIVEN[name].further or not row.startswith(FURTHER)))
    return weights | {
        "stamp_of_recipe": np.array([effort, *_numbers(_GIVEN[name].recipe)], np.float32),
        "stamp_of_files": np.frombuffer(bytes.fromhex(files), np.uint8),
        "stamp_of_examples": _outline(_GIVEN[name].sample()),
    }


def staleness(name: str, weights: Weights) -> str:
    """Why `lab train` would no longer give these weights. Empty if it would."""
    now = stamped(name, {})
    for part, tolerance in (("recipe", 0), ("files", 0), ("examples", _TOLERANCE)):
        then, today = weights.get(f"stamp_of_{part}", np.zeros(0)), now[f"stamp_of_{part}"]
        if then.shape != today.shape or not np.allclose(then, today, tolerance, tolerance):
            return (
                f"it was fitted with other {part}" if part != "recipe" else "its recipe has changed"
            )
    return ""


def _numbers(recipe: Any) -> Iterator[float]:
    if is_dataclass(recipe) and not isinstance(recipe, type):
        recipe = astuple(recipe)
    for part in recipe.values() if isinstance(recipe, dict) else recipe:
        yield from [part] if isinstance(part, int | float) else _numbers(part)


def _outline(tables: list[Array]) -> Array:
    """The RMS of each column, with −1 for what is unknown, and the log of the number of rows."""
    parts = []
    for table in tables:
        squares = np.square(np.nan_to_num(table.reshape(len(table), -1), nan=-1), dtype=np.float32)
        parts += [np.sqrt(squares.mean(axis=0, dtype=np.float64)), np.log([len(table)])]
    return np.concatenate(parts, dtype=np.float32)
