"""Scenes as the wheeze network hears them: real wheezes, injected ones, and tones that are none."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from devices.simulator.sounds import add
from dsp.intake.intake import Intake
from dsp.samples import FRAME, RATE, STEP_FRAMES, STEP_SECONDS, Array
from dsp.wheezes.finder import WHEEZE_LAG_STEPS
from dsp.wheezes.ridges import Ridges
from streamer.lab.sounds import synthetic, voices
from streamer.lab.sounds.alterations import recolour
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training import scenes
from streamer.lab.training.corpus import Corpus
from streamer.lab.training.scenes import Scene

_SCENES = {
    "icbhi": 300,
    "sprsound": 500,
    "hf_lung": 60,
    "simulated": 30,
    "other": 220,
    "heart": 80,
}  # in a round
_MADE = {
    "simulated": scenes.simulated_scene,
    "other": scenes.other_scene,
    "heart": scenes.heart_scene,
}
# How much more often a wheezing recording is drawn. HF_Lung's labels don't say which phase wheezes.
_ODDS = {"icbhi": 1.5, "sprsound": 6, "hf_lung": 0}
_PUT_IN, _OTHER_TONE, _OTHER_TONE_IN_WHEEZY = 0.2, 0.6, 0.25  # shares of the scenes


class WheezeExample(NamedTuple):
    source: str
    patients: frozenset[str]
    features: Array  # per frame
    targets: Array  # per step; NaN where unknown
    breaths: list[tuple[float, float, bool]]  # in steps, and whether it wheezes


def make_round(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[WheezeExample]:
    rng = np.random.default_rng((*seed, 1))
    made = []
    for source, count in _SCENES.items():
        count = max(1, round(share * count))
        if source in _ODDS:
            pool = corpus.of(source)
            odds = [_ODDS[source] if lung.recording.wheezing else 1 for lung in pool]
            lungs = corpus.draw(rng, pool, count, odds)
            made += [_example(rng, corpus, scenes.lung_scene(rng, corpus, lung)) for lung in lungs]
        else:
            made += [_example(rng, corpus, _MADE[source](rng, corpus)) for _ in range(count)]
    return [each for each in made if len(each.targets) > WHEEZE_LAG_STEPS]


def _add_tones(rng: Rng, corpus: Corpus, scene: Scene) -> None:
    """Sometimes wheezes, down to faint ones, and often another tone over the breathing."""
    level, length = in_band(scene.sound).std(), len(scene.sound)
    if not scene.wheezing and rng.random() < (0.6 if scene.source == "simulated" else _PUT_IN):
        for start, end, _ in scene.cycles:
            if start > 0 and end * RATE < length and rng.random() < 0.7:
                seconds = log_uniform(rng, 0.15, np.clip(0.6 * (end - start), 0.16, 1.5))
                at = rng.uniform(start, max(start, end - seconds))
                wave = synthetic.wheeze(rng, int(seconds * RATE))
                add(scene.sound, level * log_uniform(rng, 0.35, 4) * wave, int(at * RATE))
                scene.wheezes = [*scene.wheezes, (at, at + seconds)]
    wheezy = bool(scene.wheezing or scene.wheezes)
    if rng.random() < (_OTHER_TONE_IN_WHEEZY if wheezy else _OTHER_TONE):
        other = other_tone(rng, corpus, length)
        loudest = 1 if wheezy else 6 if scene.cycles else 30
        scene.sound = scene.sound + scaled(other, level * log_uniform(rng, 0.1, loudest))


def other_tone(rng: Rng, corpus: Corpus, length: int) -> Array:
    """One that is no wheeze, as it reaches a chest piece through the air or through the chest."""
    makers: dict[Callable[[Rng, int], Array], float] = {
        lambda rng, length: voices.talk(rng, corpus.speech, length): 0.5,
        synthetic.voice: 0.08,
        voices.voiced_coughs: 0.15,
        voices.snores: 0.05,
        synthetic.beeps: 0.17,
        synthetic.whine: 0.05,
    }
    sound = list(makers)[rng.choice(len(makers), p=list(makers.values()))](rng, length)
    sound = synthetic.muffle(rng, sound) if rng.random() < 0.7 else sound
    return recolour(rng, sound, 1.5) if rng.random() < 0.7 else sound


def _example(rng: Rng, corpus: Corpus, scene: Scene) -> WheezeExample:
    _add_tones(rng, corpus, scene)
    sound = Intake(RATE).push(scene.sound.astype(np.float32))
    features, _ = Ridges().push(sound.samples[: len(sound.frames) * FRAME], sound.frames)
    time = (np.arange(len(features) // STEP_FRAMES) + 0.25) * STEP_SECONDS
    targets = np.full(len(time), np.nan if scene.wheezing else 0, np.float32)
    breaths = [(a, b, (a, b) in scene.wheezing) for a, b, _ in scene.cycles]
    for start, end, _ in breaths:
        targets[(start + 0.1 < time) & (time < end - 0.1)] = 0
    for start, end in [*scene.wheezing, *scene.wheezes]:
        targets[(start - 0.1 < time) & (time < end + 0.1)] = np.nan
    for start, end in scene.wheezes:
        targets[np.abs(time - (start + end) / 2) < 0.35 * (end - start)] = 1
    if scene.breathless:
        targets[(scene.breathless[0] < time) & (time < scene.breathless[1]) & (targets == 1)] = (
            np.nan
        )
    labelled = [
        (start / STEP_SECONDS, end / STEP_SECONDS, wheezing)
        for start, end, wheezing in breaths
        if wheezing or not any(a < end + 0.2 and start - 0.2 < b for a, b in scene.wheezes)
    ]
    return WheezeExample(
        scene.source, scene.patients, features.astype(np.float16), targets, labelled
    )
