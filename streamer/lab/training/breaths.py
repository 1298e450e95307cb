"""Trains the breath network: where breaths begin, their phase and their pace."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage, signal
from torch import Tensor
from torch.nn import functional

from dsp.breaths.network_io import (
    AGE,
    FEATURES,
    INSPIRATION,
    LOOKAHEAD_STEPS,
    ONSET,
    PERIOD,
    PROGRESS,
    PROGRESS_BINS,
    RECENT_ONSET,
)
from dsp.equaliser.stream import Equaliser
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import FRAME, FRAME_SECONDS, RATE, STEP_FRAMES, STEP_SECONDS, Array
from dsp.stages.bands import BANDS
from dsp.stages.network import Weights
from streamer.lab.sounds import augmentations, moves
from streamer.lab.sounds.synthetic import Rng, pick
from streamer.lab.training.networks import CausalNet, Optimiser, masked_cross_entropy
from streamer.lab.training.recipes import BreathRecipe
from streamer.lab.training.sources import activities, contacts
from streamer.lab.training.sources.activities import BREATHING, COUGH, LOUD, SPEECH
from streamer.lab.training.sources.corpus import Corpus, Patients, Record, sample
from streamer.lab.training.sources.interruptions import interrupt
from streamer.lab.training.sources.scenes import LONGEST, Scene, often_filtered, share_of

_SCENES = {"patients": 800, "healthy": 110, "phases": 70, "simulated": 30}  # in a shard
_SCENES |= {"heart": 60, "other": 50, "pair": 100}
_CHANGES = {"faint": 0.14, "isolated crackles": 0.04, "heart beneath": 0.12, "none": 0.7}
_INTERRUPTED, _HANDLED = 0.2, 0.25  # probabilities
_MIN_ABNORMAL_SHARE = 0.4
_MAX_OFFSET = round(0.9 / FRAME_SECONDS)  # frames, by which one side of a pair may begin later
_MIN_CORRELATION = 0.3  # of the two sides' loudness, for that offset to be trusted

_ROW_FRAMES = 760  # in a row of a batch
_LONGEST_SECONDS = 11  # of a breath
_PANTING_SECONDS = 0.9, 1.8
_NO_ONSET = 9  # seconds to the nearest
_NO_RHYTHM = -1  # as the progress through a breath: any is as likely as another
_BINS = slice(PROGRESS, PROGRESS + PROGRESS_BINS)


class Example(NamedTuple):
    origin: str
    patients: Patients
    whole_breaths: bool
    frames: Array  # by frame and feature. A pair has the left side's, and then the right's.
    targets: Array  # per frame, in the columns of the breath network; NaN where unknown


def fit(examples: list[Example], recipe: BreathRecipe, effort: float, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net = CausalNet(STEP_FRAMES * FEATURES, recipe.dilations, recipe.dropout)
    pairs = [example for example in examples if example.origin == "pair"]
    labelled = [example for example in examples if example.origin != "pair"]
    weights = np.array([recipe.sampling_weights.get(example.origin, 1) for example in labelled])

    optimiser = Optimiser(net, recipe.schedule, effort)
    for step in range(optimiser.steps):
        picks = rng.choice(len(labelled), 40 * recipe.batch_size, p=weights / weights.sum())
        frames, targets = _batch(rng, [labelled[n] for n in picks], recipe)
        loss = _loss(net(_by_step(frames)), torch.from_numpy(targets[:, ::STEP_FRAMES]), recipe)
        if pairs and step >= recipe.consistency_from * optimiser.steps:
            both, _ = _stretched(rng, pairs[rng.integers(len(pairs))], _ROW_FRAMES, recipe)
            sides = np.stack(np.hsplit(both[: len(both) // STEP_FRAMES * STEP_FRAMES], 2))
            outputs = net(_by_step(sides))[:, LOOKAHEAD_STEPS:]
            loss += recipe.consistency * _consistency_loss(outputs, recipe)
        optimiser.step(loss)
    return net.export()


def _loss(outputs: Tensor, targets: Tensor, recipe: BreathRecipe) -> Tensor:
    slowness = (targets[..., PERIOD].exp() / recipe.slow_seconds).nan_to_num(1).clamp(min=1)
    onset = torch.exp(-0.5 * (targets[..., ONSET] / (recipe.onset_seconds * slowness)) ** 2)
    loss = 3 * masked_cross_entropy(outputs[..., ONSET], onset)
    loss += masked_cross_entropy(outputs[..., INSPIRATION], targets[..., INSPIRATION])
    age = targets[..., AGE] + STEP_SECONDS  # at the step's end
    is_recent = torch.where(age.isnan(), age, (age < 1).float())
    loss += masked_cross_entropy(outputs[..., RECENT_ONSET], is_recent)
    if (fresh := age < 1).any():
        loss += functional.smooth_l1_loss(outputs[fresh][:, AGE], age[fresh], beta=0.1)
    if (timed := ~targets[..., PERIOD].isnan()).any():
        periods = outputs[..., PERIOD][timed], targets[..., PERIOD][timed]
        loss += functional.smooth_l1_loss(*periods, beta=0.2)
    if (known := ~targets[..., PROGRESS].isnan()).any():
        progress = targets[known][:, PROGRESS, None]
        centres = (torch.arange(PROGRESS_BINS) + 0.5) / PROGRESS_BINS
        von_mises = 12 * torch.cos(2 * np.pi * (progress - centres))
        soft_targets = von_mises.masked_fill(progress == _NO_RHYTHM, 0).softmax(1)
        loss += 0.5 * functional.cross_entropy(outputs[known][:, _BINS], soft_targets)
    return loss


def _consistency_loss(sides: Tensor, recipe: BreathRecipe) -> Tensor:
    """Both sides learn their weighted mean, in which the more confident side leads."""
    with torch.no_grad():
        progress = sides[..., _BINS].softmax(-1)
        confidence = np.log(PROGRESS_BINS) - torch.special.entr(progress).sum(-1)
        shares = (recipe.inverse_temperature * confidence.mean(1, keepdim=True)).softmax(0)
        progress = (shares[..., None] * progress).sum(0).expand_as(progress)
        onset = (shares * sides[..., ONSET].sigmoid()).sum(0).expand_as(confidence)
    loss = functional.cross_entropy(sides[..., _BINS].flatten(0, 1), progress.flatten(0, 1))
    return 0.5 * loss + 3 * masked_cross_entropy(sides[..., ONSET], onset)


def _by_step(frames: Array) -> Tensor:
    return torch.from_numpy(frames).reshape(len(frames), -1, STEP_FRAMES * FEATURES)


def _batch(rng: Rng, examples: list[Example], recipe: BreathRecipe) -> tuple[Array, Array]:
    """Each row is filled with one example after another, with a moment of silence between."""
    lag = LOOKAHEAD_STEPS * STEP_FRAMES  # of every target but the age
    frames = np.zeros((recipe.batch_size, _ROW_FRAMES, FEATURES), np.float32)
    targets = np.full((recipe.batch_size, _ROW_FRAMES + lag, PROGRESS + 1), np.nan, np.float32)
    ages = np.full((recipe.batch_size, _ROW_FRAMES), np.nan, np.float32)
    for row in range(recipe.batch_size):
        at = 0
        while at < _ROW_FRAMES - 100:
            inputs, its_targets = _stretched(rng, examples.pop(), _ROW_FRAMES - at, recipe)
            frames[row, at : at + len(inputs)] = inputs
            targets[row, at + lag :][: len(its_targets)] = its_targets
            ages[row, at : at + len(inputs)] = its_targets[:, AGE]
            at += len(inputs) + int(rng.integers(12, 50))
    targets[:, :_ROW_FRAMES, AGE] = ages
    return frames, targets[:, :_ROW_FRAMES]


def _stretched(rng: Rng, example: Example, room: int, recipe: BreathRecipe) -> tuple[Array, Array]:
    """An example's frames and targets at a random tempo, cut to fit into `room` frames."""
    factor = np.exp(np.clip(rng.normal(0, recipe.stretch), -0.7, 1))
    frames, periods = example.frames, example.targets[:, PERIOD]
    if np.isfinite(periods).any():
        period = np.exp(np.nanmedian(periods))
        if example.whole_breaths and rng.random() < recipe.slowed:
            factor = rng.uniform(1, 3.5)
        elif example.whole_breaths and rng.random() < recipe.hurried:
            factor = max(rng.uniform(*_PANTING_SECONDS) / period, 0.3)
        factor = min(factor, _LONGEST_SECONDS / period)
    source = np.arange(0, len(frames) - 0.5, 1 / factor).round().astype(int)
    skip = int(rng.integers(max(1, len(source) - room))) if rng.random() < 0.5 else 0
    source = source[skip : skip + room]
    frames, targets = frames[source].astype(np.float32), example.targets[source]
    targets[:, [ONSET, AGE]] *= factor
    targets[:, PERIOD] += np.log(factor)
    groups = frames.reshape(len(frames), -1, FEATURES // BANDS, BANDS)
    groups[:, :, 0] *= rng.uniform(0.75, 1.3)
    if rng.random() < 0.5:  # frequency masking, so that no one band is relied on
        first = rng.integers(BANDS)
        groups[..., first : first + rng.integers(1, 5)] = 0
    return frames, targets


def make_shard(corpus: Corpus, seed: tuple[int, int], share: float) -> list[Example]:
    rng = np.random.default_rng((*seed, 0))
    counts = share_of(_SCENES, share)
    rhythmic = [
        record
        for record in corpus.labelled
        if record.dataset.labels not in ("spliced", "weak")
        and not activities.interruptions_in(record)
    ]
    audible = [record for record in corpus.of("healthy") if record.audible]
    drawn: dict[str, list[Record] | list[None]] = {
        "patients": sample(rng, rhythmic, counts["patients"], _MIN_ABNORMAL_SHARE),
        "healthy": sample(rng, audible, counts["healthy"]),
        "phases": sample(rng, corpus.of("phases"), counts["phases"]),
    }
    drawn |= {origin: [None] * counts[origin] for origin in ("simulated", "heart", "other")}

    examples = []
    for origin, records in drawn.items():
        for record, child_rng in zip(records, rng.spawn(len(records)), strict=True):
            scene = _scene(child_rng, corpus, origin, record)
            frames = _augmented_frames(child_rng, scene.sound)
            targets = _targets(scene, len(frames))
            examples.append(Example(origin, scene.patients, scene.whole_breaths, frames, targets))
    pairs = _aligned_pairs(corpus)
    for child_rng in rng.spawn(counts["pair"] if pairs else 0):
        patient, sides = pairs[child_rng.integers(len(pairs))]
        start = int(child_rng.uniform(0, 0.25) * sides.shape[1])
        frames = np.hstack([_augmented_frames(child_rng, side[start:]) for side in sides])
        targets = np.full((len(frames), PROGRESS + 1), np.nan, np.float32)
        examples.append(Example("pair", frozenset([patient]), False, frames, targets))
    return examples


def _scene(rng: Rng, corpus: Corpus, origin: str, record: Record | None) -> Scene:
    if origin == "heart":
        return contacts.heart_contact(rng, corpus, LONGEST)
    if origin == "other":
        return contacts.other_contact(rng, corpus)
    length = LONGEST if origin == "patients" else 2 * LONGEST
    scene = contacts.breathing_contact(rng, corpus, record, length, pick(rng, _CHANGES))
    if corpus.clicks and rng.random() < _HANDLED:
        donor = list(corpus.clicks)[rng.integers(len(corpus.clicks))]
        for _ in range(rng.integers(1, 4)):
            scene.sound, _ = moves.scatter(rng, scene.sound, corpus.clicks[donor])
        scene.patients |= {donor}
    if scene.cycles and rng.random() < _INTERRUPTED:
        interrupt(rng, corpus, scene)
    return scene


def _aligned_pairs(corpus: Corpus) -> list[tuple[str, Array]]:
    """Patients, each with the sound of their left and right side from one moment on."""
    pairs = []
    for left, right in corpus.both_sides():
        one, other = _detrended_levels(left.sound), _detrended_levels(right.sound)
        offsets = signal.correlation_lags(len(one), len(other))
        fits = np.where(np.abs(offsets) <= _MAX_OFFSET, signal.correlate(one, other), 0)
        if fits.max() > _MIN_CORRELATION:
            offset = offsets[fits.argmax()] * FRAME
            sides = left.sound[max(offset, 0) :], right.sound[max(-offset, 0) :]
            length = min(map(len, sides))
            pairs.append((left.patient, np.stack([side[:length] for side in sides])))
    return pairs


def _detrended_levels(sound: Array) -> Array:
    levels = activities.levels_db(sound)
    detrended = levels - ndimage.uniform_filter1d(levels, round(2 / FRAME_SECONDS))
    return detrended / (np.linalg.norm(detrended) + 1e-9)


def _augmented_frames(rng: Rng, sound: Array) -> Array:
    sound = often_filtered(rng, sound)
    if rng.random() < 0.3:
        sound = augmentations.with_white_noise(rng, sound, -50, -24)
    return contacts.frames_of(Equaliser().push(Preprocessor(RATE).push(sound.astype(np.float32))))


def _targets(scene: Scene, count: int) -> Array:
    """The onset column holds the time to the nearest onset, so that it survives stretching."""
    time = (np.arange(count) + 0.5) * FRAME_SECONDS
    targets = np.full((count, PROGRESS + 1), np.nan, np.float32)
    labels = scene.activities[FRAME // 2 :: FRAME][:count]
    targets[(labels == COUGH) | (labels == SPEECH), ONSET] = _NO_ONSET
    starts = np.array([cycle.start for cycle in scene.cycles])
    for n, (start, end, _) in enumerate(scene.cycles):
        following = starts[n + 1] if n + 1 < len(starts) else np.inf
        whole = scene.whole_breaths
        # Such a cycle is a breath or one phase of it. It is a whole breath if the next is near.
        if not whole and following - start < 1.6 * (end - start):
            end, whole = following, True
        inside = (start <= time) & (time < end)
        progress = (time - start) / max(end - start, 0.1)
        near = (start - 0.15 <= time) & (time < end - (0 if following - end < 0.3 else 0.25))
        targets[near, ONSET] = np.abs(time[near, None] - starts).min(axis=1)
        targets[inside, AGE] = time[inside] - start if start > 0.1 else np.nan
        if whole and start > 0.1:
            targets[inside, PROGRESS] = progress[inside]
            targets[inside, PERIOD] = np.log(max(end - start, 0.1))
        if scene.inspiration_ends:
            targets[inside, INSPIRATION] = time[inside] < scene.inspiration_ends[n]
        elif start > 0.1:
            targets[inside & (progress < 0.27), INSPIRATION] = 1
            targets[inside & (progress > 0.55) & whole, INSPIRATION] = 0
    still = labels & (BREATHING | (LOUD if scene.cycles else 0)) == 0
    targets[still] = np.nan
    targets[still, ONSET], targets[still, PROGRESS] = _NO_ONSET, _NO_RHYTHM
    return targets
