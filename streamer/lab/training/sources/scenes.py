"""Scenes: random labelled clips, which are cut from the corpus or synthesised, and then augmented."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, cast

import numpy as np
from scipy import ndimage, signal

from devices.simulator.patient import Lungs, Patient
from devices.simulator.sounds import add
from dsp.samples import FRAME, FRAME_SECONDS, RATE, Array
from streamer.lab.data.labels import Cycle, Span
from streamer.lab.sounds import augmentations, chest, moves, synthetic
from streamer.lab.sounds.augmentations import (
    mixed,
    nearest_stretch,
    stretched,
    with_random_response,
)
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training.sources.corpus import Corpus, DataSet, Patients, Record, sample

# A poor scene is of a patient's recording that its listeners could not use.
Origin = Literal[
    "patients", "poor", "healthy", "unlabelled", "phases", "simulated", "heart", "other"
]

LONGEST = 16 * RATE
_SIMULATOR_SEEDS = 1_048_576, 2_147_483_648  # far above any that a demo or a test uses


@dataclass
class Scene:
    """Sound, and all that is known of it. Times are in seconds."""

    sound: Array
    origin: Origin
    patients: Patients = frozenset()  # everyone of whom there is any sound in it
    cycles: list[Cycle] = field(default_factory=list)
    inspiration_ends: list[float] | None = None  # of each cycle
    crackles: list[float] = field(default_factory=list)  # peaks of those that were injected
    crackle_free: bool = False  # but for those
    distractors: list[Span] = field(default_factory=list)  # other lung sounds that were injected
    wheezing: list[Span] = field(default_factory=list)  # cycles labelled so
    wheezes: list[Span] = field(default_factory=list)  # those of the distractors that are wheezes
    handling_noise: list[Span] = field(default_factory=list)  # where a hand's clicks were injected
    noisy: Array | None = None  # per frame: another sound masks the breath
    breathless: Span | None = None
    unaugmented: Array | None = None  # the sound before any augmentation
    dataset: DataSet | None = None
    whole_breaths: bool = True  # or else a cycle may be a single phase, and some are not marked
    activities: Array = field(default_factory=lambda: np.zeros(0))  # per sample: see contacts.py

    @property
    def labels(self) -> str:
        """The kind of its data set's labels."""
        return self.dataset.labels if self.dataset else ""

    def masked(self, times: Array) -> Array:
        if self.noisy is None:
            return np.zeros(len(times), bool)
        return self.noisy[np.clip(times / FRAME_SECONDS, 0, len(self.noisy) - 1).astype(int)]


@dataclass(frozen=True)
class Augmentation:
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
    faint_wheezes: float = (
        0  # these two are for the classifier, which tells wheezes from other tones
    )
    other_tone: float = 0

    def stretch(self, rng: Rng) -> Fraction:
        return nearest_stretch(np.exp(rng.uniform(-1, 1) * self.speed))


def share_of(counts: dict[str, int], share: float) -> dict[str, int]:
    """The counts for a part of a shard, which has at least one of each kind."""
    return {name: max(1, round(share * count)) for name, count in counts.items()}


def random_scenes(
    rng: Rng,
    corpus: Corpus,
    counts: dict[str, int],
    lengths: tuple[int, int],
    abnormal_share: float,
    augmentation: Augmentation,
) -> Iterator[Scene]:
    """So many scenes of each origin. The `lengths` are of patients' scenes, and of other people's."""
    length, other_length = lengths
    for record in sample(rng, corpus.labelled, counts["patients"], abnormal_share):
        cycles = record.recording.cycles or []
        around = cycles[rng.integers(len(cycles))]
        start = (around.start + around.end) / 2 * RATE - rng.uniform(0.2, 0.8) * length
        start = int(np.clip(start, 0, max(0, len(record.sound) - length)))
        scene = excerpt(record, start, length, augmentation.stretch(rng))
        yield _augmented(rng, corpus, scene, augmentation)
    others = sample(rng, corpus.of("healthy"), counts["healthy"])
    others += sample(rng, corpus.of("unlabelled"), counts.get("unlabelled", 0))
    for record in others:
        scene = random_excerpt(rng, record, other_length, augmentation.stretch(rng))
        yield _augmented(rng, corpus, scene, augmentation)
    makers = {"simulated": simulated_scene, "heart": _heart_scene, "other": other_scene}
    for origin, make in makers.items():
        yield from (make(rng, corpus) for _ in range(counts[origin]))


def excerpt(record: Record, start: int, length: int, stretch: Fraction) -> Scene:
    """Part of a recording, made `stretch` times as long, which also changes its pitch."""

    def moved(time: float) -> float:
        return (time - start / RATE) * stretch

    recording, dataset = record.recording, record.dataset
    scene = Scene(
        stretched(record.sound[start : start + length], stretch),
        "poor" if recording.poor_quality else cast(Origin, dataset.content),
        frozenset([record.patient]),
        inspiration_ends=record.inspiration_ends and list(map(moved, record.inspiration_ends)),
        crackle_free=not (dataset.content == "unlabelled" or recording.crackles or dataset.labels),
        dataset=dataset,
        whole_breaths=recording.whole_breaths,
    )
    for first, last, crackling in recording.cycles or ():
        scene.cycles.append(Cycle(moved(first), moved(last), crackling))
        if (first, last) in (recording.wheezing or ()):
            scene.wheezing.append((moved(first), moved(last)))
    return scene


def random_excerpt(rng: Rng, record: Record, length: int, stretch: Fraction) -> Scene:
    start = int(rng.integers(max(1, len(record.sound) - length)))
    return excerpt(record, start, length, stretch)


def simulated_scene(rng: Rng, corpus: Corpus) -> Scene:
    counts = rng.uniform(0, (rng.choice((12, 40)), 6))
    fine, coarse = np.where(rng.random(2) < 0.5, counts, 0)
    lungs = Lungs(fine, coarse, log_uniform(rng, 5, 70), rng.uniform(50, 130))
    patient = Patient(lungs, int(rng.integers(*_SIMULATOR_SEEDS)), RATE)
    sound = patient.read(2 * LONGEST).astype(np.float64)
    scene = Scene(
        often_filtered(rng, sound),
        "simulated",
        cycles=[Cycle(breath.start, breath.end, False) for breath in patient.breaths],
        inspiration_ends=[breath.inspiration_end for breath in patient.breaths],
        crackles=[time for breath in patient.breaths for time, _ in breath.crackles],
        crackle_free=True,
    )
    return disturb(rng, corpus, scene)


def _heart_scene(rng: Rng, corpus: Corpus) -> Scene:
    """A chest that is listened to for its heart, with whatever breathing and handling that brings."""
    return Scene(often_filtered(rng, _heart(rng, corpus, LONGEST // 2)), "heart", crackle_free=True)


def other_scene(rng: Rng, corpus: Corpus) -> Scene:
    """Anything but breathing."""
    length = int(rng.uniform(3, 12) * RATE)
    if (draw := rng.random()) < 0.28:
        sound = _heart(rng, corpus, length)
    elif draw < 0.62:
        sound = synthetic.room(rng, length)
    elif draw < 0.7:
        make = synthetic.hum if rng.random() < 0.7 else synthetic.buzz
        sound = scaled(make(rng, length), 0.3) + rng.normal(0, log_uniform(rng, 1e-6, 0.1), length)
    else:
        sound = _interference(rng, corpus, length) if rng.random() < 0.85 else np.zeros(length)
    level = in_band(sound).std()
    if not level or rng.random() < 0.7:
        hiss = synthetic.hiss(rng, length)
        sound = sound + scaled(hiss, level * log_uniform(rng, 0.003, 0.5) or 1)
    return Scene(
        often_filtered(rng, sound), "other", crackle_free=True, breathless=(0, length / RATE)
    )


def often_filtered(rng: Rng, sound: Array) -> Array:
    return with_random_response(rng, sound) if rng.random() < 0.5 else sound


def _augmented(rng: Rng, corpus: Corpus, scene: Scene, augmentation: Augmentation) -> Scene:
    """The same chest as other hospitals, stethoscopes and hands might have recorded it.

    Every healthy adult is clear, so a classifier could learn their noises in place of their lungs. That is
    why patients get those noises, and the healthy get crackles.
    """

    def gets(probability: float) -> bool:
        return rng.random() < probability

    length = len(scene.sound)
    scene.unaugmented = scene.sound.copy()
    if corpus.clear and gets(augmentation.other_breathing):
        (other,) = sample(rng, corpus.clear, 1)
        beneath = np.resize(np.r_[other.sound, other.sound[::-1]], length)
        scene.sound = mixed(scene.sound, beneath, 20 * np.log10(rng.uniform(0.05, 0.5)))
        scene.patients |= {other.patient}
    if scene.origin != "healthy" and gets(augmentation.healthy_beneath) and corpus.of("healthy"):
        (other,) = sample(rng, corpus.of("healthy"), 1)
        beneath = synthetic.looped(rng, other.sound, length)
        scene.sound = mixed(scene.sound, beneath, rng.uniform(-18, -3))
        scene.handling_noise.append((0, length / RATE))
        scene.patients |= {other.patient}
    if corpus.clicks and gets(augmentation.handling_clicks):
        donor = list(corpus.clicks)[rng.integers(len(corpus.clicks))]
        scene.sound, times = moves.scatter(rng, scene.sound, corpus.clicks[donor])
        scene.handling_noise += [(time - 0.02, time + 0.02) for time in times]
        scene.patients |= {donor}
    if scene.crackle_free and gets(augmentation.wheezes_or_rubs):
        add_other_lung_sounds(rng, scene)
    injected = gets(augmentation.injected * (1 if scene.crackle_free else 0.1))
    early = gets(0.5)  # before the stethoscope's filter, or after it
    if injected and early:
        inject(rng, scene)
    if gets(augmentation.random_response):
        scene.sound = with_random_response(rng, scene.sound)
    if injected and not early:
        inject(rng, scene)
    if gets(augmentation.muffled):
        scene.sound = augmentations.low_pass(scene.sound, rng.uniform(450, 1200))
    if gets(augmentation.hiss):
        scene.sound = augmentations.with_white_noise(rng, scene.sound, -55, -22)
    if gets(augmentation.hum):
        hum = synthetic.buzz(rng, length) if gets(0.5) else synthetic.whine(rng, length)
        scene.sound = mixed(scene.sound, hum, rng.uniform(-24, -3))
    if gets(augmentation.spikes):
        spikes, places = synthetic.spikes(rng, length)
        scene.sound = scene.sound + spikes * in_band(scene.sound).std() * log_uniform(rng, 2, 25)
        scene.distractors += [(at / RATE - 0.008, at / RATE + 0.015) for at in places]
    if gets(augmentation.voice_coded):
        scene.sound = augmentations.voice_coded(scene.sound, int(rng.integers(10, 32)) * 1000)
    return disturb(rng, corpus, scene) if gets(augmentation.disturbed) else scene


def inject(rng: Rng, scene: Scene) -> None:
    """Put crackles into most breaths that have none: where air moves, and at one place in each."""
    breath = in_band(scene.sound)
    share = rng.uniform(0.5, 1)
    early, late, expiratory = (0.03, 0.3), (0.4, 0.7), (1.05, 1.3)  # in lengths of the inspiration
    place = rng.uniform(*(early, late, expiratory)[rng.choice(3, p=(0.5, 0.35, 0.15))])
    for n, (start, end, crackling) in enumerate(scene.cycles):
        if not crackling and rng.random() < share:
            turn = scene.inspiration_ends[n] if scene.inspiration_ends else (start + end) / 2
            first = start + (turn - start) * (place + rng.normal(0, 0.04))
            still = turn if place < 1 else turn + 0.7 * (end - turn)
            last = min(first + rng.uniform(0.25, 1.2), still, len(breath) / RATE - 0.1)
            scene.crackles += chest.shower(rng, scene.sound, breath, max(first, 0.12), last)


def add_other_lung_sounds(rng: Rng, scene: Scene) -> None:
    """Wheezes, rhonchi or a pleural rub."""
    level = in_band(scene.sound).std() * log_uniform(rng, 0.7, 5)
    make = chest.wheeze if rng.random() < 0.55 else chest.pleural_rub
    for start, end, crackling in scene.cycles:
        if not crackling and start > 0:
            size = int(rng.uniform(0.15, 0.9) * RATE)
            at = int(rng.uniform(start, (start + end) / 2) * RATE)
            add(scene.sound, level * make(rng, size), at)
            scene.distractors.append((at / RATE, (at + size) / RATE))
    scene.wheezes = list(scene.distractors) if make is chest.wheeze else []


def disturb(rng: Rng, corpus: Corpus, scene: Scene) -> Scene:
    """At random: a pause in the breathing, a heart, hiss, a loud noise, a gate, dropouts and clipping."""
    sound = scene.sound.copy()
    length = len(scene.sound)
    breath = in_band(sound)
    level = breath.std()
    draw = rng.random()
    if draw < {"simulated": 0.25, "poor": 0}.get(scene.origin, 0.07) and length > 8 * RATE:
        _stop_breathing(rng, scene, sound)
    if rng.random() < 0.2:
        sound += scaled(_heart(rng, corpus, length), level * log_uniform(rng, 0.15, 1.2))
    if rng.random() < 0.15:
        sound += scaled(synthetic.hiss(rng, length), level * log_uniform(rng, 0.01, 0.25))
    if draw > 0.85 and length > 4 * RATE:
        size = int(rng.uniform(0.4, 3.5) * RATE)
        other = np.zeros(length)
        burst = _interference(rng, corpus, size) * signal.windows.tukey(size, 0.05)
        add(other, scaled(burst, level * log_uniform(rng, 2, 20)), int(rng.integers(length - size)))
        loudness = in_band(other)[: length // FRAME * FRAME].reshape(-1, FRAME).std(axis=1)
        scene.noisy = ndimage.binary_closing(loudness > 1.5 * level, np.ones(7))
        sound += other
    if rng.random() < 0.05:  # a noise gate that shuts, though not to digital silence
        loudness = ndimage.uniform_filter1d(np.abs(breath), RATE // 10)
        depth = log_uniform(rng, 0.03, 0.4)
        gate = np.where(loudness > np.quantile(loudness, rng.uniform(0.2, 0.5)), 1, depth)
        sound *= ndimage.uniform_filter1d(gate, int(rng.integers(1, 60)))
    if rng.random() < (0.12 if scene.crackle_free else 0.02) and length > RATE:
        sound = augmentations.with_dropouts(rng, sound)
    if rng.random() < 0.06:
        sound = augmentations.clipped(rng, sound)
    scene.sound = sound
    return scene


def _stop_breathing(rng: Rng, scene: Scene, sound: Array) -> None:
    """Replace the start or the end with the recording's noise floor."""
    size = int(rng.uniform(0.4, 0.7) * len(sound))
    still = augmentations.noise_floor(rng, sound)
    start = 0 if rng.random() < 0.4 else len(sound) - size
    augmentations.fade_to(sound, still, start, start + size)
    first, last = scene.breathless = start / RATE, (start + size) / RATE
    kept = [n for n, cycle in enumerate(scene.cycles) if cycle.end < first or cycle.start > last]
    scene.cycles = [scene.cycles[n] for n in kept]
    if scene.inspiration_ends:
        scene.inspiration_ends = [scene.inspiration_ends[n] for n in kept]
    scene.crackles = [time for time in scene.crackles if not first < time < last]


def _heart(rng: Rng, corpus: Corpus, length: int) -> Array:
    if rng.random() < 0.15 or not (hearts := corpus.of("hearts")):
        return chest.heart(rng, length)
    return _stretched_loop(rng, hearts, length)


def _interference(rng: Rng, corpus: Corpus, length: int) -> Array:
    makers = (synthetic.voice, synthetic.knocks, synthetic.rubbing, synthetic.buzz)
    if rng.random() < 0.35 and (noises := corpus.of("noises")):
        sound = _stretched_loop(rng, noises, length, 2.2)
    else:
        sound = makers[rng.choice(4, p=(0.29, 0.29, 0.29, 0.13))](rng, length)
    return synthetic.muffle(rng, sound) if rng.random() < 0.5 else sound


def _stretched_loop(rng: Rng, records: list[Record], length: int, slowest: float = 1.25) -> Array:
    sound = records[rng.integers(len(records))].sound
    sound = np.concatenate([sound, sound[::-1] if slowest < 2 else sound])  # joins without a step
    sound = np.resize(np.roll(sound, -int(rng.integers(len(sound) // 4))), int(1.6 * length))
    return stretched(sound, nearest_stretch(log_uniform(rng, 0.7, slowest)))[:length]
