"""Scenes: labelled clips, cut from the corpus or synthesised. Each call gives a new random one."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

import numpy as np
from scipy import ndimage, signal

from devices.simulator.patient import Lungs, Patient
from devices.simulator.sounds import add
from dsp.samples import FRAME, FRAME_SECONDS, RATE, Array
from streamer.lab.data.labels import Cycle, Span
from streamer.lab.sounds import synthetic
from streamer.lab.sounds.augmentations import (
    clipped,
    fade_to,
    mixed,
    noise_floor,
    with_dropouts,
    with_random_response,
)
from streamer.lab.sounds.showers import shower
from streamer.lab.sounds.speed import (
    log_uniform_stretch,
    stretched,
    uniform_stretch,
)
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training.sources.corpus import Corpus
from streamer.lab.training.sources.records import DataSet, Record

LONGEST = 16 * RATE
_SIMULATOR_SEEDS = 1_048_576, 2_147_483_648  # far above any that a demo or a test uses
# A poor scene is of a patient's recording that its listeners could not use.
Origin = Literal[
    "patient", "poor", "healthy", "unlabelled", "phases", "simulated", "heart", "other"
]
_ORIGINS: dict[str, Origin] = {
    "patients": "patient",
    "healthy": "healthy",
    "unlabelled": "unlabelled",
}


@dataclass
class Scene:
    """Sound, and all that is known of it. Times are in seconds."""

    sound: Array
    origin: Origin
    patients: frozenset[str] = frozenset()  # everyone of whom there is any sound in it
    cycles: list[Cycle] = field(default_factory=list)
    inspiration_ends: list[float] | None = None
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

    @property
    def is_spliced(self) -> bool:
        return self.dataset is not None and self.dataset.labels == "spliced"

    def masked(self, times: Array) -> Array:
        if self.noisy is None:
            return np.zeros(len(times), bool)
        return self.noisy[np.clip(times / FRAME_SECONDS, 0, len(self.noisy) - 1).astype(int)]


def excerpt(record: Record, start: int, length: int, stretch: Fraction) -> Scene:
    """Part of a recording, made `stretch` times as long, which also changes its pitch."""
    recording = record.recording
    cycles = recording.cycles or []
    moved = [
        Cycle((a - start / RATE) * stretch, (b - start / RATE) * stretch, has)
        for a, b, has in cycles
    ]
    wheezing = [
        new[:2]
        for old, new in zip(cycles, moved, strict=True)
        if old[:2] in (recording.wheezing or ())
    ]
    ends = record.inspiration_ends
    return Scene(
        stretched(record.sound[start : start + length], stretch),
        "poor" if recording.poor_quality else _ORIGINS[record.dataset.content],
        frozenset([record.patient]),
        moved,
        ends and [(end - start / RATE) * stretch for end in ends],
        crackle_free=record.dataset.content != "unlabelled"
        and not (record.crackles or record.dataset.labels),
        wheezing=wheezing,
        dataset=record.dataset,
        whole_breaths=recording.whole_breaths,
    )


def random_excerpt(rng: Rng, record: Record, length: int, stretch: Fraction) -> Scene:
    start = int(rng.integers(max(1, len(record.sound) - length)))
    return excerpt(record, start, length, stretch)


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
            scene.crackles += shower(rng, scene.sound, breath, max(first, 0.12), last)


def add_other_lung_sounds(rng: Rng, scene: Scene) -> None:
    """Wheezes, rhonchi or a pleural rub."""
    level = in_band(scene.sound).std() * log_uniform(rng, 0.7, 5)
    make = synthetic.wheeze if rng.random() < 0.55 else synthetic.pleural_rub
    for start, end, crackling in scene.cycles:
        if not crackling and start > 0:
            size = int(rng.uniform(0.15, 0.9) * RATE)
            at = int(rng.uniform(start, (start + end) / 2) * RATE)
            add(scene.sound, level * make(rng, size), at)
            scene.distractors.append((at / RATE, (at + size) / RATE))
    scene.wheezes = list(scene.distractors) if make is synthetic.wheeze else []


def spliced_scene(rng: Rng, phases: Record) -> Scene:
    """Breathing joined from real inspirations and expirations, so each phase's end is known. The
    breath may be held in between, and the expiration may be the louder.
    """
    by_phase: tuple[list[Array], list[Array]] = [], []
    for cycle, turn in zip(
        phases.recording.cycles or (), phases.inspiration_ends or (), strict=True
    ):
        start, middle, end = (round(time * RATE) for time in (cycle.start, turn, cycle.end))
        by_phase[0].append(phases.sound[start:middle])
        by_phase[1].append(phases.sound[middle:end])
    sound = np.zeros(LONGEST)
    cycles = []
    ends = []
    at = int(rng.uniform(0, 1) * RATE)
    pause = rng.uniform(0.05, 1.2)
    held = rng.choice((0.02, pause * rng.random()))
    gains = (1, log_uniform(rng, 0.7, 3))
    while at < LONGEST:
        edges = [at]
        for clips, rest, gain in zip(by_phase, (held, pause), gains, strict=True):
            clip = clips[rng.integers(len(clips))]
            clip = stretched(clip - clip.mean(), uniform_stretch(rng, 0.9, 1.15))
            clip *= signal.windows.tukey(len(clip), 0.25) * gain * rng.uniform(0.8, 1.2)
            add(sound, clip, at)
            edges.append(at + len(clip))
            at += len(clip) + int(rest * rng.uniform(0.7, 1.3) * RATE)
        cycles.append(Cycle(edges[0] / RATE, at / RATE, False))
        ends.append(edges[1] / RATE)
    sound += scaled(
        synthetic.hiss(rng, LONGEST), in_band(sound).std() * log_uniform(rng, 0.05, 0.3)
    )
    return Scene(sound, "phases", frozenset([phases.patient]), cycles, ends)


def simulated_scene(rng: Rng, corpus: Corpus) -> Scene:
    counts = rng.uniform(0, (rng.choice((12, 40)), 6))
    fine, coarse = np.where(rng.random(2) < 0.5, counts, 0)
    lungs = Lungs(fine, coarse, log_uniform(rng, 5, 70), rng.uniform(50, 130))
    patient = Patient(lungs, int(rng.integers(*_SIMULATOR_SEEDS)), RATE)
    sound = patient.read(2 * LONGEST).astype(np.float64)
    breaths = patient.breaths
    scene = Scene(
        with_random_response(rng, sound) if rng.random() < 0.5 else sound,
        "simulated",
        frozenset(),
        [Cycle(breath.start, breath.end, False) for breath in breaths],
        [breath.inspiration_end for breath in breaths],
        [time for breath in breaths for time, _ in breath.crackles],
        crackle_free=True,
    )
    return disturb(rng, corpus, scene)


def heart_scene(rng: Rng, corpus: Corpus) -> Scene:
    """A chest that is listened to for its heart, with whatever breathing and handling that brings."""
    sound = _heart(rng, corpus, LONGEST // 2)
    return Scene(
        with_random_response(rng, sound) if rng.random() < 0.5 else sound,
        "heart",
        crackle_free=True,
    )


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
        sound = sound + scaled(
            synthetic.hiss(rng, length), level * log_uniform(rng, 0.003, 0.5) or 1
        )
    if rng.random() < 0.5:
        sound = with_random_response(rng, sound)
    return Scene(sound, "other", crackle_free=True, breathless=(0, length / RATE))


def alarm_scene(rng: Rng, corpus: Corpus) -> Scene:
    """Beeps in a quiet room. They come and go as evenly as breaths, and equalising hides their pitch."""
    length = int(rng.uniform(5, 14) * RATE)
    hiss = synthetic.hiss(rng, length) if rng.random() < 0.5 else rng.standard_normal(length)
    beeps = synthetic.beeps(rng, length)
    if rng.random() < 0.4:  # switched on and off, with a click
        beeps = np.where(beeps != 0, synthetic.whine(rng, length), 0)
    sound = mixed(beeps, hiss, rng.uniform(-55, -10))
    sound = with_random_response(rng, sound) if rng.random() < 0.5 else sound
    return Scene(sound, "other", crackle_free=True, breathless=(0, length / RATE))


def disturb(rng: Rng, corpus: Corpus, scene: Scene) -> Scene:
    """At random: a pause in the breathing, a heart, hiss, a loud noise, a gate, dropouts and clipping."""
    sound = scene.sound.copy()
    length = len(scene.sound)
    breath = in_band(sound)
    level = breath.std()
    draw = rng.random()
    if (
        draw < (0.25 if scene.origin == "simulated" else 0.07)
        and length > 8 * RATE
        and scene.origin != "poor"
    ):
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
        sound = with_dropouts(rng, sound)
    if rng.random() < 0.06:
        sound = clipped(rng, sound)
    scene.sound = sound
    return scene


def _stop_breathing(rng: Rng, scene: Scene, sound: Array) -> None:
    """Replace the start or the end with the recording's noise floor."""
    size = int(rng.uniform(0.4, 0.7) * len(sound))
    still = noise_floor(rng, sound)
    start = 0 if rng.random() < 0.4 else len(sound) - size
    fade_to(sound, still, start, start + size)
    first, last = scene.breathless = start / RATE, (start + size) / RATE
    kept = [n for n, cycle in enumerate(scene.cycles) if cycle.end < first or cycle.start > last]
    scene.cycles = [scene.cycles[n] for n in kept]
    if scene.inspiration_ends:
        scene.inspiration_ends = [scene.inspiration_ends[n] for n in kept]
    scene.crackles = [time for time in scene.crackles if not first < time < last]


def _heart(rng: Rng, corpus: Corpus, length: int) -> Array:
    if rng.random() < 0.15 or not (hearts := corpus.sounds("hearts")):
        return synthetic.heart(rng, length)
    return _looped(rng, hearts, length)


def _interference(rng: Rng, corpus: Corpus, length: int) -> Array:
    makers = (synthetic.voice, synthetic.knocks, synthetic.rubbing, synthetic.buzz)
    if rng.random() < 0.35 and (noises := corpus.sounds("noises")):
        sound = _looped(rng, noises, length, 2.2)
    else:
        sound = makers[rng.choice(4, p=(0.29, 0.29, 0.29, 0.13))](rng, length)
    return synthetic.muffle(rng, sound) if rng.random() < 0.5 else sound


def _looped(rng: Rng, sounds: list[Array], length: int, slowest: float = 1.25) -> Array:
    sound = sounds[rng.integers(len(sounds))]
    sound = np.concatenate([sound, sound[::-1] if slowest < 2 else sound])  # joins without a step
    sound = np.resize(np.roll(sound, -int(rng.integers(len(sound) // 4))), int(1.6 * length))
    return stretched(sound, log_uniform_stretch(rng, 0.7, slowest))[:length]
