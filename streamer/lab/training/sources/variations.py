"""The same chest as other hospitals, stethoscopes and hands might have recorded it."""

from dataclasses import dataclass

import numpy as np

from dsp.samples import RATE
from streamer.lab.sounds import alterations, handling, synthetic
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform
from streamer.lab.training.sources import scenes
from streamer.lab.training.sources.corpus import Corpus, Lung
from streamer.lab.training.sources.scenes import Scene

_MODEL_LENGTH = 12 * RATE  # of a recording whose colour is borrowed


@dataclass(frozen=True)
class Variety:
    """The scenes in a round, and the share of real ones that gets each change."""

    scenes: tuple[int, ...] = (420, 230, 520)  # for each of `DATASETS`
    healthy: int = 130
    simulated: int = 24
    heart: int = 50
    other: int = 120
    crackling_child: float = 3  # such a recording is drawn this much more often, since they are few
    speed: float = 0.24  # the log of the greatest change, either way
    other_breathing: float = 0.3  # another patient's clear chest is mixed in beneath
    healthy_beneath: float = 0.2  # or a healthy adult's, with whatever rubs in it
    swapped_colour: float = 0.25  # a patient gets a healthy adult's stethoscope, or the reverse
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


def excerpt(rng: Rng, lung: Lung, length: int, variety: Variety) -> Scene:
    """Around one of its labelled breaths."""
    cycles = lung.recording.cycles or []
    around = cycles[rng.integers(len(cycles))]
    start = (around.start + around.end) / 2 * RATE - rng.uniform(0.2, 0.8) * length
    start = int(np.clip(start, 0, max(0, len(lung.sound) - length)))
    return scenes.excerpt(lung, start, length, variety.twentieths(rng))


def varied(rng: Rng, corpus: Corpus, scene: Scene, variety: Variety) -> Scene:
    """Every healthy adult is clear, so a judge could learn their stethoscopes in place of their lungs.
    That is why patients get those stethoscopes' colour and noises, and the healthy get crackles.
    """

    def gets(share: float) -> bool:
        return rng.random() < share

    def stranger() -> Lung:
        if scene.source == "healthy":
            (lung,) = corpus.draw(rng, clear[rng.integers(len(clear))], 1)
        else:
            lung = corpus.healthy[rng.integers(len(corpus.healthy))].lung
        scene.patients |= {lung.recording.patient}
        return lung

    clear = corpus.clear
    length, scene.as_recorded = len(scene.sound), scene.sound.copy()
    if clear and gets(variety.other_breathing):
        (other,) = corpus.draw(rng, clear[rng.integers(len(clear))], 1)
        beneath = np.resize(np.r_[other.sound, other.sound[::-1]], length)
        scene.sound = alterations.mixed(scene.sound, beneath, 20 * np.log10(rng.uniform(0.05, 0.5)))
        scene.patients |= {other.recording.patient}
    if corpus.healthy and gets(variety.swapped_colour):
        scene.sound = alterations.coloured_like(scene.sound, stranger().sound[:_MODEL_LENGTH])
    if corpus.healthy and scene.source != "healthy" and gets(variety.healthy_beneath):
        other = stranger()
        beneath = np.resize(np.roll(other.sound, rng.integers(len(other.sound))), length)
        scene.sound = alterations.mixed(scene.sound, beneath, rng.uniform(-18, -3))
        scene.strays.append((0, length / RATE))
    if corpus.clicks and gets(variety.scattered):
        scene.sound, times = handling.scatter(rng, scene.sound, corpus.clicks)
        scene.strays += [(time - 0.02, time + 0.02) for time in times]
    if scene.crackle_free and gets(variety.wheezes_or_rubs):
        scenes.add_other_lung_sounds(rng, scene)
    injected, early = gets(variety.injected * (1 if scene.crackle_free else 0.1)), gets(0.5)
    if injected and early:
        scenes.inject(rng, scene)
    if gets(variety.recoloured):
        scene.sound = alterations.recolour(rng, scene.sound, 1.2)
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
