"""The sound of one contact with the chest, as the activity and breath networks learn from it."""

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from scipy import ndimage, signal

from devices.simulator.sounds import add, band_noise, crackle
from dsp.samples import FRAME, RATE, Array
from streamer.lab.data.labels import Cycle
from streamer.lab.sounds import augmentations, synthetic
from streamer.lab.sounds.murmurs import heart_with_murmur
from streamer.lab.sounds.speed import (
    stretched,
    uniform_stretch,
)
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform
from streamer.lab.training.sources import activities, scenes
from streamer.lab.training.sources.activities import (
    BREATHING,
    HEART,
    LOUD,
    MOVE,
    NOISE,
    NOTHING,
    QUIET,
    SPEECH,
)
from streamer.lab.training.sources.corpus import Corpus
from streamer.lab.training.sources.records import Record
from streamer.lab.training.sources.scenes import Scene

_PAUSE = round(3.5 * RATE)  # a silence that is shorter may be the pause after a slow breath
# The breathing's swell over steady noise, in the band where it is plainest.
_UNHEARD_DB, _HEARD_DB = -5, 0
_DROWNING_HEART_DB = 5  # over the breathing
_BAND_EDGES_HZ = (130, 200, 300, 450, 680, 1000)


@dataclass
class Contact:
    sound: Array
    labels: Array  # for each sample: see activities.py
    patients: frozenset[str] = frozenset()  # everyone of whom there is any sound in it
    cycles: list[Cycle] = field(default_factory=list)
    inspiration_ends: list[float] | None = None  # of each cycle
    whole_breaths: bool = True  # or else a cycle may be a single phase, and some are not marked

    @property
    def level(self) -> float:
        """About the RMS of its breathing, whatever else is in it."""
        return float(1.5 * np.median(np.abs(in_band(self.sound))) + 1e-3 * self.sound.std() + 1e-12)


def real_contact(rng: Rng, corpus: Corpus, record: Record, length: int) -> Contact:
    """Part of a recording, at another speed, and at times with more lung sounds or with damage."""
    scene, labels = _excerpt(rng, record, length)
    if activities.interruptions_in(record):
        return Contact(scene.sound, labels, scene.patients)
    if scene.crackle_free and rng.random() < 0.15:
        scenes.add_other_lung_sounds(rng, scene)
    if rng.random() < (0.3 if scene.crackle_free else 0.1):
        scenes.inject(rng, scene)
    return contact_of(scenes.disturb(rng, corpus, scene), labels)


def _excerpt(rng: Rng, record: Record, length: int) -> tuple[Scene, Array]:
    """With its labels. Many begin where the recording does, often with the noise of a hand."""
    stretch = uniform_stretch(rng, 0.85, 1.2) if rng.random() < 0.7 else Fraction(1)
    start = int(rng.integers(max(1, len(record.sound) - length))) if rng.random() < 0.6 else 0
    scene = scenes.excerpt(record, start, length, stretch)
    in_record = start + np.arange(len(scene.sound)) * stretch.denominator // stretch.numerator
    frames = in_record // FRAME
    return scene, activities.labels_of(record).take(frames, mode="clip")


def contact_of(scene: Scene, labels: Array | None = None) -> Contact:
    """Without `labels`, it is of breathing throughout, but where the scene says otherwise."""
    labels = np.full(len(scene.sound), BREATHING) if labels is None else labels
    if scene.breathless:
        mark_breathless(labels, *(round(time * RATE) for time in scene.breathless))
    if scene.noisy is not None:  # such noise may be a voice, or the rubbing of a slide
        labels[np.flatnonzero(scene.noisy.repeat(FRAME))] = NOISE | SPEECH | MOVE
    cycles = [] if scene.is_spliced else scene.cycles  # its phases are in no natural order
    ends = scene.inspiration_ends
    return Contact(scene.sound, labels, scene.patients, cycles, ends, scene.whole_breaths)


def mark_breathless(labels: Array, start: int, stop: int) -> None:
    labels[start:stop] = QUIET
    labels[start : min(start + _PAUSE, stop) if start else 0] |= BREATHING
    labels[max(stop - RATE // 2, start) : stop] |= BREATHING


def heart_contact(rng: Rng, corpus: Corpus, length: int) -> Contact:
    """Over the heart."""
    if (records := corpus.of("hearts", "praecordial")) and rng.random() < 0.7:
        record = records[rng.integers(len(records))]
        sound = stretched(record.sound[:length], uniform_stretch(rng, 0.7, 1.4))
        label = activities.labels_of(record)[0]
        return Contact(sound, np.full(len(sound), label), frozenset([record.patient]))
    floor = synthetic.hiss(rng, length)
    sound = augmentations.mixed(heart_with_murmur(rng, length), floor, rng.uniform(-40, -6))
    return Contact(sound, np.full(length, HEART))


def other_contact(rng: Rng, corpus: Corpus) -> Contact:
    """Anything but breathing. The chest piece may as well lie on the table."""
    if rng.random() < 0.25:
        sound = synthetic.hiss(rng, int(rng.uniform(5, 14) * RATE))
        return Contact(sound, np.full(len(sound), NOTHING | MOVE))
    if rng.random() < 0.25:
        sound = scenes.alarm_scene(rng, corpus).sound
        return Contact(sound, np.full(len(sound), NOTHING | NOISE | MOVE))
    sound = scenes.other_scene(rng, corpus).sound
    return Contact(sound, np.full(len(sound), QUIET | NOISE | SPEECH | MOVE))


def add_heart(rng: Rng, corpus: Corpus, contact: Contact) -> None:
    """A loud heart, through which the breathing can mostly still be heard."""
    heart = heart_contact(rng, corpus, len(contact.sound))
    if heart.labels[0] == HEART:
        decibels = rng.uniform(-8, 12)
        _mix_in(contact, heart, decibels)
        if decibels > _DROWNING_HEART_DB:
            contact.labels |= HEART


def _mix_in(contact: Contact, heart: Contact, decibels: float) -> None:
    beats = np.resize(heart.sound - heart.sound.mean(), len(contact.sound))
    contact.sound = augmentations.mixed(contact.sound, beats, decibels)
    contact.patients |= heart.patients


def faint_contact(rng: Rng, record: Record, length: int) -> Contact:
    """Its breathing is sunk into steady noise, and may be lost. It must not crackle or wheeze."""
    contact = contact_of(*_excerpt(rng, record, length))
    noise = augmentations.noise_floor(rng, contact.sound)
    decibels = rng.uniform(-12, 8)
    if rng.random() < 0.5:
        noise = augmentations.mixed(noise, synthetic.hiss(rng, len(noise)), rng.uniform(-15, 5))
    quiet, loud = np.quantile(_band_powers(contact.sound), (0.2, 0.85), axis=0)
    swell = ((loud - quiet) / _band_powers(noise).mean(axis=0)).max()
    contact.sound = contact.sound + noise * np.sqrt(swell / 10 ** (decibels / 10))
    if decibels < _HEARD_DB:
        contact.labels |= QUIET
    if decibels < _UNHEARD_DB:
        contact.labels &= ~BREATHING
    return contact


def _band_powers(sound: Array) -> Array:
    """By time and band. Medians over a quarter of a second leave clicks out."""
    hz, _, power = signal.spectrogram(sound, RATE, nperseg=256, noverlap=0)
    bands = np.add.reduceat(power, np.searchsorted(hz, _BAND_EDGES_HZ))[:-1]
    return ndimage.median_filter(bands, (1, 11)).T + 1e-30


def isolated_crackles(rng: Rng, record: Record, length: int) -> Contact:
    """Loud crackles with next to no breath sound, as in a teaching clip."""
    scene = scenes.random_excerpt(rng, record, length, uniform_stretch(rng, 0.85, 1.2))
    floor = augmentations.noise_floor(rng, scene.sound)
    if record.plainly_crackles:
        envelope = ndimage.maximum_filter1d(np.abs(in_band(scene.sound)), RATE // 60)
        gate = np.minimum(envelope / (np.quantile(envelope, 0.95) + 1e-12), 1) ** rng.uniform(1, 3)
        crackles = scene.sound * ndimage.uniform_filter1d(gate, RATE // 200)
    else:
        scene.sound = floor.copy()
        for _ in range(2):  # so that few breaths go without
            scenes.inject(rng, scene)
        crackles = scene.sound - floor
    scene.sound = crackles + floor * log_uniform(rng, 0.03, 1)
    contact = contact_of(scene, np.full(len(floor), BREATHING | QUIET | LOUD))
    for start, end, crackling in scene.cycles:
        if crackling or sum(start < time < end for time in scene.crackles) >= 5:
            contact.labels[max(round(start * RATE), 0) : max(round(end * RATE), 0)] = BREATHING
    return contact


def bare_crackles_contact(rng: Rng, corpus: Corpus, record: Record, length: int) -> Contact:
    """Bursts of crackles with near silence between them, which is breathing throughout."""
    if rng.random() < 0.35:
        contact = _synthetic_bursts(rng, length)
    elif rng.random() < 0.6:
        contact = isolated_crackles(rng, record, length)
    else:
        contact = contact_of(*_excerpt(rng, record, length))
    breathing = ndimage.maximum_filter1d(contact.labels == BREATHING, _PAUSE, mode="constant")
    contact.labels[ndimage.minimum_filter1d(breathing, _PAUSE)] = BREATHING
    if rng.random() < 0.3:
        heart = heart_contact(rng, corpus, len(contact.sound))
        _mix_in(contact, heart, rng.uniform(-25, -5))
    return contact


def _synthetic_bursts(rng: Rng, length: int) -> Contact:
    low_hz = log_uniform(rng, 30, 150)
    floor = band_noise(rng, RATE, length, low_hz, low_hz * log_uniform(rng, 3, 20))
    sound = floor * log_uniform(rng, 0.002, 0.08)
    labels = np.full(length, BREATHING)
    period = log_uniform(rng, 1.5, 4.5)
    share = rng.uniform(0.2, 0.55)
    count = log_uniform(rng, 6, 35)
    two_cycle_ms = rng.uniform(5, 16)
    start = rng.uniform(0, min(period, 1.5))
    labels[: round(start * RATE)] |= QUIET
    while start * RATE < length:
        for time in start + rng.uniform(0, share * period, rng.poisson(count) + 3):
            wave = crackle(RATE, two_cycle_ms * rng.uniform(0.8, 1.25), rng.uniform(0.6, 1))
            if time * RATE < length:
                add(sound, wave * log_uniform(rng, 0.2, 1), round(time * RATE))
        start += period * rng.uniform(0.85, 1.15)
    return Contact(sound, labels)
