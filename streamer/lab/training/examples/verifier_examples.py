"""The verifier's inputs: a scene's candidate clicks, with what is known of each."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import fft, ndimage, signal, special

from dsp.crackles.candidates import Batch, Candidates
from dsp.crackles.verifier import FEATURE_COUNT, MAX_FEATURE, as_records
from dsp.equaliser.stream import Equaliser
from dsp.preprocessing.damage import CLIPPED
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, RATE, Array, Samples, samples_in
from streamer.lab.data.labels import Cycle
from streamer.lab.training.sources import scene_augmentation, scenes
from streamer.lab.training.sources.corpus import Corpus, sample
from streamer.lab.training.sources.records import DataSet
from streamer.lab.training.sources.scene_augmentation import SceneAugmentation, augmented
from streamer.lab.training.sources.scenes import Scene

QUANTISATION_STEP = 1 / 16  # features are kept as 8-bit integers, or they wouldn't fit in memory
_LENGTH = 12 * RATE
_PATIENTS, _HEALTHY = 1170, 130  # scenes in a shard
_MIN_ABNORMAL_SHARE = 0.45  # the least share of such recordings in a data set
_SYNTHETIC = {scenes.simulated_scene: 24, scenes.heart_scene: 50, scenes.other_scene: 120}
_STANDS_OUT = 4.2  # a peak of this many times the median envelope is as likely a click as not
_CLICK_BAND = signal.butter(2, (140, 1600), "bandpass", fs=RATE, output="sos")
_NONE = Batch(np.zeros(0, int), np.zeros(0, int), np.zeros((0, FEATURE_COUNT), np.float32))


class Kind(IntEnum):
    """What is known of a candidate."""

    UNKNOWN = 0
    INJECTED = 1
    FALSE = 2  # the ringing of an injected one, a wheeze, a spike, or simulated breath sound
    IN_CRACKLING_BREATH = 3
    IN_CLEAR_BREATH = 4
    IN_OTHER_SOUND = 5


@dataclass(frozen=True)
class VerifierExample:
    dataset: DataSet | None
    patients: frozenset[str]
    features: Array  # per candidate, as are the rest
    kinds: Array
    prominence: Array  # from 0 to 1, by the waveform alone


def make_shard(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[VerifierExample]:
    """About four hours of augmented sound."""
    rng = np.random.default_rng((*seed, 2))
    augmentation = SceneAugmentation()
    examples = []
    for record in sample(
        rng, corpus.labelled, max(1, round(share * _PATIENTS)), _MIN_ABNORMAL_SHARE
    ):
        scene = scene_augmentation.excerpt(rng, record, _LENGTH, augmentation)
        examples.append(example(augmented(rng, corpus, scene, augmentation)))
    for person in sample(rng, corpus.of("healthy"), max(1, round(share * _HEALTHY))):
        scene = scenes.random_excerpt(rng, person, _LENGTH * 3 // 2, augmentation.stretch(rng))
        examples.append(example(augmented(rng, corpus, scene, augmentation)))
    for make, count in _SYNTHETIC.items():
        examples += [example(make(rng, corpus)) for _ in range(max(1, round(share * count)))]
    return examples


def example(scene: Scene) -> VerifierExample:
    sound = _equalised(scene.sound)
    batch = Candidates().push(sound) or _NONE
    kinds = _kinds(scene, batch)
    if scene.crackle_free:  # then what clicks at a clipped peak is the clipping
        clipped = sound.flags[batch.peaks // HOP] & CLIPPED > 0
        kinds[clipped & (kinds == Kind.IN_CLEAR_BREATH)] = Kind.FALSE
    return VerifierExample(
        scene.dataset,
        scene.patients,
        _quantised(batch.features),
        kinds,
        _prominence(
            (sound if scene.unaugmented is None else _equalised(scene.unaugmented)).samples,
            batch.peaks,
        ),
    )


def _equalised(sound: Array) -> Sound:
    return Equaliser().push(Preprocessor(RATE).push(sound.astype(np.float32)))


def _quantised(values: Samples) -> Array:
    clipped = np.fmin(np.fmax(values, -MAX_FEATURE), MAX_FEATURE)
    return np.rint(clipped / QUANTISATION_STEP).astype(np.int8)


def _breaths(scene: Scene) -> list[Cycle]:
    """The cycles that are mostly in the scene, and not masked by other sound."""
    duration = len(scene.sound) / RATE
    breaths = []
    for start, end, crackling in scene.cycles:
        first = max(start, 0)
        last = min(end, duration)
        heard = last - first > max(0.7 * (end - start), 0.25)
        if heard and scene.masked(np.linspace(first, last, 10)).mean() <= 0.3:
            breaths.append(Cycle(first, last, crackling))
    return breaths


def _kinds(scene: Scene, batch: Batch) -> Array:
    times = batch.peaks / RATE
    kinds = np.full(len(times), Kind.UNKNOWN, np.uint8)
    if scene.origin in ("heart", "other"):
        return np.full_like(kinds, Kind.IN_OTHER_SOUND)
    for start, end, crackling in _breaths(scene):
        inside = (start <= times) & (times < end)
        kinds[inside] = Kind.IN_CRACKLING_BREATH if crackling else Kind.IN_CLEAR_BREATH
    for start, end in [(0, np.inf)] if scene.origin == "healthy" else scene.handling_noise:
        kinds[(start <= times) & (times < end)] = Kind.UNKNOWN  # a hand may have made them
    ringing = [(time - 0.015, time + 0.035) for time in scene.crackles]
    for start, end in filter(None, [*ringing, *scene.distractors, scene.breathless]):
        kinds[(start <= times) & (times < end)] = Kind.FALSE
    masked = scene.masked(times)
    kinds[masked | (scene.origin == "simulated")] = Kind.FALSE
    for time in scene.crackles:
        if len(near := np.flatnonzero((np.abs(times - time) < 0.005) & ~masked)):
            kinds[near] = Kind.UNKNOWN  # only one of them can be counted
            kinds[near[as_records(batch.features)["contrast"][near].argmax()]] = Kind.INJECTED
    return kinds


def _prominence(sound: Array, peaks: Array) -> Array:
    """How plainly each is a click to the eye: the top of the envelope within 12 ms, and far above
    the envelope's median over 160 ms. It is taken before hiss and a stethoscope are added, so that the
    verifier learns to see past them.
    """
    band = signal.sosfiltfilt(_CLICK_BAND, sound).astype(np.float32)
    step = samples_in(2)
    envelope = np.abs(signal.hilbert(band, fft.next_fast_len(len(band))))[: len(band)] + 1e-20
    height = ndimage.maximum_filter1d(envelope, 2 * step)[peaks]
    top = height > 0.9 * ndimage.maximum_filter1d(envelope, 12 * step)[peaks]
    over = height / ndimage.median_filter(envelope[::step], 81)[peaks // step]
    return (top * special.expit(6 * np.log(over / _STANDS_OUT))).astype(np.float32)
