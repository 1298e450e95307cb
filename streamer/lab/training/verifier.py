"""Trains the verifier: which candidates are crackles, given that their breath crackles.

No data set marks single crackles. So it learns from injected ones, and from the clicks that stand out
in breaths that listeners called crackling. Clicks in clear breaths weigh against those, which teaches
it what tells a crackle from a knock, as far as one click can.
"""

from collections import defaultdict
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import torch
from scipy import fft, ndimage, signal, special
from torch import nn
from torch.nn import functional

from dsp.crackles.candidates import Batch, Candidates
from dsp.crackles.verifier import FEATURE_COUNT, MAX_FEATURE, as_records
from dsp.equaliser.stream import Equaliser
from dsp.preprocessing.damage import CLIPPED
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.preprocessing.sound import Sound
from dsp.samples import HOP, RATE, Array, samples_in
from dsp.stages.network import CHANNELS, Weights
from streamer.lab.training.networks import Optimiser, matrix_of
from streamer.lab.training.recipes import VerifierRecipe
from streamer.lab.training.sources.corpus import Corpus, DataSet, Patients
from streamer.lab.training.sources.scenes import Augmentation, Scene, random_scenes, share_of

_SCENES = {"patients": 1170, "healthy": 130, "simulated": 24, "heart": 50, "other": 120}  # a shard
_LENGTHS = 12 * RATE, 18 * RATE
_MIN_ABNORMAL_SHARE = 0.45
_QUANTISATION_STEP = 1 / 16  # features are kept as 8-bit integers, or they wouldn't fit in memory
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


class Example(NamedTuple):
    """The candidates of one scene."""

    dataset: DataSet | None
    patients: Patients
    features: Array
    kinds: Array
    prominence: Array  # from 0 to 1, by the waveform alone


def perceptron() -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(FEATURE_COUNT, CHANNELS),
        nn.ReLU(),
        nn.Linear(CHANNELS, CHANNELS),
        nn.ReLU(),
        nn.Linear(CHANNELS, 1),
        nn.Flatten(0),
    )


def export(net: nn.Sequential) -> Weights:
    return {"first": matrix_of(net[0]), "second": matrix_of(net[2]), "last": matrix_of(net[4])}


def fit(examples: list[Example], recipe: VerifierRecipe, effort: float, seed: int) -> Weights:
    """A batch has equally many candidates from each pool, and the loss weighs the pools."""
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net = perceptron()
    pools = _pools(examples)
    totals = defaultdict[Kind, float](float)
    for kind, dataset in pools:
        totals[kind] += dataset.weight if dataset else 1
    shares = [dataset.weight / totals[kind] if dataset else 1 for kind, dataset in pools]
    weights = torch.tensor([getattr(recipe, kind.name.lower()) for kind, _ in pools])
    weights = (weights * torch.tensor(shares)).repeat_interleave(recipe.batch_size_per_kind)

    optimiser = Optimiser(net, recipe.schedule, effort)
    for _ in range(optimiser.steps):
        inputs = []
        targets = []
        for features, its_targets in pools.values():
            rows = rng.integers(len(features), size=recipe.batch_size_per_kind)
            inputs.append(torch.from_numpy(features[rows]))
            targets.append(torch.from_numpy(its_targets[rows]))
        logits = net(torch.cat(inputs) * _QUANTISATION_STEP)
        loss = functional.binary_cross_entropy_with_logits(logits, torch.cat(targets), weights)
        optimiser.step(loss)
    return export(net)


def _pools(examples: list[Example]) -> dict[tuple[Kind, DataSet | None], tuple[Array, Array]]:
    """Features and targets, by kind and, for candidates in real breaths, by data set."""
    features = defaultdict(list)
    targets = defaultdict(list)
    for dataset, _, its_features, kinds, prominence in examples:
        its_targets = np.where(
            kinds == Kind.IN_CRACKLING_BREATH, prominence, kinds == Kind.INJECTED
        )
        for kind in Kind:
            if kind != Kind.UNKNOWN and (of_kind := kinds == kind).any():
                is_real = kind in (Kind.IN_CRACKLING_BREATH, Kind.IN_CLEAR_BREATH)
                pool = kind, dataset if is_real else None
                features[pool].append(its_features[of_kind])
                targets[pool].append(its_targets[of_kind])
    return {pool: (np.vstack(features[pool]), np.hstack(targets[pool])) for pool in features}


def make_shard(corpus: Corpus, seed: tuple[int, int], share: float) -> list[Example]:
    rng = np.random.default_rng((*seed, 2))
    counts = share_of(_SCENES, share)
    scenes = random_scenes(rng, corpus, counts, _LENGTHS, _MIN_ABNORMAL_SHARE, Augmentation())
    return [_example(scene) for scene in scenes]


def _example(scene: Scene) -> Example:
    sound = _equalised(scene.sound)
    batch = Candidates().push(sound) or _NONE
    kinds = _kinds(scene, batch)
    if scene.crackle_free:  # then what clicks at a clipped peak is the clipping
        clipped = sound.flags[batch.peaks // HOP] & CLIPPED > 0
        kinds[clipped & (kinds == Kind.IN_CLEAR_BREATH)] = Kind.FALSE
    features = np.fmin(np.fmax(batch.features, -MAX_FEATURE), MAX_FEATURE)
    quantised = np.rint(features / _QUANTISATION_STEP).astype(np.int8)
    plain = sound if scene.unaugmented is None else _equalised(scene.unaugmented)
    prominence = _prominence(plain.samples, batch.peaks)
    return Example(scene.dataset, scene.patients, quantised, kinds, prominence)


def _equalised(sound: Array) -> Sound:
    return Equaliser().push(Preprocessor(RATE).push(sound.astype(np.float32)))


def _kinds(scene: Scene, batch: Batch) -> Array:
    times = batch.peaks / RATE
    kinds = np.full(len(times), Kind.UNKNOWN, np.uint8)
    if scene.origin in ("heart", "other"):
        return np.full_like(kinds, Kind.IN_OTHER_SOUND)
    for start, end, crackling in scene.cycles:
        first = max(start, 0)
        last = min(end, len(scene.sound) / RATE)
        is_mostly_inside = last - first > max(0.7 * (end - start), 0.25)
        if is_mostly_inside and scene.masked(np.linspace(first, last, 10)).mean() <= 0.3:
            inside = (first <= times) & (times < last)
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
    """How plainly each peak is a click to the eye: the top of the envelope within 12 ms, and far above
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
