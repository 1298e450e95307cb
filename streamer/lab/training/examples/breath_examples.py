"""The breath network's inputs, and its targets for each frame."""

from dataclasses import dataclass

import numpy as np

from dsp.breaths.network_io import (
    AGE,
    FEATURES,
    INSPIRATION,
    ONSET,
    PERIOD,
    PROGRESS,
    FrameFeatures,
)
from dsp.equaliser.stream import Equaliser
from dsp.preprocessing.preprocessor import Preprocessor
from dsp.preprocessing.sound import Sound
from dsp.samples import FRAME, FRAME_SECONDS, RATE, STEP_HOPS, Array
from streamer.lab.sounds import augmentations, handling
from streamer.lab.sounds.synthetic import Rng, pick
from streamer.lab.training.sources import activities, contacts, scenes
from streamer.lab.training.sources.activities import BREATHING, COUGH, LOUD, SPEECH
from streamer.lab.training.sources.contacts import Contact
from streamer.lab.training.sources.corpus import Corpus, sample
from streamer.lab.training.sources.interruptions import Interrupter
from streamer.lab.training.sources.pairs import Pair, aligned_pairs
from streamer.lab.training.sources.records import Record
from streamer.lab.training.sources.scenes import LONGEST

UNKNOWN = np.nan
NO_ONSET = 9  # seconds to the nearest
NO_RHYTHM = -1  # as the progress through a breath: any is as likely as another

# How many there are in a shard.
_CONTACTS = {"patient": 800, "healthy": 110, "phases": 70, "simulated": 30}
_CONTACTS |= {"heart": 60, "other": 50, "pair": 100}
_CHANGES = {
    "faint": 0.14,
    "isolated crackles": 0.04,
    "heart beneath": 0.12,
    "none": 0.7,
}  # sampling weights
_INTERRUPTED, _HANDLED = 0.2, 0.25  # probabilities
_MIN_ABNORMAL_SHARE = 0.4  # the least share of such recordings


@dataclass(frozen=True)
class BreathExample:
    origin: str
    patients: frozenset[str]
    whole_breaths: bool
    frames: Array  # by frame and feature. A pair has the left side's, and then the right's.
    targets: Array  # per frame, in the columns of the breath network; NaN where unknown


def make_shard(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[BreathExample]:
    """About four hours of augmented sound."""
    rng = np.random.default_rng((*seed, 0))
    interrupter = Interrupter(corpus)
    counts = {origin: max(1, round(share * count)) for origin, count in _CONTACTS.items()}
    rhythmic = [
        record
        for record in corpus.labelled
        if record.dataset.labels not in ("spliced", "weak")
        and not activities.interruptions_in(record)
    ]
    audible = [person for person in corpus.of("healthy") if person.audible]
    drawn: dict[str, list[Record] | list[None]] = {
        "patient": sample(rng, rhythmic, counts["patient"], _MIN_ABNORMAL_SHARE),
        "healthy": sample(rng, audible, counts["healthy"]),
        "phases": sample(rng, corpus.of("phases"), counts["phases"]),
    }
    drawn |= {origin: [None] * counts[origin] for origin in ("simulated", "heart", "other")}

    examples = []
    for origin, records in drawn.items():
        for record, child_rng in zip(records, rng.spawn(len(records)), strict=True):
            contact = _contact(child_rng, corpus, origin, record)
            if contact.cycles and child_rng.random() < _INTERRUPTED:
                interrupter.interrupt(child_rng, contact)
            frames = _augmented_frames(child_rng, contact.sound)
            targets = frame_targets(contact, len(frames))
            examples.append(
                BreathExample(origin, contact.patients, contact.whole_breaths, frames, targets)
            )
    pairs = aligned_pairs(corpus)
    for child_rng in rng.spawn(counts["pair"] if pairs else 0):
        examples.append(_pair_example(child_rng, pairs[child_rng.integers(len(pairs))]))
    return examples


def _contact(rng: Rng, corpus: Corpus, origin: str, record: Record | None) -> Contact:
    if origin == "heart":
        return contacts.heart_contact(rng, corpus, LONGEST)
    if origin == "other":
        return contacts.other_contact(rng, corpus)
    change = pick(rng, _CHANGES)
    length = 2 * LONGEST if origin == "healthy" else LONGEST
    if not record:
        contact = contacts.contact_of(scenes.simulated_scene(rng, corpus))
    elif origin == "phases":
        contact = contacts.contact_of(scenes.spliced_scene(rng, record))
    elif change == "isolated crackles":
        contact = contacts.isolated_crackles(rng, record, length)
    elif change == "faint" and not (record.crackles or record.recording.wheezing):
        contact = contacts.faint_contact(rng, record, length)
    else:
        contact = contacts.real_contact(rng, corpus, record, length)
    if change == "heart beneath":
        contacts.add_heart(rng, corpus, contact)
    if corpus.clicks and rng.random() < _HANDLED:
        donor = list(corpus.clicks)[rng.integers(len(corpus.clicks))]
        for _ in range(rng.integers(1, 4)):
            contact.sound, _ = handling.scatter(rng, contact.sound, corpus.clicks[donor])
        contact.patients |= {donor}
    return contact


def _pair_example(rng: Rng, pair: Pair) -> BreathExample:
    start = int(rng.uniform(0, 0.25) * len(pair.left))
    frames = np.hstack([_augmented_frames(rng, side[start:]) for side in (pair.left, pair.right)])
    targets = np.full((len(frames), PROGRESS + 1), UNKNOWN, np.float32)
    return BreathExample("pair", frozenset([pair.patient]), False, frames, targets)


def _augmented_frames(rng: Rng, sound: Array) -> Array:
    if rng.random() < 0.5:
        sound = augmentations.with_random_response(rng, sound)
    if rng.random() < 0.3:
        sound = augmentations.mixed(sound, rng.standard_normal(len(sound)), rng.uniform(-50, -24))
    return frames_of(Equaliser().push(Preprocessor(RATE).push(sound.astype(np.float32))))


def frames_of(sound: Sound) -> Array:
    """By frame and feature, in half precision."""
    steps = sound.between(0, sound.last - sound.last % STEP_HOPS)
    return FrameFeatures().push(steps).reshape(-1, FEATURES).astype(np.float16)


def frame_targets(contact: Contact, count: int) -> Array:
    """The onset column holds the time to the nearest onset, so that it survives stretching."""
    time = (np.arange(count) + 0.5) * FRAME_SECONDS
    targets = np.full((count, PROGRESS + 1), UNKNOWN, np.float32)
    labels = contact.labels[FRAME // 2 :: FRAME][:count]
    targets[(labels == COUGH) | (labels == SPEECH), ONSET] = NO_ONSET
    starts = np.array([cycle.start for cycle in contact.cycles])
    for n, (start, end, _) in enumerate(contact.cycles):
        following = starts[n + 1] if n + 1 < len(starts) else np.inf
        whole = contact.whole_breaths
        # Such a cycle is a breath or one phase of it. It is a whole breath if the next is near.
        if not whole and following - start < 1.6 * (end - start):
            end, whole = following, True
        inside = (start <= time) & (time < end)
        progress = (time - start) / max(end - start, 0.1)
        near = (start - 0.15 <= time) & (time < end - (0 if following - end < 0.3 else 0.25))
        targets[near, ONSET] = np.abs(time[near, None] - starts).min(axis=1)
        targets[inside, AGE] = time[inside] - start if start > 0.1 else UNKNOWN
        if whole and start > 0.1:
            targets[inside, PROGRESS] = progress[inside]
            targets[inside, PERIOD] = np.log(max(end - start, 0.1))
        if contact.inspiration_ends:
            targets[inside, INSPIRATION] = time[inside] < contact.inspiration_ends[n]
        elif start > 0.1:
            targets[inside & (progress < 0.27), INSPIRATION] = 1
            targets[inside & (progress > 0.55) & whole, INSPIRATION] = 0
    still = labels & (BREATHING | (LOUD if contact.cycles else 0)) == 0
    targets[still] = UNKNOWN
    targets[still, ONSET], targets[still, PROGRESS] = NO_ONSET, NO_RHYTHM
    return targets
