"""The classifier's inputs and targets: windows of about a breath, and whether each crackles and wheezes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from devices.simulator.sounds import add
from dsp.classifier.network import COLUMN_HOPS
from dsp.classifier.spectrogram import SHORT_HOP, decimated
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import LOW_RATE, RATE, Array
from streamer.lab.data.labels import Span
from streamer.lab.sounds import augmentations, chest, synthetic, voices
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training.sources.corpus import Corpus, DataSet, Patients
from streamer.lab.training.sources.scenes import Augmentation, Scene, random_scenes, share_of

# Each view of a window gets a stethoscope and hiss of its own, so few scenes get them.
_AUGMENTATIONS = {
    "heavy": Augmentation(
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
        faint_wheezes=0.07,
        other_tone=0.22,
    ),
    "light": Augmentation(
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
        faint_wheezes=0.03,
        other_tone=0.04,
    ),
}
_SCENES = {"patients": 980, "healthy": 130, "unlabelled": 70}  # in a shard
_SCENES |= {"simulated": 14, "heart": 30, "other": 45}
_LENGTHS = 9 * RATE, 9 * RATE
_MIN_ABNORMAL_SHARE = 0.55
_STEEP_HIGH_PASS = 0.2  # the probability that a scene is filtered as some data sets came

MARGIN = 160  # samples on either side of a window, by which a view of it may be shifted
_COLUMNS = (16, 26, 40)  # a window's lengths, in the network's output frames: 1.4, 2.3 and 3.5 s
_COLUMN = COLUMN_HOPS * SHORT_HOP
_WINDOWS = 4  # of a scene, at most
_MIN_INJECTED = 3  # so many crackles make a window crackle
_FROM_NEIGHBOURS = 0.3  # of a window's target, the share that the labels of its whole scene give


class Example(NamedTuple):
    origin: str  # its scene's, or "injected"
    dataset: DataSet | None
    patients: Patients
    label: str  # crackles, wheezes or neither
    sound: Array  # at the low rate, with its margins
    crackles: float  # targets from 0 to 1, or NaN if unknown
    wheezes: float
    wheeze_columns: Array  # likewise, for each column
    soft_targets: Array = np.zeros(0)  # a teacher's logits for each column, once it has given them


def make_shard(corpus: Corpus, seed: tuple[int, int], share: float, strength: str) -> list[Example]:
    rng = np.random.default_rng((*seed, 1))
    counts = share_of(_SCENES, share)
    augmentation = _AUGMENTATIONS[strength]
    examples: list[Example] = []
    for scene in random_scenes(rng, corpus, counts, _LENGTHS, _MIN_ABNORMAL_SHARE, augmentation):
        _add_tones(rng, corpus, scene, augmentation)
        if rng.random() < _STEEP_HIGH_PASS:
            scene.sound = augmentations.high_pass(scene.sound, log_uniform(rng, 90, 200), 8)
        examples += filter(None, (_example(scene, *window) for window in _windows(rng, scene)))
    return examples


def _add_tones(rng: Rng, corpus: Corpus, scene: Scene, augmentation: Augmentation) -> None:
    """At times adds wheezes, down to faint ones, and at times a tone that is none."""
    level = in_band(scene.sound).std()
    probability = 0.5 if scene.origin == "simulated" else augmentation.faint_wheezes
    if not scene.wheezing and rng.random() < probability:
        _add_wheezes(rng, scene, level)
    is_lung = scene.origin not in ("heart", "other")
    if rng.random() < (augmentation.other_tone if is_lung else 0.6):
        loudest = 4 if is_lung else 30
        if scene.wheezing or scene.wheezes:
            loudest = 1
        tone = _other_tone(rng, corpus, len(scene.sound))
        scene.sound = scene.sound + scaled(tone, level * log_uniform(rng, 0.1, loudest))


def _add_wheezes(rng: Rng, scene: Scene, level: float) -> None:
    for start, end, _ in scene.cycles:
        if start > 0 and end * RATE < len(scene.sound) and rng.random() < 0.8:
            seconds = log_uniform(rng, 0.15, np.clip(0.6 * (end - start), 0.16, 1.5))
            at = rng.uniform(start, max(start, end - seconds))
            wave = chest.wheeze(rng, int(seconds * RATE))
            add(scene.sound, level * log_uniform(rng, 0.35, 4) * wave, int(at * RATE))
            scene.wheezes.append((at, at + seconds))


def _other_tone(rng: Rng, corpus: Corpus, length: int) -> Array:
    """A tone that is no wheeze, as it reaches a chest piece through the air or through the chest."""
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


def _windows(rng: Rng, scene: Scene) -> Iterator[tuple[Array, float]]:
    """Windows and their start times. They lie around labelled breaths, or anywhere if all is clear."""
    sound = decimated(Preprocessor(RATE).push(scene.sound.astype(np.float32)).samples)
    duration = len(sound) / LOW_RATE
    breaths = [(a, b) for a, b, _ in scene.cycles if a > -0.3 and (a + b) / 2 < duration]
    if scene.origin in ("healthy", "unlabelled", "heart", "other") and not scene.crackles:
        breaths = [(at, at + 1) for at in rng.uniform(0, duration - 1, _WINDOWS)]
    for n in rng.permutation(len(breaths))[:_WINDOWS]:
        start, end = breaths[n]
        columns = int(rng.choice(_COLUMNS, p=(0.3, 0.4, 0.3)))
        spare = columns * _COLUMN / LOW_RATE - (end - start)
        # A window that is shorter than its breath keeps to the inspiration, where most crackles are.
        first = start - rng.uniform(0, 1) * (spare if spare > 0 else 0.3 * spare)
        length = columns * _COLUMN + 2 * MARGIN
        at = max(min(round(first * LOW_RATE) - MARGIN, len(sound) - length), 0)
        window = sound[at : at + length]
        if len(window) == length and window.std():
            yield window / np.abs(window).max(), (at + MARGIN) / LOW_RATE


def _example(scene: Scene, window: Array, start: float) -> Example | None:
    """None if nothing is known of a window that should have labels."""
    length = len(window) - 2 * MARGIN
    span = start, start + length / LOW_RATE
    times = start + (np.arange(length // _COLUMN) + 0.5) * _COLUMN / LOW_RATE
    if scene.origin == "unlabelled":
        unknown = np.nan, np.nan, np.full(len(times), np.nan, np.float32)
        return Example(scene.origin, scene.dataset, scene.patients, "neither", window, *unknown)
    crackles, origin = _crackles(scene, span, times)
    wheezes, columns = _wheezes(scene, span, times)
    if np.isnan(crackles) and np.isnan(wheezes):
        return None
    label = "neither"
    if crackles > 0.5:
        label = "crackles"
    elif wheezes == 1:
        label = "wheezes"
        origin = origin if scene.wheezing else "injected"
    dataset = None if origin == "injected" else scene.dataset
    return Example(origin, dataset, scene.patients, label, window, crackles, wheezes, columns)


def _crackles(scene: Scene, span: Span, times: Array) -> tuple[float, str]:
    """The target, and the origin to which the window then belongs."""
    if scene.cycles and scene.masked(times).mean() > 0.3:
        return np.nan, scene.origin
    labelled = _target([cycle[:2] for cycle in scene.cycles if cycle.crackling], span)
    injected = sum(span[0] <= time < span[1] for time in scene.crackles)
    if injected >= _MIN_INJECTED:
        return 1, "simulated" if scene.origin == "simulated" else "injected"
    if injected and labelled != 1:
        return np.nan, scene.origin
    around = float(np.mean([cycle.crackling for cycle in scene.cycles] or [False]))
    return labelled + _FROM_NEIGHBOURS * (around - labelled), scene.origin


def _wheezes(scene: Scene, span: Span, times: Array) -> tuple[float, Array]:
    """The targets of the window and of each column. Only injected wheezes have known times."""
    labelled = _target(scene.wheezing, span)
    # Spliced labels don't say which phase wheezes, and those who gave verdicts didn't listen for it.
    if scene.labels == "weak" or (scene.labels == "spliced" and scene.wheezing):
        labelled = np.nan
    columns = np.full(len(times), 0 if labelled == 0 else np.nan, np.float32)
    for start, end in scene.wheezes:
        columns[(start - 0.08 < times) & (times < end + 0.08)] = np.nan
        if not scene.breathless:
            columns[np.abs(times - (start + end) / 2) < 0.38 * (end - start)] = 1
    if labelled == 1 or (columns == 1).sum() >= 2:
        return 1, columns
    return np.nan if np.isnan(columns).any() else 0, columns


def _target(marked: list[Span], span: Span) -> float:
    """1 if most of a marked span lies in the window or fills it, and 0 if next to none does."""
    shares = [
        (min(end, span[1]) - max(start, span[0])) / max(min(end - start, span[1] - span[0]), 0.01)
        for start, end in marked
    ]
    most = max(shares, default=0)
    if most > 0.6:
        return 1
    return 0 if most < 0.1 else np.nan
