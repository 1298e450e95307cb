"""Trains the activity network on walks: real chests that cough and talk, joined by simulated moves."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage, signal
from torch import Tensor

from devices.simulator.sounds import add
from dsp.breaths.activity import ACTIVITY_LAG_STEPS, DELAYED, PROVISIONAL, Activity
from dsp.breaths.network_io import FEATURES
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import HOP, RATE, STEP_FRAMES, STEP_HOPS, Array
from dsp.stages.bands import BANDS
from dsp.stages.network import Weights
from streamer.lab.sounds import augmentations, synthetic, voices
from streamer.lab.sounds.moves import Moves, cut_bump, thump
from streamer.lab.sounds.synthetic import Rng, breath_level, in_band, log_uniform, pick, scaled
from streamer.lab.training.networks import CausalNet, Optimiser
from streamer.lab.training.recipes import ActivityRecipe
from streamer.lab.training.sources import contacts
from streamer.lab.training.sources.activities import (
    ANY_CONTACT,
    BREATHING,
    LOUD,
    MOVE,
    NOISE,
    interruptions_in,
)
from streamer.lab.training.sources.corpus import (
    Corpus,
    Patients,
    Record,
    by_patient,
    sampling_probabilities,
)
from streamer.lab.training.sources.interruptions import interrupt
from streamer.lab.training.sources.scenes import Scene, share_of

_WALKS = {"usual": 800, "bare": 80}  # in a shard
_WALK_STEPS = 256  # 18 s
_STEP = STEP_HOPS * HOP

# The sampling weights of each choice.
_SOURCES = {"patients": 0.54, "healthy": 0.12, "unlabelled": 0.05, "interrupted": 0.05}
_SOURCES |= {"poor": 0.03, "simulated": 0.05, "heart": 0.11, "other": 0.05}
_CHANGES = {"faint": 0.12, "isolated crackles": 0.05, "heart beneath": 0.1, "none": 0.73}
_MOVES = {"quiet lift": 3.5, "loud lift": 6, "long lift": 1, "hop": 1.5, "gentle lift": 1.5}
_MOVES |= {"slide": 7.5, "drag": 1.5, "mute": 0.7}
_NO_MOVES = {"interruption": 0.36, "chatter": 0.06, "noise": 0.12, "held breath": 0.08}
_NO_MOVES |= {"tap": 0.06, "deep breaths": 0.13, "dropout": 0.03, "nothing": 0.3}
_NOISES = synthetic.knocks, synthetic.knocks, synthetic.buzz, synthetic.beeps
_DROWNING = 4  # times the breathing: a noise that is so loud leaves nothing of it
# The probability that a walk is so.
_BEGINS_OFF = 0.25  # off the chest
_STAYS_PUT = 0.4
_ENDS_EARLY = 0.25  # as a file does
_REAL_BUMPS = 0.5  # whose thumps may be real ones, cut from one patient's sound
_MIN_ABNORMAL_SHARE = 0.4  # of the recordings, or their wheezes would pass for a voice


class Example(NamedTuple):
    patients: Patients
    features: Array  # of each step
    labels: Array  # of each step: see sources/activities.py
    is_bare: bool = False  # of loud crackles with next to no breath sound


def fit(examples: list[Example], recipe: ActivityRecipe, effort: float, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net = CausalNet(STEP_FRAMES * FEATURES, recipe.dilations, recipe.dropout)
    usual = [example for example in examples if not example.is_bare]
    for walks, schedule in ((usual, recipe.schedule), (examples, recipe.fine_tuning)):
        optimiser = Optimiser(net, schedule, effort)
        for _ in range(optimiser.steps):
            inputs, labels = _batch(rng, walks, recipe.batch_size)
            logits = net(inputs)
            final, earlier = (
                logits[:, ACTIVITY_LAG_STEPS:, DELAYED],
                labels[:, :-ACTIVITY_LAG_STEPS],
            )
            optimiser.step(
                _partial_label_loss(final, earlier)
                + recipe.moves * _partial_label_loss(final, _move_or_not(earlier))
                + recipe.provisional * _partial_label_loss(logits[..., PROVISIONAL], labels)
            )
    return net.export()


def _partial_label_loss(logits: Tensor, labels: Tensor) -> Tensor:
    """Cross-entropy with partial labels: the log probability of any of the activities in a step's set."""
    allowed = labels[..., None] & (1 << torch.arange(len(Activity))) > 0
    losses = logits.logsumexp(-1) - logits.masked_fill(~allowed, -1e4).logsumexp(-1)
    return (losses * (labels > 0)).mean()


def _move_or_not(labels: Tensor) -> Tensor:
    """A label that allows anything but a move then allows everything but a move."""
    any_contact = int(ANY_CONTACT)
    return torch.where(labels & any_contact > 0, labels | any_contact, labels)


def _batch(rng: Rng, examples: list[Example], size: int) -> tuple[Tensor, Tensor]:
    inputs = np.zeros((size, _WALK_STEPS, STEP_FRAMES * FEATURES), np.float32)
    labels = np.zeros((size, _WALK_STEPS), np.int64)
    for row, n in enumerate(rng.integers(len(examples), size=size)):
        steps = len(examples[n].labels)
        inputs[row, :steps] = examples[n].features
        labels[row, :steps] = examples[n].labels
        if row % 2:  # frequency masking, so that no one band is relied on
            first = rng.integers(BANDS)
            by_band = inputs[row].reshape(_WALK_STEPS, -1, BANDS)
            by_band[..., first : first + rng.integers(1, 5)] = 0
    return torch.from_numpy(inputs), torch.from_numpy(labels)


def make_shard(corpus: Corpus, seed: tuple[int, int], share: float) -> list[Example]:
    walker = _Walker(corpus)
    counts = share_of(_WALKS, share)
    return [
        walker.walk(np.random.default_rng((*seed, stream, n)), is_bare=kind == "bare")
        for stream, kind in enumerate(counts, 3)
        for n in range(counts[kind])
    ]


class _Walker:
    def __init__(self, corpus: Corpus) -> None:
        self._corpus = corpus
        self._rooms = [record.sound for record in corpus.of("noises")] + corpus.speech[::40]
        labelled = [record for record in corpus.of("patients") if record.dataset.labels != "weak"]
        plain = [record for record in labelled if not interruptions_in(record)]
        self._bumps = {
            patient: bumps
            for patient, records in by_patient(plain[::3]).items()
            if (bumps := [bump for record in records for bump in cut_bump(record.sound)])
        }
        good = [record for record in plain if not record.recording.poor_quality]
        pools = {
            "patients": good,
            "healthy": corpus.of("healthy"),
            "unlabelled": corpus.of("unlabelled"),
            "interrupted": [record for record in corpus.records if interruptions_in(record)],
            "poor": [record for record in plain if record.recording.poor_quality],
            "bare": [record for record in good if record.recording.plainly_crackles],
        }
        self._pools = {
            name: (pool, sampling_probabilities(pool, _MIN_ABNORMAL_SHARE))
            for name, pool in pools.items()
            if pool
        }

    def walk(self, rng: Rng, is_bare: bool) -> Example:
        """One patient, through one stethoscope. The spots after the first are of any of their recordings."""
        source = "bare" if is_bare else pick(rng, _SOURCES)
        record = None  # for a synthetic sound
        if source in self._pools:
            pool, weights = self._pools[source]
            record = pool[rng.choice(len(pool), p=weights)]
            records = [record, *by_patient(pool)[record.patient]]
        patients = set()
        bumps = []
        if self._bumps and rng.random() < _REAL_BUMPS:
            donor = list(self._bumps)[rng.integers(len(self._bumps))]
            patients, bumps = {donor}, self._bumps[donor]
        steps = int(rng.integers(60, _WALK_STEPS)) if rng.random() < _ENDS_EARLY else _WALK_STEPS
        stays_put = rng.random() < _STAYS_PUT

        sound = np.zeros(0)
        labels = np.zeros(0, np.uint8)
        while len(sound) < (steps + 1) * _STEP:
            seconds = 22 if stays_put else rng.uniform(3, 11)
            if record and len(sound):
                record = records[rng.integers(len(records))]
            scene = self._contact(rng, source, record, int(seconds * RATE))
            if len(scene.sound) > 3 * RATE:
                _disturb(rng, self._corpus, scene, bumps)
            chest = _faded(rng, scene.sound)
            if len(sound) or rng.random() < _BEGINS_OFF:
                move = _move(rng, Moves(bumps, self._rooms), chest, is_first=not len(sound))
                sound = np.r_[sound, move]
                labels = np.r_[labels, np.full(len(move), MOVE)]
            sound = np.r_[sound, chest]
            labels = np.r_[labels, scene.activities]
            patients |= scene.patients
        sound = _through_a_stethoscope(rng, sound[: (steps + 1) * _STEP])
        frames = contacts.frames_of(Preprocessor(RATE).push(sound.astype(np.float32)))
        features = frames[: steps * STEP_FRAMES].reshape(steps, -1)
        return Example(frozenset(patients), features, _by_step(labels, steps), is_bare)

    def _contact(self, rng: Rng, source: str, record: Record | None, length: int) -> Scene:
        if source == "heart":
            return contacts.heart_contact(rng, self._corpus, length)
        if source == "other":
            return contacts.other_contact(rng, self._corpus)
        if source == "bare" and record:
            return contacts.bare_crackles_contact(rng, self._corpus, record, length)
        change = pick(rng, _CHANGES) if source in ("patients", "healthy", "simulated") else "none"
        return contacts.breathing_contact(rng, self._corpus, record, length, change)


def _disturb(rng: Rng, corpus: Corpus, scene: Scene, bumps: list[Array]) -> None:
    """Adds something that is no move."""
    level = breath_level(scene.sound)
    size = int(rng.uniform(0.4, 2) * RATE)
    at = int(rng.integers(RATE // 2, len(scene.sound) - size))
    match pick(rng, _NO_MOVES):
        case "interruption":
            interrupt(rng, corpus, scene)
        case "chatter":  # someone else's talk, which is too faint to spoil a breath
            talk = synthetic.muffle(rng, voices.talk(rng, corpus.speech, len(scene.sound)))
            scene.sound = scene.sound + scaled(talk, level * log_uniform(rng, 0.05, 0.4))
        case "noise":
            noise, label = _noise(rng, corpus, int(size * rng.uniform(1, 3)))
            loudness = log_uniform(rng, 1.5, 30)
            add(scene.sound, scaled(noise, level * loudness), at)
            during = scene.activities[at : at + len(noise)]
            during[:] = label if loudness > _DROWNING else during | label
        case "held breath":
            stop = at + int(rng.uniform(1.5, 9) * RATE)
            augmentations.hold_breath(rng, scene.sound, at, stop)
            contacts.mark_breathless(scene.activities, at, stop)
        case "deep breaths":
            scene.sound *= _deeper(rng, scene.sound, at, at + int(rng.uniform(1.5, 12) * RATE))
        case "tap":
            add(scene.sound, thump(rng, bumps) * level * rng.uniform(0.1, 0.6), at)
            scene.activities[at : at + RATE // 3] |= NOISE
        case "dropout":
            lost = slice(at, at + int(log_uniform(rng, 0.02, 0.5) * RATE))
            scene.sound[lost] = 0
            scene.activities[lost] |= BREATHING


def _noise(rng: Rng, corpus: Corpus, length: int) -> tuple[Array, np.uint8]:
    """A noise, and its label. The real ones have a baby and sneezes among them."""
    if (noises := corpus.of("noises")) and rng.random() < 0.4:
        noise = synthetic.looped(rng, noises[rng.integers(len(noises))].sound, length)
        label = LOUD
    else:
        noise = _NOISES[rng.integers(len(_NOISES))](rng, length)
        label = NOISE
    return synthetic.muffle(rng, noise * signal.windows.tukey(length, 0.05)), label


def _deeper(rng: Rng, chest: Array, start: int, stop: int) -> Array:
    """A gain that swells wherever the breathing does, between two places."""
    loudness = ndimage.uniform_filter1d(np.abs(in_band(chest)), RATE // 3)
    flow = np.clip(loudness / (np.quantile(loudness, 0.8) + 1e-9), 0, 1) ** 2
    within = np.zeros(len(chest))
    within[start:stop] = log_uniform(rng, 1, 9)
    return 1 + ndimage.uniform_filter1d(within, RATE // 2) * flow


def _move(rng: Rng, moves: Moves, chest: Array, is_first: bool) -> Array:
    kind = pick(rng, _MOVES)
    move = moves.kinds[kind](rng)
    if is_first and len(move) > RATE and rng.random() < 0.5:  # it was already in the hand
        move = move[RATE // 3 :]
    if kind == "mute":
        return move
    if rng.random() < 0.5:  # so that hiss alone doesn't give a move away
        return scaled(augmentations.with_spectrum_of(move, chest), in_band(move).std())
    return augmentations.with_random_response(rng, move) if rng.random() < 0.4 else move


def _faded(rng: Rng, chest: Array) -> Array:
    """The breathing also gets an RMS of about 1, which the levels of the moves are set against."""
    edge = min(log_uniform(rng, 0.003, 0.15) * 2 * RATE / len(chest), 1)
    gain = 10 ** rng.normal(0, 0.15) / breath_level(chest)
    return (chest - chest.mean()) * signal.windows.tukey(len(chest), edge) * gain


def _through_a_stethoscope(rng: Rng, sound: Array) -> Array:
    if rng.random() < 0.7:
        sound = augmentations.with_random_response(rng, sound)
    if rng.random() < 0.3:
        level = np.median(np.abs(in_band(sound))) * log_uniform(rng, 0.003, 0.2)
        length = len(sound)
        hiss = synthetic.hiss(rng, length) if rng.random() < 0.5 else rng.standard_normal(length)
        sound = sound + scaled(hiss, level)
    if rng.random() < 0.25:  # a thump or a cough overloads it
        sound = augmentations.clipped(rng, sound)
    return sound


def _by_step(labels: Array, steps: int) -> Array:
    """A move begins a step early, so that no part of it is left in a breath."""
    samples = labels[: steps * _STEP].reshape(steps, _STEP)
    moving = (samples == MOVE).any(axis=1)
    moving[:-1] |= moving[1:]
    beside = ndimage.binary_dilation(moving)
    return np.select([moving, beside], [MOVE, ANY_CONTACT | MOVE], np.bitwise_or.reduce(samples, 1))
