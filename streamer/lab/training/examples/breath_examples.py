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
from dsp.intake.intake import Intake
from dsp.samples import FRAME_SECONDS, RATE, STEP_TICKS, Array
from streamer.lab.training.sources import scenes
from streamer.lab.training.sources.corpus import DATASETS, Corpus
from streamer.lab.training.sources.scenes import Scene

UNKNOWN = np.nan
_SCENES = {"icbhi": 300, "hf_lung": 50, "sprsound": 380, "poor": 60}  # in a round
_SCENES |= {"healthy": 110, "spliced": 70, "simulated": 30, "other": 300}
_CRACKLING_CHILD = 2.5  # is drawn so much more often, or its breathing would pass for poor sound


@dataclass(frozen=True)
class BreathExample:
    source: str
    patients: frozenset[str]
    frames: Array
    targets: Array  # per frame, in the columns of the breath network; NaN where unknown


def make_round(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[BreathExample]:
    """About four hours of new variations."""
    rng = np.random.default_rng((*seed, 0))
    counts = {source: max(1, round(share * count)) for source, count in _SCENES.items()}
    pools = {name: corpus.of(name) for name in DATASETS} | {
        "poor": corpus.of("sprsound", poor=True)
    }
    made = []
    for source, pool in pools.items():
        odds = [_CRACKLING_CHILD if source == "sprsound" and lung.crackles else 1 for lung in pool]
        lungs = corpus.draw(rng, pool, counts[source], odds)
        made += [_example(scenes.lung_scene(rng, corpus, lung)) for lung in lungs]
    audible = [person for person in corpus.healthy if person.audible]
    for n in rng.integers(len(audible), size=counts["healthy"]) if audible else ():
        made.append(_example(scenes.paced_scene(rng, corpus, audible[n])))
    for n in rng.integers(len(corpus.phases), size=counts["spliced"]):
        made.append(_example(scenes.spliced_scene(rng, corpus.phases[n])))
    for source, make in (("simulated", scenes.simulated_scene), ("other", scenes.other_scene)):
        made += [_example(make(rng, corpus)) for _ in range(counts[source])]
    return made


def _example(scene: Scene) -> BreathExample:
    frames = frames_of(scene.sound)
    return BreathExample(scene.source, scene.patients, frames, frame_targets(scene, len(frames)))


def frames_of(sound: Array) -> Array:
    """By frame and feature, in half precision."""
    heard = Intake(RATE).push(sound.astype(np.float32))
    steps = heard.between(0, heard.last - heard.last % STEP_TICKS)
    return Frames().push(steps).reshape(-1, FEATURES).astype(np.float16)


def frame_targets(scene: Scene, count: int) -> Array:
    """The onset column holds the time to the nearest onset, so that it survives stretching."""
    time = (np.arange(count) + 0.5) * FRAME_SECONDS
    targets = np.full((count, PROGRESS + 1), UNKNOWN, np.float32)
    if scene.source != "other":
        targets[:, BREATHING] = {"poor": 0.1, "icbhi": UNKNOWN}.get(scene.source, 1)
    targets[:, LUNG] = {"poor": UNKNOWN, "other": 0}.get(scene.source, 1)
    cycles = [] if scene.source == "hf_lung" else scene.cycles  # its phases are in no natural order
    starts = np.array([cycle.start for cycle in cycles])
    for n, (start, end, _) in enumerate(cycles):
        following = starts[n + 1] if n + 1 < len(starts) else np.inf
        whole = scene.source != "sprsound"
        # A child's event is a breath or one phase of it. It is a whole breath if the next is near.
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
        targets[still & (scene.source == "other"), LUNG] = 0
        targets[still & (time > start + (2.5 if start else 0)), BREATHING] = 0
        targets[still & (scene.source != "other"), NOISE] = 0
    if scene.noisy is not None:
        targets[scene.noisy[:count].nonzero()[0], NOISE] = 1
    return targets
