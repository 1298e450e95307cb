"""The classifier's inputs and targets: windows of about a breath, and whether each crackles and wheezes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from devices.simulator.sounds import add
from dsp.classifier.network import COLUMN_HOPS
from dsp.classifier.spectrogram import SHORT_HOP, decimated
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import LOW_RATE, RATE, Array
from streamer.lab.data.labels import Span
from streamer.lab.sounds import augmentations, synthetic, voices
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training.sources import scene_augmentation, scenes
from streamer.lab.training.sources.corpus import Corpus, sample
from streamer.lab.training.sources.records import DataSet
from streamer.lab.training.sources.scene_augmentation import SceneAugmentation, augmented
from streamer.lab.training.sources.scenes import Scene

UNKNOWN = np.nan
COLUMNS = (16, 26, 40)  # a window's lengths, in output frames: 1.4, 2.3 and 3.5 s
MARGIN = 160  # samples on either side of it, by which a view of it may be shifted


class Policy(NamedTuple):
    """An augmentation policy: how heavily the scenes of a shard are augmented."""

    augmentation: SceneAugmentation
    injected_wheezes: float  # probabilities, for a scene
    other_tone: float


# Each view of a window gets a stethoscope and hiss of its own, so few scenes get them.
HEAVY = Policy(
    SceneAugmentation(
        speed=0.16,
        other_breathing=0.15,
        healthy_beneath=0.22,
        handling_clicks=0.2,
        injected=0.16,
        random_response=0.15,
        muffled=0.1,
        hiss=0.15,
        voice_coded=0.02,
        disturbed=0.35,
    ),
    injected_wheezes=0.07,
    other_tone=0.22,
)
LIGHT = Policy(
    SceneAugmentation(
        speed=0.12,
        other_breathing=0,
        handling_clicks=0.05,
        wheezes_or_rubs=0,
        injected=0.05,
        random_response=0,
        muffled=0,
        hiss=0,
        hum=0,
        spikes=0,
        voice_coded=0,
        disturbed=0.05,
    ),
    injected_wheezes=0.03,
    other_tone=0.04,
)

_COLUMN = COLUMN_HOPS * SHORT_HOP
_LENGTH = 9 * RATE
_PATIENTS, _HEALTHY, _UNLABELLED = 980, 130, 70  # scenes in a shard
_SYNTHETIC = {scenes.simulated_scene: 14, scenes.heart_scene: 30, scenes.other_scene: 45}
_WINDOWS = 4  # of a scene, at most
_MIN_ABNORMAL_SHARE = 0.55  # the least share of such recordings in a data set
_STEEP_HIGH_PASS = 0.2  # a probability
_MIN_INJECTED = 3  # so many crackles make a window crackle
_FROM_NEIGHBOURS = 0.3  # of a window's target, the share that the labels of its whole scene give


class ClassifierExample(NamedTuple):
    origin: str  # its scene's, or "injected"
    dataset: DataSet | None
    patients: frozenset[str]
    label: str  # crackles, wheezes or neither
    sound: Array  # at the low rate, with its margins
    crackles: float  # targets from 0 to 1, or unknown
    wheezes: float
    wheeze_columns: Array  # likewise, for each column


def make_shard(
    corpus: Corpus, seed: tuple[int, int], share: float = 1.0, policy: Policy = HEAVY
) -> list[ClassifierExample]:
    """About three hours of augmented sound."""
    rng = np.random.default_rng((*seed, 1))
    return [
        example
        for scene in _scenes(rng, corpus, share, policy.augmentation)
        for example in _windows(rng, _with_tones(rng, corpus, scene, policy))
    ]


def _scenes(
    rng: Rng, corpus: Corpus, share: float, augmentation: SceneAugmentation
) -> Iterator[Scene]:
    def some(count: int) -> int:
        return max(1, round(share * count))

    for record in sample(rng, corpus.labelled, some(_PATIENTS), _MIN_ABNORMAL_SHARE):
        yield augmented(
            rng,
            corpus,
            scene_augmentation.excerpt(rng, record, _LENGTH, augmentation),
            augmentation,
        )
    others = sample(rng, corpus.of("healthy"), some(_HEALTHY))
    for record in others + sample(rng, corpus.of("unlabelled"), some(_UNLABELLED)):
        scene = scenes.random_excerpt(rng, record, _LENGTH, augmentation.stretch(rng))
        yield augmented(rng, corpus, scene, augmentation)
    for make, count in _SYNTHETIC.items():
        yield from (make(rng, corpus) for _ in range(some(count)))


def _with_tones(rng: Rng, corpus: Corpus, scene: Scene, policy: Policy) -> Scene:
    """At times with wheezes, down to faint ones, or another tone, or high-passed as some data sets came."""
    level = in_band(scene.sound).std()
    length = len(scene.sound)
    scene = replace(scene, sound=scene.sound.copy())
    probability = 0.5 if scene.origin == "simulated" else policy.injected_wheezes
    if not scene.wheezing and rng.random() < probability:
        _add_wheezes(rng, scene, level)
    is_lung = scene.origin not in ("heart", "other")
    if rng.random() < (policy.other_tone if is_lung else 0.6):
        loudest = 1 if scene.wheezing or scene.wheezes else 4 if is_lung else 30
        other = scaled(other_tone(rng, corpus, length), level * log_uniform(rng, 0.1, loudest))
        scene.sound = scene.sound + other
    if rng.random() < _STEEP_HIGH_PASS:
        scene.sound = augmentations.high_pass(scene.sound, log_uniform(rng, 90, 200), 8)
    return scene


def _add_wheezes(rng: Rng, scene: Scene, level: float) -> None:
    for start, end, _ in scene.cycles:
        if start > 0 and end * RATE < len(scene.sound) and rng.random() < 0.8:
            seconds = log_uniform(rng, 0.15, np.clip(0.6 * (end - start), 0.16, 1.5))
            at = rng.uniform(start, max(start, end - seconds))
            wave = synthetic.wheeze(rng, int(seconds * RATE))
            add(scene.sound, level * log_uniform(rng, 0.35, 4) * wave, int(at * RATE))
            scene.wheezes = [*scene.wheezes, (at, at + seconds)]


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
    return augmentations.with_random_response(rng, sound, 1.5) if rng.random() < 0.7 else sound


def _windows(rng: Rng, scene: Scene) -> Iterator[ClassifierExample]:
    """Around labelled breaths. Where nothing is labelled or all is clear, they lie anywhere."""
    sound = decimated(Preprocessor(RATE).push(scene.sound.astype(np.float32)).samples)
    duration = len(sound) / LOW_RATE
    breaths = [(a, b) for a, b, _ in scene.cycles if a > -0.3 and (a + b) / 2 < duration]
    if scene.origin in ("healthy", "unlabelled", "heart", "other") and not scene.crackles:
        breaths = [(at, at + 1) for at in rng.uniform(0, duration - 1, _WINDOWS)]
    for n in rng.permutation(len(breaths))[:_WINDOWS]:
        start, end = breaths[n]
        columns = int(rng.choice(COLUMNS, p=(0.3, 0.4, 0.3)))
        spare = columns * _COLUMN / LOW_RATE - (end - start)
        # A window that is shorter than its breath keeps to the inspiration, where most crackles are.
        first = start - rng.uniform(0, 1) * (spare if spare > 0 else 0.3 * spare)
        length = columns * _COLUMN + 2 * MARGIN
        at = max(min(round(first * LOW_RATE) - MARGIN, len(sound) - length), 0)
        window = sound[at : at + length]
        if len(window) == length and window.std():
            yield from _example(scene, window / np.abs(window).max(), (at + MARGIN) / LOW_RATE)


def _example(scene: Scene, window: Array, start: float) -> Iterator[ClassifierExample]:
    length = len(window) - 2 * MARGIN
    span = start, start + length / LOW_RATE
    times = start + (np.arange(length // _COLUMN) + 0.5) * _COLUMN / LOW_RATE
    if scene.origin == "unlabelled":
        unknown = UNKNOWN, UNKNOWN, np.full(len(times), UNKNOWN, np.float32)
        yield ClassifierExample(
            scene.origin, scene.dataset, scene.patients, "neither", window, *unknown
        )
        return
    crackles, origin = _crackles(scene, span)
    if scene.cycles and scene.masked(times).mean() > 0.3:
        crackles, origin = UNKNOWN, scene.origin
    wheezes, columns = _wheezes(scene, span, times)
    label = "wheezes" if wheezes == 1 else "neither"
    if crackles > 0.5:
        label = "crackles"
    if label == "wheezes" and not scene.wheezing:
        origin = "injected"
    if not (np.isnan(crackles) and np.isnan(wheezes)):
        dataset = None if origin == "injected" else scene.dataset
        yield ClassifierExample(
            origin, dataset, scene.patients, label, window, crackles, wheezes, columns
        )


def _crackles(scene: Scene, span: Span) -> tuple[float, str]:
    """The target, and the origin to which the window then belongs."""
    labelled = _target([cycle[:2] for cycle in scene.cycles if cycle.crackling], span)
    injected = sum(span[0] <= time < span[1] for time in scene.crackles)
    if injected >= _MIN_INJECTED:
        return 1, "simulated" if scene.origin == "simulated" else "injected"
    if injected and labelled != 1:
        return UNKNOWN, scene.origin
    around = float(np.mean([cycle.crackling for cycle in scene.cycles] or [False]))
    return labelled + _FROM_NEIGHBOURS * (around - labelled), scene.origin


def _wheezes(scene: Scene, span: Span, times: Array) -> tuple[float, Array]:
    """Of the window, and of each column. Only those that were injected have known times."""
    labelled = _target(scene.wheezing, span)
    if scene.wheezing and scene.is_spliced:  # its labels don't say which phase wheezes
        labelled = UNKNOWN
    if scene.dataset and scene.dataset.labels == "weak":  # nobody listened for wheezes
        labelled = UNKNOWN
    columns = np.full(len(times), 0 if labelled == 0 else UNKNOWN, np.float32)
    for start, end in scene.wheezes:
        columns[(start - 0.08 < times) & (times < end + 0.08)] = UNKNOWN
        if not scene.breathless:
            columns[np.abs(times - (start + end) / 2) < 0.38 * (end - start)] = 1
    if labelled == 1 or (columns == 1).sum() >= 2:
        return 1, columns
    return UNKNOWN if np.isnan(columns).any() else 0, columns


def _target(marked: list[Span], span: Span) -> float:
    """1 if most of a marked span lies in the window or fills it, and 0 if next to none does."""
    shares = [
        (min(end, span[1]) - max(start, span[0])) / max(min(end - start, span[1] - span[0]), 0.01)
        for start, end in marked
    ]
    most = max(shares, default=0)
    return 1 if most > 0.6 else 0 if most < 0.1 else UNKNOWN
