"""Scenes of one contact with the chest, for the activity and breath networks. These have `activities`."""

from fractions import Fraction

import numpy as np
from scipy import ndimage, signal

from devices.simulator.sounds import add, band_noise, crackle
from dsp.breaths.network_io import FEATURES, FrameFeatures
from dsp.preprocessing.sound import Sound
from dsp.samples import FRAME, RATE, STEP_HOPS, Array
from streamer.lab.data.labels import Cycle
from streamer.lab.sounds import synthetic
from streamer.lab.sounds.augmentations import mixed, noise_floor, stretched, uniform_stretch
from streamer.lab.sounds.chest import heart_with_murmur
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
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
from streamer.lab.training.sources.corpus import Corpus, Record
from streamer.lab.training.sources.scenes import LONGEST, Origin, Scene

_PAUSE = round(3.5 * RATE)  # a silence that is shorter may be the pause after a slow breath
# The breathing's swell over steady noise, in the band where it is plainest.
_UNHEARD_DB, _HEARD_DB = -5, 0
_DROWNING_HEART_DB = 5  # over the breathing
_BAND_EDGES_HZ = (130, 200, 300, 450, 680, 1000)


def frames_of(sound: Sound) -> Array:
    """The input of both networks, by frame and feature, in half precision."""
    steps = sound.between(0, sound.last - sound.last % STEP_HOPS)
    return FrameFeatures().push(steps).reshape(-1, FEATURES).astype(np.float16)


def breathing_contact(
    rng: Rng, corpus: Corpus, record: Record | None, length: int, change: str
) -> Scene:
    """Part of a recording, or else of the simulated patient.

    The `change` is "faint", "isolated crackles", "heart beneath" or "none".
    """
    if not record:
        scene = _labelled(scenes.simulated_scene(rng, corpus))
        scene.sound, scene.activities = scene.sound[:length], scene.activities[:length]
    elif record.dataset.content == "phases":
        scene = _labelled(_spliced(rng, record))
    elif change == "isolated crackles":
        scene = _isolated_crackles(rng, record, length)
    elif change == "faint" and not record.is_abnormal:
        scene = _faint(rng, record, length)
    else:
        scene = _disturbed(rng, corpus, record, length)
    if change == "heart beneath":
        heart = heart_contact(rng, corpus, len(scene.sound))
        if heart.activities[0] == HEART:
            decibels = rng.uniform(-8, 12)
            _mix_in(scene, heart, decibels)
            if decibels > _DROWNING_HEART_DB:
                scene.activities |= HEART
    return scene


def heart_contact(rng: Rng, corpus: Corpus, length: int) -> Scene:
    if (records := corpus.of("hearts", "praecordial")) and rng.random() < 0.7:
        record = records[rng.integers(len(records))]
        sound = stretched(record.sound[:length], uniform_stretch(rng, 0.7, 1.4))
        scene = _throughout(activities.labels_of(record)[0], sound, "heart")
        scene.patients |= {record.patient}
        return scene
    floor = synthetic.hiss(rng, length)
    sound = mixed(heart_with_murmur(rng, length), floor, rng.uniform(-40, -6))
    return _throughout(HEART, sound, "heart")


def other_contact(rng: Rng, corpus: Corpus) -> Scene:
    """Anything but breathing. The chest piece may as well lie on the table."""
    if rng.random() < 0.25:
        hiss = synthetic.hiss(rng, int(rng.uniform(5, 14) * RATE))
        return _throughout(NOTHING | MOVE, hiss, "other")
    if rng.random() < 0.25:
        return _throughout(NOTHING | NOISE | MOVE, _alarm(rng), "other")
    sound = scenes.other_scene(rng, corpus).sound
    return _throughout(QUIET | NOISE | SPEECH | MOVE, sound, "other")


def bare_crackles_contact(rng: Rng, corpus: Corpus, record: Record, length: int) -> Scene:
    """Bursts of crackles with near silence between them, which is breathing throughout."""
    if rng.random() < 0.35:
        scene = _synthetic_bursts(rng, length)
    elif rng.random() < 0.6:
        scene = _isolated_crackles(rng, record, length)
    else:
        scene = _labelled(*_excerpt(rng, record, length))
    breathing = ndimage.maximum_filter1d(scene.activities == BREATHING, _PAUSE, mode="constant")
    scene.activities[ndimage.minimum_filter1d(breathing, _PAUSE)] = BREATHING
    if rng.random() < 0.3:
        _mix_in(scene, heart_contact(rng, corpus, len(scene.sound)), rng.uniform(-25, -5))
    return scene


def mark_breathless(labels: Array, start: int, stop: int) -> None:
    labels[start:stop] = QUIET
    labels[start : min(start + _PAUSE, stop) if start else 0] |= BREATHING
    labels[max(stop - RATE // 2, start) : stop] |= BREATHING


def _throughout(label: np.uint8, sound: Array, origin: Origin) -> Scene:
    return Scene(sound, origin, activities=np.full(len(sound), label))


def _labelled(scene: Scene, labels: Array | None = None) -> Scene:
    """The scene gets these activities, or else breathing, but for its pauses and its noise."""
    scene.activities = np.full(len(scene.sound), BREATHING) if labels is None else labels
    if scene.breathless:
        mark_breathless(scene.activities, *(round(time * RATE) for time in scene.breathless))
    if scene.noisy is not None:  # such noise may be a voice, or the rubbing of a slide
        scene.activities[np.flatnonzero(scene.noisy.repeat(FRAME))] = NOISE | SPEECH | MOVE
    if scene.labels == "spliced":  # its phases are in no natural order
        scene.cycles = []
    return scene


def _excerpt(rng: Rng, record: Record, length: int) -> tuple[Scene, Array]:
    """Part of a recording, and its labels. Many begin where it does, often with the noise of a hand."""
    stretch = uniform_stretch(rng, 0.85, 1.2) if rng.random() < 0.7 else Fraction(1)
    start = int(rng.integers(max(1, len(record.sound) - length))) if rng.random() < 0.6 else 0
    scene = scenes.excerpt(record, start, length, stretch)
    in_record = start + np.arange(len(scene.sound)) * stretch.denominator // stretch.numerator
    frames = in_record // FRAME
    return scene, activities.labels_of(record).take(frames, mode="clip")


def _disturbed(rng: Rng, corpus: Corpus, record: Record, length: int) -> Scene:
    """Part of a recording, at times with more lung sounds or with damage."""
    scene, labels = _excerpt(rng, record, length)
    if activities.interruptions_in(record):
        return Scene(scene.sound, scene.origin, scene.patients, activities=labels)
    if scene.crackle_free and rng.random() < 0.15:
        scenes.add_other_lung_sounds(rng, scene)
    if rng.random() < (0.3 if scene.crackle_free else 0.1):
        scenes.inject(rng, scene)
    return _labelled(scenes.disturb(rng, corpus, scene), labels)


def _spliced(rng: Rng, phases: Record) -> Scene:
    """Breathing joined from real inspirations and expirations, so each phase's end is known. The
    breath may be held in between, and the expiration may be the louder.
    """
    breath_ends = [cycle.end for cycle in phases.recording.cycles or ()]
    times = sorted([*breath_ends, *(phases.inspiration_ends or ())])
    by_turns = np.split(phases.sound, [round(time * RATE) for time in times[:-1]])
    by_phase = by_turns[0::2], by_turns[1::2]
    sound = np.zeros(LONGEST)
    cycles = []
    ends = []
    at = int(rng.uniform(0, 1) * RATE)
    pause = rng.uniform(0.05, 1.2)
    held = rng.choice((0.02, pause * rng.random()))
    gains = (1, log_uniform(rng, 0.7, 3))
    while at < LONGEST:
        edges = [at]
        for clips, rest, gain in zip(by_phase, (held, pause), gains, strict=True):
            clip = clips[rng.integers(len(clips))]
            clip = stretched(clip - clip.mean(), uniform_stretch(rng, 0.9, 1.15))
            clip *= signal.windows.tukey(len(clip), 0.25) * gain * rng.uniform(0.8, 1.2)
            add(sound, clip, at)
            edges.append(at + len(clip))
            at += len(clip) + int(rest * rng.uniform(0.7, 1.3) * RATE)
        cycles.append(Cycle(edges[0] / RATE, at / RATE, False))
        ends.append(edges[1] / RATE)
    hiss = synthetic.hiss(rng, LONGEST)
    sound += scaled(hiss, in_band(sound).std() * log_uniform(rng, 0.05, 0.3))
    return Scene(sound, "phases", frozenset([phases.patient]), cycles, ends)


def _mix_in(scene: Scene, heart: Scene, decibels: float) -> None:
    beats = np.resize(heart.sound - heart.sound.mean(), len(scene.sound))
    scene.sound = mixed(scene.sound, beats, decibels)
    scene.patients |= heart.patients


def _faint(rng: Rng, record: Record, length: int) -> Scene:
    """The breathing of a normal chest is sunk into steady noise, and may be lost."""
    scene = _labelled(*_excerpt(rng, record, length))
    noise = noise_floor(rng, scene.sound)
    decibels = rng.uniform(-12, 8)
    if rng.random() < 0.5:
        noise = mixed(noise, synthetic.hiss(rng, len(noise)), rng.uniform(-15, 5))
    quiet, loud = np.quantile(_band_powers(scene.sound), (0.2, 0.85), axis=0)
    swell = ((loud - quiet) / _band_powers(noise).mean(axis=0)).max()
    scene.sound = scene.sound + noise * np.sqrt(swell / 10 ** (decibels / 10))
    if decibels < _HEARD_DB:
        scene.activities |= QUIET
    if decibels < _UNHEARD_DB:
        scene.activities &= ~BREATHING
    return scene


def _band_powers(sound: Array) -> Array:
    """The power by time and band. Medians over a quarter of a second leave clicks out."""
    hz, _, power = signal.spectrogram(sound, RATE, nperseg=256, noverlap=0)
    bands = np.add.reduceat(power, np.searchsorted(hz, _BAND_EDGES_HZ))[:-1]
    return ndimage.median_filter(bands, (1, 11)).T + 1e-30


def _isolated_crackles(rng: Rng, record: Record, length: int) -> Scene:
    """Loud crackles with next to no breath sound, as in a teaching clip."""
    scene = scenes.random_excerpt(rng, record, length, uniform_stretch(rng, 0.85, 1.2))
    floor = noise_floor(rng, scene.sound)
    if record.recording.plainly_crackles:
        envelope = ndimage.maximum_filter1d(np.abs(in_band(scene.sound)), RATE // 60)
        gate = np.minimum(envelope / (np.quantile(envelope, 0.95) + 1e-12), 1) ** rng.uniform(1, 3)
        crackles = scene.sound * ndimage.uniform_filter1d(gate, RATE // 200)
    else:
        scene.sound = floor.copy()
        for _ in range(2):  # so that few breaths go without
            scenes.inject(rng, scene)
        crackles = scene.sound - floor
    scene.sound = crackles + floor * log_uniform(rng, 0.03, 1)
    labels = np.full(len(floor), BREATHING | QUIET | LOUD)
    for start, end, crackling in scene.cycles:
        if crackling or sum(start < time < end for time in scene.crackles) >= 5:
            labels[max(round(start * RATE), 0) : max(round(end * RATE), 0)] = BREATHING
    return _labelled(scene, labels)


def _synthetic_bursts(rng: Rng, length: int) -> Scene:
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
    return Scene(sound, "simulated", activities=labels)


def _alarm(rng: Rng) -> Array:
    """Beeps in a quiet room. They come and go as evenly as breaths, and equalising hides their pitch."""
    length = int(rng.uniform(5, 14) * RATE)
    hiss = synthetic.hiss(rng, length) if rng.random() < 0.5 else rng.standard_normal(length)
    beeps = synthetic.beeps(rng, length)
    if rng.random() < 0.4:  # switched on and off, with a click
        beeps = np.where(beeps != 0, synthetic.whine(rng, length), 0)
    return scenes.often_filtered(rng, mixed(beeps, hiss, rng.uniform(-55, -10)))
