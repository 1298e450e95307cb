"""Scenes as the breath network hears them, and what it should say of each frame."""

from dataclasses import dataclass

import numpy as np

from dsp.breaths.frames import FEATURES, Frames
from dsp.breaths.network_outputs import (
    AGE,
    BREATHING,
    INSPIRATION,
    LUNG,
    NOISE,
    ONSET,
    PERIOD,
    PROGRESS,
)
from dsp.equaliser.stream import Equaliser
from dsp.intake.intake import Intake
from dsp.intake.sound import Sound
from dsp.samples import FRAME_SECONDS, RATE, STEP_TICKS, Array
from streamer.lab.training.sources import scenes
from streamer.lab.training.sources.corpus import Corpus, draw
from streamer.lab.training.sources.scenes import Origin, Scene

UNKNOWN = np.nan
_SCENES = {"patient": 730, "poor": 60, "healthy": 110, "phases": 70}  # in a round
_MADE = {scenes.simulated_scene: 30, scenes.other_scene: 300, scenes.alarm_scene: 70}
_ABNORMAL = 0.4  # the least share of such recordings, or their breathing would pass for poor sound
_SPLICED_KEPT = 0.3  # they tell only that this is breathing


@dataclass(frozen=True)
class BreathExample:
    origin: Origin
    patients: frozenset[str]
    whole_breaths: bool
    frames: Array
    targets: Array  # per frame, in the columns of the breath network; NaN where unknown


def make_round(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[BreathExample]:
    """About four hours of new variations."""
    rng = np.random.default_rng((*seed, 0))
    counts = {origin: max(1, round(share * count)) for origin, count in _SCENES.items()}
    good = [own for own in corpus.of("patients") if not own.recording.poor_quality]
    poor = [own for own in corpus.of("patients") if own.recording.poor_quality]
    made = [
        _example(scenes.lung_scene(rng, corpus, own))
        for own in draw(rng, good, counts["patient"], _ABNORMAL) + draw(rng, poor, counts["poor"])
        if own.dataset.labels != "spliced" or rng.random() < _SPLICED_KEPT
    ]
    audible = [person for person in corpus.of("healthy") if person.audible]
    for person in draw(rng, audible, counts["healthy"]):
        made.append(_example(scenes.paced_scene(rng, corpus, person)))
    for phases in draw(rng, corpus.of("phases"), counts["phases"]):
        made.append(_example(scenes.spliced_scene(rng, phases)))
    for make, count in _MADE.items():
        made += [_example(make(rng, corpus)) for _ in range(max(1, round(share * count)))]
    return made


def _example(scene: Scene) -> BreathExample:
    frames = frames_of(Equaliser().push(Intake(RATE).push(scene.sound.astype(np.float32))))
    targets = frame_targets(scene, len(frames))
    return BreathExample(scene.origin, scene.patients, scene.whole_breaths, frames, targets)


def frames_of(sound: Sound) -> Array:
    """By frame and feature, in half precision."""
    steps = sound.between(0, sound.last - sound.last % STEP_TICKS)
    return Frames().push(steps).reshape(-1, FEATURES).astype(np.float16)


def frame_targets(scene: Scene, count: int) -> Array:
    """The onset column holds the time to the nearest onset, so that it survives stretching."""
    time = (np.arange(count) + 0.5) * FRAME_SECONDS
    targets = np.full((count, PROGRESS + 1), UNKNOWN, np.float32)
    # Where every breath of a patient is marked, what lies between them may be no breathing.
    if scene.origin != "other" and not (scene.origin == "patient" and scene.whole_breaths):
        targets[:, BREATHING] = 0.1 if scene.origin == "poor" else 1
    targets[:, LUNG] = {"poor": UNKNOWN, "other": 0}.get(scene.origin, 1)
    cycles = [] if scene.is_spliced else scene.cycles  # its phases are in no natural order
    starts = np.array([cycle.start for cycle in cycles])
    for n, (start, end, _) in enumerate(cycles):
        following = starts[n + 1] if n + 1 < len(starts) else np.inf
        whole = scene.whole_breaths
        # Such a cycle is a breath or one phase of it. It is a whole breath if the next is near.
        if not whole and following - start < 1.6 * (end - start):
            end, whole = following, True
        inside, progress = (start <= time) & (time < end), (time - start) / max(end - start, 0.1)
        near = (start - 0.15 <= time) & (time < end - (0 if following - end < 0.3 else 0.25))
        targets[near, ONSET] = np.abs(time[near, None] - starts).min(axis=1)
        targets[inside, BREATHING], targets[inside, NOISE] = 1, 0
        targets[inside, AGE] = time[inside] - start if start > 0.1 else UNKNOWN
        if whole and start > 0.1:
            targets[inside, PROGRESS] = progress[inside]
            targets[inside, PERIOD] = np.log(max(end - start, 0.1))
        if scene.inspiration_ends:
            targets[inside, INSPIRATION] = time[inside] < scene.inspiration_ends[n]
        elif start > 0.1:
            targets[inside & (progress < 0.27), INSPIRATION] = 1
            targets[inside & (progress > 0.55) & whole, INSPIRATION] = 0
    if scene.breathless:
        start, end = scene.breathless
        still = (start <= time) & (time < end)
        targets[still] = UNKNOWN
        targets[still, ONSET] = 9
        targets[still & (scene.origin == "other"), LUNG] = 0
        targets[still & (time > start + (2.5 if start else 0)), BREATHING] = 0
        targets[still & (scene.origin != "other"), NOISE] = 0
    if scene.noisy is not None:
        targets[scene.noisy[:count].nonzero()[0], NOISE] = 1
    return targets
