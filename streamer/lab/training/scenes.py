"""Turns the corpus into altered, mixed and labelled sound. Each call gives a new variation."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage, signal

from devices.simulator.patient import Lungs, Patient
from devices.simulator.sounds import add
from dsp.samples import FRAME, RATE, Array
from streamer.lab.datasets import Recording
from streamer.lab.labels import Cycle, Span
from streamer.lab.sounds import synthetic
from streamer.lab.sounds.alterations import recolour, with_dropouts
from streamer.lab.sounds.showers import shower
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training.corpus import Corpus, PhasePair, source_of

LONGEST = 16 * RATE


@dataclass
class Scene:
    """Sound, and all that is known of it. Times are in seconds."""

    sound: Array
    source: str  # adult, ward, child, poor, spliced, simulated or other
    cycles: list[Cycle] = field(default_factory=list)
    inspiration_ends: list[float] | None = None
    crackles: list[float] = field(default_factory=list)  # peaks of those that were put in
    crackle_free: bool = False  # but for those
    impostors: list[Span] = field(default_factory=list)  # other lung sounds that were put in
    wheezing: list[Span] = field(default_factory=list)  # cycles labelled so
    wheezes: list[Span] = field(default_factory=list)  # those of the impostors that are wheezes
    noisy: Array | None = None  # per frame: another sound drowns the breath
    breathless: Span | None = None


def lung_scene(rng: Rng, corpus: Corpus, recording: Recording, sound: Array) -> Scene:
    cycles = recording.cycles or []
    source = source_of(recording)
    free = source != "ward" and not any(cycle.crackling for cycle in cycles)
    start = int(rng.integers(max(1, len(sound) - LONGEST)))
    sound = sound[start : start + LONGEST].astype(np.float32)
    stretch = 1.0
    if rng.random() < 0.6:
        up = int(rng.integers(17, 25))
        sound, stretch = signal.resample_poly(sound, up, 20), up / 20
    moved = [
        Cycle((a - start / RATE) * stretch, (b - start / RATE) * stretch, has)
        for a, b, has in cycles
    ]
    wheezing = [
        new[:2]
        for old, new in zip(cycles, moved, strict=True)
        if old[:2] in (recording.wheezing or ())
    ]
    scene = Scene(sound, source, moved, crackle_free=free, wheezing=wheezing)
    if free and rng.random() < 0.15:
        _add_other_lung_sounds(rng, scene)
    late = rng.random() < 0.6
    injecting = source != "poor" and rng.random() < (0.5 if free else 0.12)
    if injecting and not late:
        inject(rng, scene)
    if rng.random() < 0.5:
        scene.sound = recolour(rng, scene.sound)
    if injecting and late:
        inject(rng, scene)
    return _disturb(rng, corpus, scene)


def inject(rng: Rng, scene: Scene) -> None:
    """Put crackles into about half of the breaths that have none."""
    breath = in_band(scene.sound)
    for start, end, crackling in scene.cycles:
        if not crackling and rng.random() < 0.55:
            first = start + (end - start) * rng.choice((0.03, 0.03, 0.2, 0.5))
            last = min(first + rng.uniform(0.25, 1.2), end, len(breath) / RATE - 0.1)
            scene.crackles += shower(rng, scene.sound, breath, max(first, 0.12), last)


def _add_other_lung_sounds(rng: Rng, scene: Scene) -> None:
    """Wheezes, rhonchi or a pleural rub."""
    level = in_band(scene.sound).std() * log_uniform(rng, 0.7, 5)
    make = synthetic.wheeze if rng.random() < 0.55 else synthetic.pleural_rub
    for start, end, crackling in scene.cycles:
        if not crackling and start > 0:
            size = int(rng.uniform(0.15, 0.9) * RATE)
            at = int(rng.uniform(start, (start + end) / 2) * RATE)
            add(scene.sound, level * make(rng, size), at)
            scene.impostors.append((at / RATE, (at + size) / RATE))
    scene.wheezes = scene.impostors * (make is synthetic.wheeze)


def add_tones(rng: Rng, scene: Scene) -> None:
    """Sometimes wheezes, down to faint ones, and sometimes a voice or an alarm."""
    level, length = in_band(scene.sound).std(), len(scene.sound)
    if (
        scene.cycles
        and not scene.wheezing
        and rng.random() < (0.6 if scene.source == "simulated" else 0.25)
    ):
        for start, end, _ in scene.cycles:
            if start > 0 and end * RATE < length and rng.random() < 0.5:
                seconds = log_uniform(rng, 0.15, np.clip(0.6 * (end - start), 0.16, 1.5))
                at = rng.uniform(start, max(start, end - seconds))
                wave = synthetic.wheeze(rng, int(seconds * RATE))
                add(scene.sound, level * log_uniform(rng, 0.35, 4) * wave, int(at * RATE))
                scene.wheezes = [*scene.wheezes, (at, at + seconds)]
    elif rng.random() < (0.1 if scene.wheezing else 0.45):
        other = (synthetic.beeps if rng.random() < 0.5 else synthetic.voice)(rng, length)
        other = synthetic.muffle(rng, other) if rng.random() < 0.6 else other
        scene.sound += scaled(other, level * log_uniform(rng, 0.1, 4 if scene.cycles else 30))


def spliced_scene(rng: Rng, phases: PhasePair) -> Scene:
    """Breathing joined from real inspirations and expirations, so each phase's end is known."""
    sound, cycles, ends = np.zeros(LONGEST), [], []
    at, pause = int(rng.uniform(0, 1) * RATE), rng.uniform(0.05, 1.2)
    while at < LONGEST:
        edges = [at]
        for clips, rest in zip(phases, (0.02, pause), strict=True):
            clip = clips[rng.integers(len(clips))]
            clip = signal.resample_poly(clip - clip.mean(), int(rng.integers(18, 24)), 20)
            add(sound, clip * signal.windows.tukey(len(clip), 0.25) * rng.uniform(0.8, 1.2), at)
            edges.append(at + len(clip))
            at += len(clip) + int(rest * rng.uniform(0.7, 1.3) * RATE)
        cycles.append(Cycle(edges[0] / RATE, at / RATE, False))
        ends.append(edges[1] / RATE)
    sound += scaled(
        synthetic.hiss(rng, LONGEST), in_band(sound).std() * log_uniform(rng, 0.05, 0.3)
    )
    return Scene(sound, "spliced", cycles, ends)


def simulated_scene(rng: Rng, corpus: Corpus) -> Scene:
    fine, coarse = rng.uniform(0, (rng.choice((12, 40)), 6)) * (rng.random(2) < 0.5)
    lungs = Lungs(fine, coarse, log_uniform(rng, 5, 70), rng.uniform(50, 130))
    patient = Patient(lungs, int(rng.integers(1 << 20, 1 << 31)), RATE)  # never a demo's seed
    sound = patient.read(2 * LONGEST).astype(np.float64)
    breaths = patient.breaths
    scene = Scene(
        recolour(rng, sound) if rng.random() < 0.5 else sound,
        "simulated",
        [Cycle(breath.start, breath.end, False) for breath in breaths],
        [breath.inspiration_end for breath in breaths],
        [time for breath in breaths for time, _ in breath.crackles],
        crackle_free=True,
    )
    return _disturb(rng, corpus, scene)


def other_scene(rng: Rng, corpus: Corpus) -> Scene:
    """Anything but breathing."""
    length = int(rng.uniform(3, 12) * RATE)
    if (chance := rng.random()) < 0.28:
        sound = _heart(rng, corpus, length)
    elif chance < 0.62:
        sound = synthetic.room(rng, length)
    elif chance < 0.7:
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
        sound = recolour(rng, sound)
    return Scene(sound, "other", crackle_free=True, breathless=(0, length / RATE))


def _disturb(rng: Rng, corpus: Corpus, scene: Scene) -> Scene:
    sound, length = scene.sound.copy(), len(scene.sound)
    breath = in_band(sound)
    level, chance = breath.std(), rng.random()
    if (
        chance < (0.25 if scene.source == "simulated" else 0.07)
        and length > 8 * RATE
        and scene.source != "poor"
    ):
        _stop_breathing(rng, scene, sound)
    if rng.random() < 0.2:
        sound += scaled(_heart(rng, corpus, length), level * log_uniform(rng, 0.15, 1.2))
    if rng.random() < 0.15:
        sound += scaled(synthetic.hiss(rng, length), level * log_uniform(rng, 0.01, 0.25))
    if chance > 0.85 and length > 4 * RATE:
        size = int(rng.uniform(0.4, 3.5) * RATE)
        other = np.zeros(length)
        burst = _interference(rng, corpus, size) * signal.windows.tukey(size, 0.05)
        add(other, scaled(burst, level * log_uniform(rng, 2, 20)), int(rng.integers(length - size)))
        loudness = in_band(other)[: length // FRAME * FRAME].reshape(-1, FRAME).std(axis=1)
        scene.noisy = ndimage.binary_closing(loudness > 1.5 * level, np.ones(7))
        sound += other
    if rng.random() < 0.05:  # a noise gate that shuts, though not to digital silence
        loudness = ndimage.uniform_filter1d(np.abs(breath), RATE // 10)
        gate = np.where(loudness > np.quantile(loudness, rng.uniform(0.2, 0.5)), 1, 0.05)
        sound *= ndimage.uniform_filter1d(gate, int(rng.integers(1, 60)))
    if rng.random() < (0.12 if scene.crackle_free else 0.02) and length > RATE:
        sound = with_dropouts(rng, sound)
    if rng.random() < 0.06:
        limit = np.quantile(np.abs(sound), rng.uniform(0.97, 0.999))
        sound = np.clip(sound, -limit, limit)
    scene.sound = sound
    return scene


def _stop_breathing(rng: Rng, scene: Scene, sound: Array) -> None:
    """Replace the start or the end with noise like the recording's own quietest moments."""
    size = int(rng.uniform(0.4, 0.7) * len(sound))
    _, _, spectra = signal.stft(sound, nperseg=512)
    quiet = np.quantile(np.abs(spectra), 0.15, axis=1) * 2
    _, _, noise = signal.stft(rng.standard_normal(len(sound)), nperseg=512)
    still = signal.istft(noise * (quiet / noise.std())[:, None])[1][: len(sound)]
    start = 0 if rng.random() < 0.4 else len(sound) - size
    fade = np.zeros(len(sound))
    fade[start : start + size] = 1
    fade = ndimage.uniform_filter1d(fade, RATE // 8)
    sound[:] = sound * (1 - fade) + still * fade
    first, last = scene.breathless = start / RATE, (start + size) / RATE
    kept = [n for n, cycle in enumerate(scene.cycles) if cycle.end < first or cycle.start > last]
    scene.cycles = [scene.cycles[n] for n in kept]
    if scene.inspiration_ends:
        scene.inspiration_ends = [scene.inspiration_ends[n] for n in kept]
    scene.crackles = [time for time in scene.crackles if not first < time < last]


def _heart(rng: Rng, corpus: Corpus, length: int) -> Array:
    if rng.random() < 0.15:
        return synthetic.heart(rng, length)
    return _excerpt(rng, corpus.hearts, length)


def _interference(rng: Rng, corpus: Corpus, length: int) -> Array:
    makers = (synthetic.voice, synthetic.knocks, synthetic.rubbing, synthetic.buzz)
    choice = rng.choice(5, p=(0.19, 0.19, 0.19, 0.08, 0.35))
    sound = makers[choice](rng, length) if choice < 4 else _excerpt(rng, corpus.noises, length, 2.2)
    return synthetic.muffle(rng, sound) if rng.random() < 0.5 else sound


def _excerpt(rng: Rng, sounds: list[Array], length: int, slowest: float = 1.25) -> Array:
    sound = sounds[rng.integers(len(sounds))]
    sound = np.concatenate([sound, sound[::-1] if slowest < 2 else sound])  # joins without a step
    sound = np.resize(np.roll(sound, -int(rng.integers(len(sound) // 4))), int(1.6 * length))
    return signal.resample_poly(sound, round(20 * log_uniform(rng, 0.7, slowest)), 20)[:length]
