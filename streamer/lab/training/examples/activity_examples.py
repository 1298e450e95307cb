"""Walks from spot to spot: real chests that cough and talk, hearts, and simulated moves between them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from devices.simulator.sounds import add
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.samples import HOP, RATE, STEP_FRAMES, STEP_HOPS, Array
from streamer.lab.sounds import augmentations, synthetic
from streamer.lab.sounds.moves import Moves, cut_bump, thump
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, pick, scaled
from streamer.lab.training.examples.breath_examples import frames_of
from streamer.lab.training.sources import activities, contacts, scenes
from streamer.lab.training.sources.activities import ANY_CONTACT, BREATHING, LOUD, MOVE, NOISE
from streamer.lab.training.sources.contacts import Contact
from streamer.lab.training.sources.corpus import Corpus, by_patient, sampling_probabilities
from streamer.lab.training.sources.interruptions import Interrupter
from streamer.lab.training.sources.records import Record

WALK_STEPS = 256  # 18 s
_STEP = STEP_HOPS * HOP
_WALKS, _BARE_WALKS = 800, 80  # in a shard

# The sampling weights of each choice.
_SOURCES = {
    "patients": 0.54,
    "healthy": 0.12,
    "unlabelled": 0.05,
    "interrupted": 0.05,
    "poor": 0.03,
}
_SOURCES |= {"simulated": 0.05, "heart": 0.11, "other": 0.05}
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


class ActivityExample(NamedTuple):
    patients: frozenset[str]
    features: Array  # of each step
    labels: Array  # of each step: see sources/activities.py
    is_bare: bool = False  # of loud crackles with next to no breath sound


def make_shard(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[ActivityExample]:
    """About four hours of new walks."""
    walker = Walker(corpus)
    return [
        walker.walk(np.random.default_rng((*seed, stream, n)), is_bare)
        for stream, is_bare, count in ((3, False, _WALKS), (4, True, _BARE_WALKS))
        for n in range(max(1, round(share * count)))
    ]


class Walker:
    def __init__(self, corpus: Corpus) -> None:
        self._corpus = corpus
        self._interrupter = Interrupter(corpus)
        self._rooms = [*corpus.sounds("noises"), *corpus.speech[::40]]
        plain = [
            record
            for record in corpus.of("patients")
            if not (record.is_weakly_labelled or activities.interruptions_in(record))
        ]
        self._bumps = {
            patient: bumps
            for patient, records in by_patient(plain[::3]).items()
            if (bumps := [bump for record in records for bump in cut_bump(record.sound)])
        }
        pools = {"healthy": corpus.of("healthy"), "unlabelled": corpus.of("unlabelled")}
        pools["patients"] = [record for record in plain if not record.recording.poor_quality]
        pools["poor"] = [record for record in plain if record.recording.poor_quality]
        pools["interrupted"] = [
            record for record in corpus.records if activities.interruptions_in(record)
        ]
        pools["bare"] = [record for record in pools["patients"] if record.plainly_crackles]
        self._pools = {
            name: (pool, sampling_probabilities(pool, _MIN_ABNORMAL_SHARE))
            for name, pool in pools.items()
            if pool
        }

    def walk(self, rng: Rng, is_bare: bool = False) -> ActivityExample:
        """One patient, through one stethoscope."""
        source = "bare" if is_bare else pick(rng, _SOURCES)
        patients = set()
        bumps = []
        records = self._recordings(rng, source)
        if self._bumps and rng.random() < _REAL_BUMPS:
            donor = list(self._bumps)[rng.integers(len(self._bumps))]
            patients, bumps = {donor}, self._bumps[donor]
        steps = int(rng.integers(60, WALK_STEPS)) if rng.random() < _ENDS_EARLY else WALK_STEPS
        stays_put = rng.random() < _STAYS_PUT
        sound = np.zeros(0)
        labels = np.zeros(0, np.uint8)
        while len(sound) < (steps + 1) * _STEP:
            seconds = 22 if stays_put else rng.uniform(3, 11)
            record = records[rng.integers(len(records))] if len(sound) and records else None
            contact = self._contact(
                rng, source, record or next(iter(records), None), int(seconds * RATE)
            )
            if len(contact.sound) > 3 * RATE:
                self._disturb(rng, contact, bumps)
            chest = _faded(rng, contact)
            if len(sound) or rng.random() < _BEGINS_OFF:
                move = self._move(rng, chest, bumps, leading=not len(sound))
                sound = np.r_[sound, move]
                labels = np.r_[labels, np.full(len(move), MOVE)]
            sound, labels = np.r_[sound, chest], np.r_[labels, contact.labels]
            patients |= contact.patients
        sound = _through_a_stethoscope(rng, sound[: (steps + 1) * _STEP])
        frames = frames_of(Preprocessor(RATE).push(sound.astype(np.float32)))[: steps * STEP_FRAMES]
        return ActivityExample(
            frozenset(patients), frames.reshape(steps, -1), _by_step(labels, steps), is_bare
        )

    def _recordings(self, rng: Rng, source: str) -> list[Record]:
        """One that is drawn, and then all of the same person and pool. None for a sound that is synthetic."""
        if source not in self._pools:
            return []
        pool, weights = self._pools[source]
        first = pool[rng.choice(len(pool), p=weights)]
        return [first, *(record for record in pool if record.patient == first.patient)]

    def _contact(self, rng: Rng, source: str, record: Record | None, length: int) -> Contact:
        if source == "heart":
            return contacts.heart_contact(rng, self._corpus, length)
        if source == "bare" and record:
            return contacts.bare_crackles_contact(rng, self._corpus, record, length)
        if source == "other":
            return contacts.other_contact(rng, self._corpus)
        change = pick(rng, _CHANGES) if source in ("patients", "healthy", "simulated") else "none"
        if not record:
            contact = contacts.contact_of(scenes.simulated_scene(rng, self._corpus))
            contact.sound, contact.labels = contact.sound[:length], contact.labels[:length]
        elif change == "isolated crackles":
            contact = contacts.isolated_crackles(rng, record, length)
        elif change == "faint" and not (record.crackles or record.recording.wheezing):
            contact = contacts.faint_contact(rng, record, length)
        else:
            contact = contacts.real_contact(rng, self._corpus, record, length)
        if change == "heart beneath":
            contacts.add_heart(rng, self._corpus, contact)
        return contact

    def _disturb(self, rng: Rng, contact: Contact, bumps: list[Array]) -> None:
        """Adds something that is no move."""
        size = int(rng.uniform(0.4, 2) * RATE)
        at = int(rng.integers(RATE // 2, len(contact.sound) - size))
        match pick(rng, _NO_MOVES):
            case "interruption":
                self._interrupter.interrupt(rng, contact)
            case "chatter":
                self._interrupter.add_chatter(rng, contact)
            case "noise":
                self._add_noise(rng, contact, at, int(size * rng.uniform(1, 3)))
            case "held breath":
                stop = at + int(rng.uniform(1.5, 9) * RATE)
                augmentations.hold_breath(rng, contact.sound, at, stop)
                contacts.mark_breathless(contact.labels, at, stop)
            case "deep breaths":
                contact.sound *= _deeper(
                    rng, contact.sound, at, at + int(rng.uniform(1.5, 12) * RATE)
                )
            case "tap":
                add(contact.sound, thump(rng, bumps) * contact.level * rng.uniform(0.1, 0.6), at)
                contact.labels[at : at + RATE // 3] |= NOISE
            case "dropout":
                lost = slice(at, at + int(log_uniform(rng, 0.02, 0.5) * RATE))
                contact.sound[lost], contact.labels[lost] = 0, BREATHING | contact.labels[lost]

    def _add_noise(self, rng: Rng, contact: Contact, at: int, size: int) -> None:
        """The real noises have a baby and sneezes among them."""
        if (noises := self._corpus.sounds("noises")) and rng.random() < 0.4:
            noise = noises[rng.integers(len(noises))]
            noise = np.resize(np.roll(noise, rng.integers(len(noise))), size)
            label = LOUD
        else:
            noise = _NOISES[rng.integers(len(_NOISES))](rng, size)
            label = NOISE
        noise = synthetic.muffle(rng, noise * signal.windows.tukey(size, 0.05))
        loudness = log_uniform(rng, 1.5, 30)
        add(contact.sound, scaled(noise, contact.level * loudness), at)
        if loudness > _DROWNING:
            contact.labels[at : at + size] = label
        else:
            contact.labels[at : at + size] |= label

    def _move(self, rng: Rng, chest: Array, bumps: list[Array], leading: bool) -> Array:
        """Half get the chest's own spectrum, so that hiss alone doesn't give a move away."""
        kind = pick(rng, _MOVES)
        move = Moves(bumps, self._rooms).kinds[kind](rng)
        if leading and len(move) > RATE and rng.random() < 0.5:  # it was already in the hand
            move = move[RATE // 3 :]
        if kind != "mute" and rng.random() < 0.5:
            return scaled(augmentations.with_spectrum_of(move, chest), in_band(move).std())
        return (
            augmentations.with_random_response(rng, move)
            if kind != "mute" and rng.random() < 0.4
            else move
        )


def _faded(rng: Rng, contact: Contact) -> Array:
    """With its breathing at an RMS of about 1, which the levels of the moves are set against."""
    edge = min(log_uniform(rng, 0.003, 0.15) * 2 * RATE / len(contact.sound), 1)
    gain = 10 ** rng.normal(0, 0.15) / contact.level
    return (
        (contact.sound - contact.sound.mean())
        * signal.windows.tukey(len(contact.sound), edge)
        * gain
    )


def _by_step(labels: Array, steps: int) -> Array:
    """A move begins a step early, so that no part of it is left in a breath."""
    samples = labels[: steps * _STEP].reshape(steps, _STEP)
    moving = (samples == MOVE).any(axis=1)
    moving[:-1] |= moving[1:]
    beside = ndimage.binary_dilation(moving)
    return np.where(
        moving, MOVE, np.where(beside, ANY_CONTACT | MOVE, np.bitwise_or.reduce(samples, 1))
    )


def _deeper(rng: Rng, chest: Array, start: int, stop: int) -> Array:
    """A gain that swells wherever the breathing does, between two places."""
    loudness = ndimage.uniform_filter1d(np.abs(in_band(chest)), RATE // 3)
    flow = np.clip(loudness / (np.quantile(loudness, 0.8) + 1e-9), 0, 1) ** 2
    within = np.zeros(len(chest))
    within[start:stop] = log_uniform(rng, 1, 9)
    return 1 + ndimage.uniform_filter1d(within, RATE // 2) * flow


def _through_a_stethoscope(rng: Rng, sound: Array) -> Array:
    if rng.random() < 0.7:
        sound = augmentations.with_random_response(rng, sound)
    if rng.random() < 0.3:
        level = np.median(np.abs(in_band(sound))) * log_uniform(rng, 0.003, 0.2)
        hiss = (
            synthetic.hiss(rng, len(sound)) if rng.random() < 0.5 else rng.normal(size=len(sound))
        )
        sound = sound + scaled(hiss, level)
    if rng.random() < 0.25:  # a thump or a cough overloads it
        sound = augmentations.clipped(rng, sound)
    return sound
