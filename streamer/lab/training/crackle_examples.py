"""Scenes as the crackle detector hears them, with what is known of each candidate and each breath."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal, special

from dsp.crackles.candidates import Batch, Candidates
from dsp.crackles.evidence import LARGEST, NUMBERS, WAVE, as_records
from dsp.crackles.texture_judge import Relief
from dsp.intake.damage import CLIPPED
from dsp.intake.intake import Intake
from dsp.samples import RATE, TICK, Array, Samples, samples_in
from streamer.lab.sounds import alterations, handling, synthetic
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform
from streamer.lab.training import scenes
from streamer.lab.training.corpus import DATASETS, Corpus, Lung
from streamer.lab.training.scenes import Scene

BYTE = 1 / 16  # what the networks see is kept in steps of this, or it wouldn't fit in memory
_LENGTH = 12 * RATE
_STANDS_OUT = 4.2  # a peak of this many times the median envelope is as likely a click as not
_CLICK_BAND = signal.butter(2, (140, 1600), "bandpass", fs=RATE, output="sos")
_NONE = Batch(
    np.zeros(0, int), np.zeros(0, int), np.zeros((0, NUMBERS), "f4"), np.zeros((0, WAVE), "f4")
)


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


class Kind(IntEnum):
    """What is known of a candidate."""

    UNKNOWN = 0
    INJECTED = 1
    FALSE = 2  # the ringing of an injected one, a wheeze, a tick, or simulated breath sound
    IN_CRACKLING_BREATH = 3
    IN_CLEAR_BREATH = 4
    IN_OTHER_SOUND = 5


class LabelledBreath(NamedTuple):
    start: float
    end: float
    crackling: bool  # by its listeners
    injected: list[float]  # times


@dataclass(frozen=True)
class CrackleExample:
    source: str
    patients: frozenset[str]
    crackle_free: bool  # throughout, also where no breath is labelled
    breaths: list[LabelledBreath]
    relief: Array  # per tick
    frames: Array
    ticks: Array  # per candidate, as are the rest
    peaks: Array
    evidence: Array
    waves: Array
    kinds: Array
    standing_out: Array  # from 0 to 1, by the waveform alone

    @property
    def candidates(self) -> Batch:
        evidence = self.evidence * np.float32(BYTE)
        return Batch(self.ticks, self.peaks, evidence, self.waves.astype(np.float32))


def make_round(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[CrackleExample]:
    """About four hours of new variations."""
    rng, variety = np.random.default_rng((*seed, 2)), Variety()
    labelled = [lung for lung in corpus.lungs if lung.recording.cycles]
    clear = [
        pool
        for dataset in ("icbhi", "sprsound")
        if (pool := [lung for lung in labelled if lung.dataset == dataset and not lung.crackles])
    ]
    made = []
    for dataset, count in zip(DATASETS, variety.scenes, strict=True):
        pool = [lung for lung in labelled if lung.dataset == dataset]
        odds = [
            variety.crackling_child if dataset == "sprsound" and lung.crackles else 1
            for lung in pool
        ]
        for lung in corpus.draw(rng, pool, max(1, round(share * count)), odds):
            scene = _excerpt(rng, lung, variety)
            made.append(example(_varied(rng, corpus, scene, clear, variety)))
    for _ in range(max(1, round(share * variety.healthy)) if corpus.healthy else 0):
        person = corpus.healthy[rng.integers(len(corpus.healthy))]
        scene = scenes.healthy_excerpt(rng, person, _LENGTH * 3 // 2, _twentieths(rng, variety))
        made.append(example(_varied(rng, corpus, scene, clear, variety)))
    for make, count in (
        (scenes.simulated_scene, variety.simulated),
        (scenes.heart_scene, variety.heart),
        (scenes.other_scene, variety.other),
    ):
        made += [example(make(rng, corpus)) for _ in range(max(1, round(share * count)))]
    return made


def _twentieths(rng: Rng, variety: Variety) -> int:
    return round(20 * np.exp(rng.uniform(-1, 1) * variety.speed))


def _excerpt(rng: Rng, lung: Lung, variety: Variety) -> Scene:
    """Around one of its labelled breaths."""
    cycles = lung.recording.cycles or []
    around = cycles[rng.integers(len(cycles))]
    start = (around.start + around.end) / 2 * RATE - rng.uniform(0.2, 0.8) * _LENGTH
    start = int(np.clip(start, 0, max(0, len(lung.sound) - _LENGTH)))
    return scenes.excerpt(lung, start, _LENGTH, _twentieths(rng, variety))


def _varied(
    rng: Rng, corpus: Corpus, scene: Scene, clear: list[list[Lung]], variety: Variety
) -> Scene:
    """The same chest as another hospital might have recorded it.

    Every healthy adult is clear, so a judge could learn their stethoscopes in place of their lungs.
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

    length, scene.as_recorded = len(scene.sound), scene.sound.copy()
    if clear and gets(variety.other_breathing):
        (other,) = corpus.draw(rng, clear[rng.integers(len(clear))], 1)
        beneath = np.resize(np.r_[other.sound, other.sound[::-1]], length)
        scene.sound = alterations.mixed(scene.sound, beneath, 20 * np.log10(rng.uniform(0.05, 0.5)))
        scene.patients |= {other.recording.patient}
    if corpus.healthy and gets(variety.swapped_colour):
        scene.sound = alterations.coloured_like(scene.sound, stranger().sound[:_LENGTH])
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


def example(scene: Scene) -> CrackleExample:
    sound = Intake(RATE).push(scene.sound.astype(np.float32))
    batch, breaths = Candidates().push(sound) or _NONE, _breaths(scene)
    kinds = _kinds(scene, breaths, batch)
    if scene.crackle_free:  # then what clicks at a clipped peak is the clipping
        clipped = sound.flags[batch.peaks // TICK] & CLIPPED > 0
        kinds[clipped & (kinds == Kind.IN_CLEAR_BREATH)] = Kind.FALSE
    return CrackleExample(
        scene.source,
        scene.patients,
        scene.crackle_free and not scene.crackles,
        breaths,
        _in_bytes(Relief().push(sound.bands, sound.flags)),
        sound.frames.astype(np.float16),
        batch.ticks,
        batch.peaks,
        _in_bytes(batch.evidence),
        batch.waves.astype(np.float16),
        kinds,
        _standing_out(scene.sound if scene.as_recorded is None else scene.as_recorded, batch.peaks),
    )


def _in_bytes(values: Samples) -> Array:
    return np.rint(np.fmin(np.fmax(values, -LARGEST), LARGEST) / BYTE).astype(np.int8)


def _breaths(scene: Scene) -> list[LabelledBreath]:
    """Those that are mostly in the scene, and not drowned."""
    duration, breaths = len(scene.sound) / RATE, []
    for start, end, crackling in scene.cycles:
        first, last = max(start, 0), min(end, duration)
        heard = last - first > max(0.7 * (end - start), 0.25)
        if heard and scene.drowned(np.linspace(first, last, 10)).mean() <= 0.3:
            injected = [time for time in scene.crackles if first <= time < last]
            breaths.append(LabelledBreath(first, last, crackling, injected))
    return breaths


def _kinds(scene: Scene, breaths: list[LabelledBreath], batch: Batch) -> Array:
    times = batch.peaks / RATE
    kinds = np.full(len(times), Kind.UNKNOWN, np.uint8)
    if scene.source in ("heart", "other"):
        return np.full_like(kinds, Kind.IN_OTHER_SOUND)
    for start, end, crackling, _ in breaths:
        inside = (start <= times) & (times < end)
        kinds[inside] = Kind.IN_CRACKLING_BREATH if crackling else Kind.IN_CLEAR_BREATH
    for start, end in [(0, np.inf)] if scene.source == "healthy" else scene.strays:
        kinds[(start <= times) & (times < end)] = Kind.UNKNOWN  # only the judges learn from these
    ringing = [(time - 0.015, time + 0.035) for time in scene.crackles]
    for start, end in filter(None, [*ringing, *scene.impostors, scene.breathless]):
        kinds[(start <= times) & (times < end)] = Kind.FALSE
    drowned = scene.drowned(times)
    kinds[drowned | (scene.source == "simulated")] = Kind.FALSE
    for time in scene.crackles:
        if len(near := np.flatnonzero((np.abs(times - time) < 0.005) & ~drowned)):
            kinds[near] = Kind.UNKNOWN  # only one of them can be counted
            kinds[near[as_records(batch.evidence)["contrast"][near].argmax()]] = Kind.INJECTED
    return kinds


def _standing_out(sound: Array, peaks: Array) -> Array:
    """How plainly each is a click to the eye: the top of the envelope within 12 ms, and far above
    the envelope's median over 160 ms. It is taken before hiss and colour are added, so that the
    verifier learns to see past them.
    """
    band, step = signal.sosfiltfilt(_CLICK_BAND, sound).astype(np.float32), samples_in(2)
    envelope = np.abs(signal.hilbert(band, fft.next_fast_len(len(band))))[: len(band)] + 1e-20
    height = ndimage.maximum_filter1d(envelope, 2 * step)[peaks]
    top = height > 0.9 * ndimage.maximum_filter1d(envelope, 12 * step)[peaks]
    over = height / ndimage.median_filter(envelope[::step], 81)[peaks // step]
    return (top * special.expit(6 * np.log(over / _STANDS_OUT))).astype(np.float32)
