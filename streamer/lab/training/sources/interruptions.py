"""Puts coughs and talk into a contact: real ones from other chests, and others as if through the air."""

from functools import cache

import numpy as np
from scipy import signal

from devices.simulator.sounds import add
from dsp.samples import FRAME, RATE, Array
from streamer.lab.data.labels import Cycle
from streamer.lab.sounds import augmentations, synthetic, voices
from streamer.lab.sounds.augmentations import low_pass, nearest_stretch, stretched, with_spectrum_of
from streamer.lab.sounds.synthetic import Rng, breath_level, in_band, log_uniform
from streamer.lab.training.sources import activities
from streamer.lab.training.sources.activities import BREATHING, COUGH, NOISE, NOTHING, SPEECH
from streamer.lab.training.sources.corpus import Corpus, Record
from streamer.lab.training.sources.scenes import Scene

# Of a cough and of speech: the share that is real, and the range of its loudest over the breathing.
_REAL = {COUGH: 0.75, SPEECH: 0.25}
_LOUDNESS = {COUGH: (5, 120), SPEECH: (2.5, 50)}
_IN_PLACE = 0.65  # the share that take the place of the breathing, and aren't laid over it
_FADE = RATE // 20


def interrupt(rng: Rng, corpus: Corpus, scene: Scene) -> None:
    label = COUGH if rng.random() < 0.5 else SPEECH
    if (real := _real_ones(corpus, label)) and rng.random() < _REAL[label]:
        sound = _from_a_chest(rng, scene, *real[rng.integers(len(real))])
    else:
        sound = _synthetic(rng, corpus, scene, label)
    levels = activities.levels_db(sound)
    by_frame = in_band(sound)[: len(levels) * FRAME].reshape(-1, FRAME).std(axis=1)
    wanted_level = breath_level(scene.sound) * log_uniform(rng, *_LOUDNESS[label])
    gain = wanted_level / np.quantile(by_frame, 0.95)
    active = activities.active_frames(levels, label).repeat(FRAME)
    labels = np.where(active, label, label | BREATHING | NOTHING | NOISE)
    sound = gain * sound[: len(labels)] * signal.windows.tukey(len(labels), _FADE / len(labels))
    at = int(rng.integers(len(scene.sound)))
    if rng.random() < _IN_PLACE:
        _pause(rng, scene, at, len(sound))
    add(scene.sound, sound, at)
    scene.activities[max(at - _FADE * 3, 0) : at + len(labels) + _FADE * 3] |= label
    scene.activities[at : at + len(labels)] = labels[: len(scene.activities) - at]


@cache
def _real_ones(corpus: Corpus, label: np.uint8) -> list[tuple[Record, float, float]]:
    return [
        (record, start, end)
        for record in corpus.records
        for its_label, start, end in activities.interruptions_in(record)
        if its_label == label
    ]


def _from_a_chest(rng: Rng, scene: Scene, donor: Record, start: float, end: float) -> Array:
    """Up to 4 s of a real one, or a short cough several times. Most get this chest's spectrum."""
    scene.patients |= {donor.patient}
    whole = with_spectrum_of(donor.sound, scene.sound) if rng.random() < 0.7 else donor.sound
    seconds = min(end - start, rng.uniform(1.5, 4))
    start += rng.uniform(0, end - start - seconds)
    part = whole[round(max(start - 0.2, 0) * RATE) : round((start + seconds + 0.2) * RATE)]
    part = (part - part.mean()) * signal.windows.tukey(len(part), 0.1)
    times = rng.choice((1, 1, 2, 3, 4)) if seconds < 1.4 else 1
    return stretched(np.tile(part, times), nearest_stretch(log_uniform(rng, 0.65, 1.35)))


def _synthetic(rng: Rng, corpus: Corpus, scene: Scene, label: np.uint8) -> Array:
    length = int(rng.uniform(0.9, 5 if label == SPEECH else 3) * RATE)
    if label == COUGH:
        sound = voices.voiced_coughs(rng, length)
    elif rng.random() < 0.15:
        sound = synthetic.voice(rng, length)
    else:
        make = voices.talk if rng.random() < 0.4 else voices.words
        sound = make(rng, corpus.speech, length)
    if (draw := rng.random()) < 0.5:  # as a chest passes it
        return low_pass(sound, log_uniform(rng, 200, 900), int(rng.integers(2, 6)))
    if draw < 0.7:
        floor = 1e-3 * sound.std() * rng.standard_normal(length)
        return with_spectrum_of(sound + floor, scene.sound)
    return synthetic.muffle(rng, sound) if draw < 0.9 else sound


def _pause(rng: Rng, scene: Scene, at: int, length: int) -> None:
    """The breathing stops for so long. It mostly goes on with an inspiration."""
    starts = [round(cycle.start * RATE) for cycle in scene.cycles if cycle.start * RATE > at]
    resume = at
    if starts and starts[0] < len(scene.sound) and rng.random() < 0.7:
        resume = max(starts[0] - int(rng.uniform(0.05, 0.5) * RATE), at)
    offset = scene.sound.mean()
    sound = scene.sound - offset
    floor = np.resize(augmentations.noise_floor(rng, sound[: 5 * RATE]), length)
    parts = sound[:at], floor * rng.uniform(0.3, 1), sound[resume:]
    faded = [part * signal.windows.tukey(len(part), _FADE / (len(part) + 1)) for part in parts]
    scene.sound = np.concatenate(faded) + offset
    labels = scene.activities[:at], np.full(length, NOTHING), scene.activities[resume:]
    scene.activities = np.concatenate(labels)

    later = (at + length - resume) / RATE
    cycles = []
    ends = []
    for n, (start, end, crackling) in enumerate(scene.cycles):
        if end * RATE <= at or start * RATE >= resume:
            shift = 0 if end * RATE <= at else later
            cycles.append(Cycle(start + shift, end + shift, crackling))
            if scene.inspiration_ends:
                ends.append(scene.inspiration_ends[n] + shift)
    scene.cycles, scene.inspiration_ends = cycles, ends or None
