"""Fits the wheeze network: on labelled breaths, on wheezes that were put in, and on other tones."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dsp.intake.intake import Intake
from dsp.samples import FRAME, RATE, STEP_FRAMES, STEP_SECONDS, Array
from dsp.stages.network import Weights
from dsp.wheezes.finder import LAG_STEPS
from dsp.wheezes.ridges import FEATURES, KINDS, ZONES, Ridges
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.training import scenes
from streamer.lab.training.corpus import Corpus, source_of
from streamer.lab.training.nets import CausalNet, fit, masked_loss
from streamer.lab.training.scenes import Scene

STEPS = 2500
_DILATIONS, _LENGTH = (1, 2, 4, 8, 16), 130
_BEST = 3  # a breath wheezes by the mean logit of this many steps
_PUT_IN = 3  # the weight of a step of an injected wheeze: there are few, and they are certain
_SCENES = {"adult": 270, "child": 530, "ward": 60, "simulated": 30, "other": 240}  # in a round
_ODDS = {"adult": 1.5, "child": 6, "ward": 0}  # HF_Lung's labels don't say which phase wheezes
_BATCH = {("adult", True): 4, ("adult", False): 3, ("child", True): 5, ("child", False): 5}
_BATCH |= {("ward", False): 1, ("simulated", False): 1, ("other", False): 3}


class WheezeExample(NamedTuple):
    source: str
    patient: str
    features: Array  # per frame
    targets: Array  # per step; NaN where unknown
    breaths: list[tuple[float, float, bool]]  # in steps, and whether it wheezes


def make_round(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[WheezeExample]:
    rng = np.random.default_rng((*seed, 1))
    per_patient = Counter(recording.patient for recording, _ in corpus.lungs)
    made = []
    for source, count in _SCENES.items():
        count = max(1, round(share * count))
        if source not in _ODDS:
            make = scenes.other_scene if source == "other" else scenes.simulated_scene
            made += [_example(rng, make(rng, corpus), "") for _ in range(count)]
            continue
        pool = [each for each in corpus.lungs if source_of(each[0]) == source]
        odds = np.array(
            [per_patient[r.patient] ** -0.4 * (_ODDS[source] if r.wheezing else 1) for r, _ in pool]
        )
        for pick in rng.choice(len(pool), count, p=odds / odds.sum()) if odds.any() else ():
            scene = scenes.lung_scene(rng, corpus, *pool[pick])
            made.append(_example(rng, scene, pool[pick][0].patient))
    return [each for each in made if len(each.targets) > LAG_STEPS]


def _example(rng: Rng, scene: Scene, patient: str) -> WheezeExample:
    scenes.add_tones(rng, scene)
    sound = Intake(RATE).push(scene.sound.astype(np.float32))
    features, _ = Ridges().push(sound.samples[: len(sound.frames) * FRAME], sound.frames)
    time = (np.arange(len(features) // STEP_FRAMES) + 0.25) * STEP_SECONDS
    targets = np.full(len(time), np.nan if scene.wheezing else 0, np.float32)
    breaths = [(a, b, (a, b) in scene.wheezing) for a, b, _ in scene.cycles]
    for start, end, _ in breaths:
        targets[(start + 0.1 < time) & (time < end - 0.1)] = 0
    for start, end in [*scene.wheezing, *scene.wheezes]:
        targets[(start - 0.1 < time) & (time < end + 0.1)] = np.nan
    for start, end in scene.wheezes:
        targets[np.abs(time - (start + end) / 2) < 0.35 * (end - start)] = 1
    if scene.breathless:
        targets[(scene.breathless[0] < time) & (time < scene.breathless[1]) & (targets == 1)] = (
            np.nan
        )
    labelled = [
        (start / STEP_SECONDS, end / STEP_SECONDS, wheezing)
        for start, end, wheezing in breaths
        if wheezing or not any(a < end + 0.2 and start - 0.2 < b for a, b in scene.wheezes)
    ]
    return WheezeExample(scene.source, patient, features.astype(np.float16), targets, labelled)


def fit_wheezes(examples: list[WheezeExample], steps: int, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net, pools = CausalNet(_DILATIONS, 0.3, STEP_FRAMES * FEATURES), defaultdict(list)
    for each in examples:
        pools[each.source, any(wheezing for *_, wheezing in each.breaths)].append(each)

    def loss() -> Tensor:
        batch = [p[n] for kind, p in pools.items() for n in rng.integers(len(p), size=_BATCH[kind])]
        heard = np.zeros((len(batch), STEP_FRAMES * _LENGTH, FEATURES), np.float32)
        targets, spans = np.full((len(batch), _LENGTH), np.nan, np.float32), []
        for row, each in enumerate(batch):
            skip = int(rng.integers(max(1, len(each.targets) - _LENGTH)))
            own = each.targets[skip : skip + _LENGTH]
            targets[row, LAG_STEPS : len(own)] = own[:-LAG_STEPS]
            frames = each.features[STEP_FRAMES * skip :][: STEP_FRAMES * len(own)]
            heard[row, : len(frames)] = _transposed(rng, frames)
            moved = [
                (a - skip + LAG_STEPS, b - skip + LAG_STEPS, has) for a, b, has in each.breaths
            ]
            spans += [
                (row, a, b, has) for a, b, has in moved if 0 < a < b - _BEST - 1 and b < len(own)
            ]
        logits = net(torch.from_numpy(heard).view(len(batch), _LENGTH, -1))[..., 0]
        weights = torch.tensor([8.0 if each.source == "other" else 2.0 for each in batch])[:, None]
        weights = weights * torch.from_numpy(np.where(targets == 1, _PUT_IN, 1))
        return masked_loss(logits, torch.from_numpy(targets), weights) + _breath_loss(logits, spans)

    fit(net, loss, steps, rate=3e-3, decay=0.3)
    return net.export()


def _transposed(rng: Rng, frames: Array) -> Array:
    """A zone higher or lower, since few patients give few pitches."""
    zones = (np.arange(ZONES) + rng.integers(-1, 2)).clip(0, ZONES - 1)
    columns = (KINDS * zones[:, None] + np.arange(KINDS)).ravel()
    return frames[:, np.r_[columns, len(columns) : FEATURES]]


def _breath_loss(logits: Tensor, spans: list[tuple[int, float, float, bool]]) -> Tensor:
    rows, starts, ends, labels = torch.tensor(spans, dtype=torch.float32).view(-1, 4).T
    time = torch.arange(_LENGTH) + 0.5
    outside = (time < starts[:, None]) | (ends[:, None] < time)
    best = logits[rows.long()].masked_fill(outside, -12).topk(_BEST).values.mean(1)
    return masked_loss(best, labels, 2 + 4 * labels)
