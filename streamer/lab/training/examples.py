"""Runs scenes through the monitor's own stages, and works out what the networks should say."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from dsp.breaths.network_outputs import BREATHING, INSPIRATION, NOISE, ONSET, PERIOD, PROGRESS
from dsp.crackles.candidates import Candidates
from dsp.samples import FRAME_SECONDS, RATE, Array
from dsp.stages.intake import Intake
from streamer.lab.training import scenes
from streamer.lab.training.corpus import Corpus
from streamer.lab.training.scenes import Scene

UNKNOWN = np.nan
_SCENES = {"adult": 480, "child": 620, "poor": 50, "spliced": 50, "simulated": 50, "other": 230}


@dataclass(frozen=True)
class Example:
    source: str
    patient: str
    frames: Array
    targets: Array  # per frame, in the columns of dsp.breaths.network_outputs; NaN where unknown
    evidence: Array  # per candidate, as are the next three
    ticks: Array  # how much sound it needed
    truth: Array  # 1, 0 or NaN
    bags: Array  # its labelled breath, or −1
    crackling: Array  # per labelled breath


def make_round(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[Example]:
    """About five hours of new variations. Patients with few recordings are drawn more often."""
    rng = np.random.default_rng(seed)
    counts = {source: max(1, round(share * count)) for source, count in _SCENES.items()}
    per_patient = Counter(recording.patient for recording, _ in corpus.lungs)
    made = []
    for source in ("adult", "child", "poor"):
        pool = [
            (recording, sound)
            for recording, sound in corpus.lungs
            if (recording.whole_breaths, bool(recording.poor_quality))
            == (source == "adult", source == "poor")
        ]
        odds = np.array([per_patient[recording.patient] ** -0.4 for recording, _ in pool])
        if source == "child":
            odds *= [3.5 if any(c.crackling for c in r.cycles or []) else 1 for r, _ in pool]
        for pick in rng.choice(len(pool), counts[source], p=odds / odds.sum()) if pool else ():
            scene = scenes.lung_scene(rng, corpus, *pool[pick])
            made.append(example(scene, pool[pick][0].patient))
    for _ in range(counts["spliced"]):
        scene = scenes.spliced_scene(rng, corpus.phases[rng.integers(len(corpus.phases))])
        made.append(example(scene))
    for source, make in (("simulated", scenes.simulated_scene), ("other", scenes.other_scene)):
        made += [example(make(rng, corpus)) for _ in range(counts[source])]
    return made


def example(scene: Scene, patient: str = "") -> Example:
    sound = Intake(RATE).push(scene.sound.astype(np.float32))
    batch = Candidates().push(sound)
    times = batch.shapes[:, 0] / RATE
    truth = np.full(len(times), 0.0 if scene.crackle_free else UNKNOWN, np.float32)
    bags = np.full(len(times), -1)
    duration = len(scene.sound) / RATE
    labelled = scene.cycles if scene.source in ("adult", "child") else []
    crackling: list[bool] = []
    for start, end, has in labelled:
        inside = (start <= times) & (times < end)
        if not has:
            truth[inside] = 0
        heard = min(end, duration) - max(start, 0)
        if heard > 0.7 * (end - start) and not any(start <= t < end for t in scene.crackles):
            bags[inside] = len(crackling)
            crackling.append(has)
    if scene.breathless:
        truth[(scene.breathless[0] <= times) & (times < scene.breathless[1])] = 0
    drowned = np.zeros(len(times), bool)
    if scene.noisy is not None:
        drowned = scene.noisy[np.minimum(times / FRAME_SECONDS, len(scene.noisy) - 1).astype(int)]
        truth[drowned] = 0
    for time in scene.crackles:
        errors = np.abs(times - time) + drowned
        if len(errors) and errors.min() < 0.006:
            truth[errors.argmin()] = 1
    return Example(
        scene.source,
        patient,
        sound.frames.astype(np.float16),
        frame_targets(scene, len(sound.frames)),
        batch.evidence.astype(np.float16),
        batch.ticks,
        truth,
        bags,
        np.array(crackling, np.float32),
    )


def frame_targets(scene: Scene, count: int) -> Array:
    """The onset column holds the time to the nearest onset, so that it survives stretching."""
    time = (np.arange(count) + 0.5) * FRAME_SECONDS
    targets = np.full((count, PROGRESS + 1), UNKNOWN, np.float32)
    if scene.source != "other":
        targets[:, BREATHING] = {"poor": 0.1, "adult": UNKNOWN}.get(scene.source, 1)
    starts = np.array([cycle.start for cycle in scene.cycles])
    for n, (start, end, _) in enumerate(scene.cycles):
        following = starts[n + 1] if n + 1 < len(starts) else np.inf
        whole = scene.source != "child"
        # A child's event is a breath or one phase of it. It is a whole breath if the next is near.
        if not whole and following - start < 1.6 * (end - start):
            end, whole = following, True
        inside, progress = (start <= time) & (time < end), (time - start) / max(end - start, 0.1)
        near = (start - 0.15 <= time) & (time < end - (0 if following - end < 0.3 else 0.25))
        targets[near, ONSET] = np.abs(time[near, None] - starts).min(axis=1)
        targets[inside, BREATHING], targets[inside, NOISE] = 1, 0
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
        targets[still & (time > start + (2.5 if start else 0)), BREATHING] = 0
        targets[still & (scene.source != "other"), NOISE] = 0
    if scene.noisy is not None:
        targets[scene.noisy[:count].nonzero()[0], NOISE] = 1
    return targets
