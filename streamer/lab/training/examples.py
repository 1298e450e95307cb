"""Runs scenes through the monitor's own stages, and works out what the networks should say."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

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
from dsp.crackles.candidates import Batch, Candidates
from dsp.crackles.evidence import CONTRAST, EVIDENCE
from dsp.intake.damage import CLIPPED
from dsp.intake.intake import Intake, Sound
from dsp.samples import FRAME_SECONDS, RATE, TICK, Array
from streamer.lab.labels import Cycle, Span
from streamer.lab.sounds.alterations import heard_again
from streamer.lab.training import scenes
from streamer.lab.training.corpus import Corpus, source_of
from streamer.lab.training.scenes import Scene

UNKNOWN = np.nan
EVIDENCE_STEP = 1 / 16  # evidence is kept in bytes, or it wouldn't fit in memory
LABELLED = ("adult", "ward", "child")
_NONE = Batch(np.zeros(0, int), np.zeros(0, int), np.zeros((0, EVIDENCE), np.float32))
_SCENES = {"adult": 300, "ward": 220, "child": 420, "poor": 40}
_SCENES |= {"spliced": 40, "simulated": 30, "other": 340}


@dataclass(frozen=True)
class Hearing:
    """One copy of a scene, as the monitor's stages give it."""

    frames: Array
    evidence: Array  # per candidate, as are the rest
    ticks: Array  # how much sound it needed
    times: Array
    truth: Array  # 1 or 0 where that is certain, else NaN


@dataclass(frozen=True)
class Example:
    source: str
    patient: str
    hearings: list[Hearing]  # the scene and, if it has labels, an altered copy
    targets: Array  # per frame, in the columns of the breath network; NaN where unknown
    breaths: list[Cycle]  # those whose labels still hold
    quiet: list[Span]  # stretches between labelled breaths, in recordings without crackles


def make_round(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[Example]:
    """About four hours of new variations. Patients with few recordings are drawn more often."""
    rng = np.random.default_rng(seed)
    counts = {source: max(1, round(share * count)) for source, count in _SCENES.items()}
    per_patient = Counter(recording.patient for recording, _ in corpus.lungs)
    made = []
    for source in (*LABELLED, "poor"):
        pool = [each for each in corpus.lungs if source_of(each[0]) == source]
        odds = np.array([per_patient[recording.patient] ** -0.4 for recording, _ in pool])
        if source == "child":
            odds *= [3.5 if any(c.crackling for c in r.cycles or []) else 1 for r, _ in pool]
        for pick in rng.choice(len(pool), counts[source], p=odds / odds.sum()) if pool else ():
            scene = scenes.lung_scene(rng, corpus, *pool[pick])
            made.append(example(rng, scene, pool[pick][0].patient))
    for _ in range(counts["spliced"]):
        phases = corpus.phases[rng.integers(len(corpus.phases))]
        made.append(example(rng, scenes.spliced_scene(rng, phases)))
    for source, make in (("simulated", scenes.simulated_scene), ("other", scenes.other_scene)):
        made += [example(rng, make(rng, corpus)) for _ in range(counts[source])]
    return made


def example(rng: np.random.Generator, scene: Scene, patient: str = "") -> Example:
    sound = Intake(RATE).push(scene.sound.astype(np.float32))
    hearings = [_hear(scene, sound, 0, sound.flags)]
    duration, breaths, quiet = len(scene.sound) / RATE, [], []
    if scene.source in LABELLED:
        late = int(rng.integers(TICK))
        again = Intake(RATE).push(heard_again(rng, scene.sound)[late:].astype(np.float32))
        hearings.append(_hear(scene, again, late, sound.flags))
        for start, end, crackling in scene.cycles:
            heard = min(end, duration) - max(start, 0) > 0.7 * (end - start)
            drowned = _drowned(scene, np.linspace(max(start, 0), max(end, 0), 10)).mean() > 0.3
            if heard and not drowned and not any(start <= t < end for t in scene.crackles):
                breaths.append(Cycle(max(start, 0), min(end, duration), crackling))
        edges = [0, *(edge for cycle in scene.cycles for edge in cycle[:2]), duration]
        between = np.reshape(edges, (-1, 2)).clip(0, duration).tolist()
        quiet = [(a, b) for a, b in between if b - a > 0.3 and scene.crackle_free]
    targets = frame_targets(scene, len(hearings[0].frames))
    return Example(scene.source, patient, hearings, targets, breaths, quiet)


def _hear(scene: Scene, sound: Sound, late: int, flags: Array) -> Hearing:
    """`flags` are of the unaltered sound: a filter hides clipping, but not the clicks that it made."""
    batch = Candidates().push(sound) or _NONE
    times = (batch.peaks + late) / RATE
    evidence = np.rint(batch.evidence / EVIDENCE_STEP).astype(np.int8)
    truth = _truth(scene, times, batch)
    if scene.crackle_free:
        truth[(flags[(batch.peaks + late) // TICK] & CLIPPED > 0) & (truth != 1)] = 0
    return Hearing(sound.frames.astype(np.float16), evidence, batch.ticks, times, truth)


def _truth(scene: Scene, times: Array, batch: Batch) -> Array:
    """Real breaths labelled as without crackles still hold some, so they are certain of nothing."""
    truth = np.full(len(times), 0.0 if scene.source in ("simulated", "other") else UNKNOWN)
    around = [(time - 0.015, time + 0.035) for time in scene.crackles]
    for start, end in filter(None, [*around, *scene.impostors, scene.breathless]):
        truth[(start <= times) & (times < end)] = 0
    drowned = _drowned(scene, times)
    truth[drowned] = 0
    for time in scene.crackles:
        near = np.flatnonzero((np.abs(times - time) < 0.005) & ~drowned)
        if len(near):
            truth[near] = UNKNOWN  # only one of them can be counted
            truth[near[batch.evidence[near, CONTRAST].argmax()]] = 1
    return truth.astype(np.float32)


def _drowned(scene: Scene, times: Array) -> Array:
    if scene.noisy is None:
        return np.zeros(len(times), bool)
    return scene.noisy[np.minimum(times / FRAME_SECONDS, len(scene.noisy) - 1).astype(int)]


def frame_targets(scene: Scene, count: int) -> Array:
    """The onset column holds the time to the nearest onset, so that it survives stretching."""
    time = (np.arange(count) + 0.5) * FRAME_SECONDS
    targets = np.full((count, PROGRESS + 1), UNKNOWN, np.float32)
    if scene.source != "other":
        targets[:, BREATHING] = {"poor": 0.1, "adult": UNKNOWN}.get(scene.source, 1)
    targets[:, LUNG] = {"poor": UNKNOWN, "other": 0}.get(scene.source, 1)
    cycles = [] if scene.source == "ward" else scene.cycles  # its phases are in no natural order
    starts = np.array([cycle.start for cycle in cycles])
    for n, (start, end, _) in enumerate(cycles):
        following = starts[n + 1] if n + 1 < len(starts) else np.inf
        whole = scene.source != "child"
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
