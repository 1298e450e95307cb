"""Puts coughs and talk into a contact: real ones from other chests, and others as if through the air."""

import numpy as np
from scipy import signal

from devices.simulator.sounds import add
from dsp.samples import FRAME, RATE, Array
from streamer.lab.data.labels import Cycle
from streamer.lab.sounds import augmentations, synthetic, voices
from streamer.lab.sounds.speed import (
    log_uniform_stretch,
    stretched,
)
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training.sources import activities
from streamer.lab.training.sources.activities import BREATHING, COUGH, NOISE, NOTHING, SPEECH
from streamer.lab.training.sources.contacts import Contact
from streamer.lab.training.sources.corpus import Corpus

# Of a cough and of speech: the share that is real, and the range of its loudest over the breathing.
_REAL = {COUGH: 0.75, SPEECH: 0.25}
_LOUDNESS = {COUGH: (5, 120), SPEECH: (2.5, 50)}
_IN_PLACE = 0.65  # the share that take the place of the breathing, and aren't laid over it
_FADE = RATE // 20


class Interrupter:
    def __init__(self, corpus: Corpus) -> None:
        self._corpus = corpus
        found = [(record, activities.interruptions_in(record)) for record in corpus.records]
        self._real = {
            label: [
                (record, interruption)
                for record, listed in found
                for interruption in listed
                if interruption.label == label
            ]
            for label in (COUGH, SPEECH)
        }

    def interrupt(self, rng: Rng, contact: Contact) -> None:
        label = COUGH if rng.random() < 0.5 else SPEECH
        if self._real[label] and rng.random() < _REAL[label]:
            sound = self._from_a_chest(rng, contact, label)
        else:
            sound = self._synthetic(rng, contact, label)
        levels = activities.levels_db(sound)
        loudest = in_band(sound)[: len(levels) * FRAME].reshape(-1, FRAME).std(axis=1)
        gain = contact.level * log_uniform(rng, *_LOUDNESS[label]) / np.quantile(loudest, 0.95)
        active = activities.active_frames(levels, label).repeat(FRAME)
        labels = np.where(active, label, label | BREATHING | NOTHING | NOISE)
        sound = gain * sound[: len(labels)] * signal.windows.tukey(len(labels), _FADE / len(labels))
        at = int(rng.integers(len(contact.sound)))
        if rng.random() < _IN_PLACE:
            _pause(rng, contact, at, len(sound))
        add(contact.sound, sound, at)
        contact.labels[max(at - _FADE * 3, 0) : at + len(labels) + _FADE * 3] |= label
        contact.labels[at : at + len(labels)] = labels[: len(contact.labels) - at]

    def add_chatter(self, rng: Rng, contact: Contact) -> None:
        """Someone else's talk, which is too faint to spoil a breath."""
        talk = synthetic.muffle(rng, voices.talk(rng, self._corpus.speech, len(contact.sound)))
        contact.sound = contact.sound + scaled(talk, contact.level * log_uniform(rng, 0.05, 0.4))

    def _from_a_chest(self, rng: Rng, contact: Contact, label: np.uint8) -> Array:
        """Up to 4 s of it, or a short cough several times. It mostly gets this chest's spectrum."""
        record, (_, start, end) = self._real[label][rng.integers(len(self._real[label]))]
        contact.patients |= {record.patient}
        whole = record.sound
        if rng.random() < 0.7:
            whole = augmentations.with_spectrum_of(whole, contact.sound)
        seconds = min(end - start, rng.uniform(1.5, 4))
        start += rng.uniform(0, end - start - seconds)
        part = whole[round(max(start - 0.2, 0) * RATE) : round((start + seconds + 0.2) * RATE)]
        part = (part - part.mean()) * signal.windows.tukey(len(part), 0.1)
        times = rng.choice((1, 1, 2, 3, 4)) if seconds < 1.4 else 1
        return stretched(np.tile(part, times), log_uniform_stretch(rng, 0.65, 1.35))

    def _synthetic(self, rng: Rng, contact: Contact, label: np.uint8) -> Array:
        length = int(rng.uniform(0.9, 5 if label == SPEECH else 3) * RATE)
        if label == COUGH:
            sound = voices.voiced_coughs(rng, length)
        elif rng.random() < 0.15:
            sound = synthetic.voice(rng, length)
        else:
            make = voices.talk if rng.random() < 0.4 else voices.words
            sound = make(rng, self._corpus.speech, length)
        if (draw := rng.random()) < 0.5:  # as a chest passes it
            return augmentations.low_pass(
                sound, log_uniform(rng, 200, 900), int(rng.integers(2, 6))
            )
        if draw < 0.7:
            floor = 1e-3 * sound.std() * rng.standard_normal(length)
            return augmentations.with_spectrum_of(sound + floor, contact.sound)
        return synthetic.muffle(rng, sound) if draw < 0.9 else sound


def _pause(rng: Rng, contact: Contact, at: int, length: int) -> None:
    """The breathing stops for so long. It mostly goes on with an inspiration."""
    starts = [round(cycle.start * RATE) for cycle in contact.cycles if cycle.start * RATE > at]
    resume = at
    if starts and starts[0] < len(contact.sound) and rng.random() < 0.7:
        resume = max(starts[0] - int(rng.uniform(0.05, 0.5) * RATE), at)
    offset = contact.sound.mean()
    sound = contact.sound - offset
    still = np.resize(augmentations.noise_floor(rng, sound[: 5 * RATE]), length) * rng.uniform(
        0.3, 1
    )
    parts = sound[:at], still, sound[resume:]
    faded = [part * signal.windows.tukey(len(part), _FADE / (len(part) + 1)) for part in parts]
    contact.sound = np.concatenate(faded) + offset
    contact.labels = np.r_[contact.labels[:at], np.full(length, NOTHING), contact.labels[resume:]]

    cycles, ends, later = [], [], (at + length - resume) / RATE
    for n, (start, end, crackling) in enumerate(contact.cycles):
        if end * RATE <= at or start * RATE >= resume:
            shift = 0 if end * RATE <= at else later
            cycles.append(Cycle(start + shift, end + shift, crackling))
            if contact.inspiration_ends:
                ends.append(contact.inspiration_ends[n] + shift)
    contact.cycles, contact.inspiration_ends = cycles, ends or None
