"""The same chest as other hospitals, stethoscopes and hands might have recorded it."""

from dataclasses import dataclass

import numpy as np

from dsp.samples import RATE
from streamer.lab.sounds import alterations, handling, synthetic
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform
from streamer.lab.training.sources import scenes
from streamer.lab.training.sources.corpus import Corpus, draw
from streamer.lab.training.sources.records import Record
from streamer.lab.training.sources.scenes import Scene


@dataclass(frozen=True)
class Variety:
    """The share of the real scenes that gets each change."""

    speed: float = 0.24  # the log of the greatest change, either way
    other_breathing: float = 0.3  # another patient's clear chest is mixed in beneath
    healthy_beneath: float = 0.2  # or a healthy adult's, with whatever rubs in it
    scattered: float = 0.3  # a hand's clicks at random times, in crackling and clear chests alike
    wheezes_or_rubs: float = 0.1
    injected: float = 0.28  # of those without crackles
    recoloured: float = 0.75
    muffled: float = 0.3
    hiss: float = 0.7
    hum: float = 0.06
    spikes: float = 0.05
    voice_coded: float = 0.04
    disturbed: float = 0.5  # hearts, knocks, gates, dropouts and clipping

    def twentieths(self, rng: Rng) -> int:
        """How long a scene becomes."""
        return round(20 * np.exp(rng.uniform(-1, 1) * self.speed))


def excerpt(rng: Rng, record: Record, length: int, variety: Variety) -> Scene:
    """Around one of its labelled breaths."""
    cycles = record.recording.cycles or []
    around = cycles[rng.integers(len(cycles))]
    start = (around.start + around.end) / 2 * RATE - rng.uniform(0.2, 0.8) * length
    start = int(np.clip(start, 0, max(0, len(record.sound) - length)))
    return scenes.excerpt(record, start, length, variety.twentieths(rng))


def varied(rng: Rng, corpus: Corpus, scene: Scene, variety: Variety) -> Scene:
    """Every healthy adult is clear, so a judge could learn their noises in place of their lungs. That is
    why patients get those noises, and the healthy get crackles.
    """

    def gets(share: float) -> bool:
        return rng.random() < share

    length, scene.as_recorded = len(scene.sound), scene.sound.copy()
    if corpus.clear and gets(variety.other_breathing):
        (other,) = draw(rng, corpus.clear, 1)
        beneath = np.resize(np.r_[other.sound, other.sound[::-1]], length)
        scene.sound = alterations.mixed(scene.sound, beneath, 20 * np.log10(rng.uniform(0.05, 0.5)))
        scene.patients |= {other.patient}
    if scene.origin != "healthy" and gets(variety.healthy_beneath) and corpus.of("healthy"):
        (other,) = draw(rng, corpus.of("healthy"), 1)
        beneath = np.resize(np.roll(other.sound, rng.integers(len(other.sound))), length)
        scene.sound = alterations.mixed(scene.sound, beneath, rng.uniform(-18, -3))
        scene.strays.append((0, length / RATE))
        scene.patients |= {other.patient}
    if corpus.clicks and gets(variety.scattered):
        donor = list(corpus.clicks)[rng.integers(len(corpus.clicks))]
        scene.sound, times = handling.scatter(rng, scene.sound, corpus.clicks[donor])
        scene.strays += [(time - 0.02, time + 0.02) for time in times]
        scene.patients |= {donor}
    if scene.crackle_free and gets(variety.wheezes_or_rubs):
        scenes.add_other_lung_sounds(rng, scene)
    injected, early = gets(variety.injected * (1 if scene.crackle_free else 0.1)), gets(0.5)
    if injected and early:
        scenes.inject(rng, scene)
    if gets(variety.recoloured):
        scene.sound = alterations.recolour(rng, scene.sound)
    if injected and not early:
        scenes.inject(rng, scene)
    if gets(variety.muffled):
        scene.sound = alterations.low_pass(scene.sound, rng.uniform(450, 1200))
    if gets(variety.hiss):
        scene.sound = alterations.mixed(
            scene.sound, rng.standard_normal(length), rng.uniform(-55, -22)
        )
    if gets(variety.hum):
        hum = synthetic.buzz(rng, length) if gets(0.5) else synthetic.whine(rng, length)
        scene.sound = alterations.mixed(scene.sound, hum, rng.uniform(-24, -3))
    if gets(variety.spikes):
        spikes, places = synthetic.spikes(rng, length)
        scene.sound = scene.sound + spikes * in_band(scene.sound).std() * log_uniform(rng, 2, 25)
        scene.impostors += [(at / RATE - 0.008, at / RATE + 0.015) for at in places]
    if gets(variety.voice_coded):
        scene.sound = alterations.voice_coded(scene.sound, int(rng.integers(10, 32)) * 1000)
    return scenes.disturb(rng, corpus, scene) if gets(variety.disturbed) else scene
