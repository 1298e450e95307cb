"""Augments a scene: the same chest as other hospitals, stethoscopes and hands might have recorded it."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from dsp.samples import RATE
from streamer.lab.sounds import augmentations, handling, synthetic
from streamer.lab.sounds.speed import (
    nearest_stretch,
)
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform
from streamer.lab.training.sources import scenes
from streamer.lab.training.sources.corpus import Corpus, sample
from streamer.lab.training.sources.records import Record
from streamer.lab.training.sources.scenes import Scene


@dataclass(frozen=True)
class SceneAugmentation:
    """The probability of each augmentation of a real scene."""

    speed: float = 0.24  # no probability, but the log of the greatest stretch, either way
    other_breathing: float = 0.3  # another patient's clear chest is mixed in beneath
    healthy_beneath: float = 0.2  # or a healthy adult's, with whatever rubs in it
    handling_clicks: float = 0.3  # at random times, in crackling and clear chests alike
    wheezes_or_rubs: float = 0.1
    injected: float = 0.28  # of those without crackles
    random_response: float = 0.75
    muffled: float = 0.3
    hiss: float = 0.7
    hum: float = 0.06
    spikes: float = 0.05
    voice_coded: float = 0.04
    disturbed: float = 0.5  # hearts, knocks, gates, dropouts and clipping

    def stretch(self, rng: Rng) -> Fraction:
        return nearest_stretch(np.exp(rng.uniform(-1, 1) * self.speed))


def excerpt(rng: Rng, record: Record, length: int, augmentation: SceneAugmentation) -> Scene:
    """Around one of its labelled breaths."""
    cycles = record.recording.cycles or []
    around = cycles[rng.integers(len(cycles))]
    start = (around.start + around.end) / 2 * RATE - rng.uniform(0.2, 0.8) * length
    start = int(np.clip(start, 0, max(0, len(record.sound) - length)))
    return scenes.excerpt(record, start, length, augmentation.stretch(rng))


def augmented(rng: Rng, corpus: Corpus, scene: Scene, augmentation: SceneAugmentation) -> Scene:
    """Every healthy adult is clear, so a classifier could learn their noises in place of their lungs. That is
    why patients get those noises, and the healthy get crackles.
    """

    def gets(probability: float) -> bool:
        return rng.random() < probability

    length = len(scene.sound)
    scene.unaugmented = scene.sound.copy()
    if corpus.clear and gets(augmentation.other_breathing):
        (other,) = sample(rng, corpus.clear, 1)
        beneath = np.resize(np.r_[other.sound, other.sound[::-1]], length)
        scene.sound = augmentations.mixed(
            scene.sound, beneath, 20 * np.log10(rng.uniform(0.05, 0.5))
        )
        scene.patients |= {other.patient}
    if scene.origin != "healthy" and gets(augmentation.healthy_beneath) and corpus.of("healthy"):
        (other,) = sample(rng, corpus.of("healthy"), 1)
        beneath = np.resize(np.roll(other.sound, rng.integers(len(other.sound))), length)
        scene.sound = augmentations.mixed(scene.sound, beneath, rng.uniform(-18, -3))
        scene.handling_noise.append((0, length / RATE))
        scene.patients |= {other.patient}
    if corpus.clicks and gets(augmentation.handling_clicks):
        donor = list(corpus.clicks)[rng.integers(len(corpus.clicks))]
        scene.sound, times = handling.scatter(rng, scene.sound, corpus.clicks[donor])
        scene.handling_noise += [(time - 0.02, time + 0.02) for time in times]
        scene.patients |= {donor}
    if scene.crackle_free and gets(augmentation.wheezes_or_rubs):
        scenes.add_other_lung_sounds(rng, scene)
    injected = gets(augmentation.injected * (1 if scene.crackle_free else 0.1))
    early = gets(0.5)  # before the stethoscope's filter, or after it
    if injected and early:
        scenes.inject(rng, scene)
    if gets(augmentation.random_response):
        scene.sound = augmentations.with_random_response(rng, scene.sound)
    if injected and not early:
        scenes.inject(rng, scene)
    if gets(augmentation.muffled):
        scene.sound = augmentations.low_pass(scene.sound, rng.uniform(450, 1200))
    if gets(augmentation.hiss):
        scene.sound = augmentations.mixed(
            scene.sound, rng.standard_normal(length), rng.uniform(-55, -22)
        )
    if gets(augmentation.hum):
        hum = synthetic.buzz(rng, length) if gets(0.5) else synthetic.whine(rng, length)
        scene.sound = augmentations.mixed(scene.sound, hum, rng.uniform(-24, -3))
    if gets(augmentation.spikes):
        spikes, places = synthetic.spikes(rng, length)
        scene.sound = scene.sound + spikes * in_band(scene.sound).std() * log_uniform(rng, 2, 25)
        scene.distractors += [(at / RATE - 0.008, at / RATE + 0.015) for at in places]
    if gets(augmentation.voice_coded):
        scene.sound = augmentations.voice_coded(scene.sound, int(rng.integers(10, 32)) * 1000)
    return scenes.disturb(rng, corpus, scene) if gets(augmentation.disturbed) else scene
