"""Fits the wheeze network: on labelled breaths, on wheezes that were put in, and on other tones."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from devices.simulator.sounds import add
from dsp.intake.intake import Intake
from dsp.samples import FRAME, RATE, STEP_FRAMES, STEP_SECONDS, Array
from dsp.stages.network import Weights
from dsp.wheezes.finder import LAG_STEPS
from dsp.wheezes.ridges import FEATURES, KINDS, ZONES, Ridges
from streamer.lab.sounds import synthetic
from streamer.lab.sounds.synthetic import Rng, in_band, log_uniform, scaled
from streamer.lab.training import scenes
from streamer.lab.training.corpus import Corpus
from streamer.lab.training.nets import CausalNet, fit, masked_loss
from streamer.lab.training.scenes import Scene

STEPS = 2500
_DILATIONS, _LENGTH = (1, 2, 4, 8, 16), 130
_BEST = 3  # a breath wheezes by the mean logit of this many steps
_PUT_IN = 3  # the weight of a step of an injected wheeze: there are few, and they are certain
_SCENES = {
    "icbhi": 270,
    "sprsound": 530,
    "hf_lung": 60,
    "simulated": 30,
    "other": 240,
}  # in a round
_ODDS = {
    "icbhi": 1.5,
    "sprsound": 6,
    "hf_lung": 0,
}  # HF_Lung's labels don't say which phase wheezes
_BATCH = {("icbhi", True): 4, ("icbhi", False): 3, ("sprsound", True): 5, ("sprsound", False): 5}
_BATCH |= {("hf_lung", False): 1, ("simulated", False): 1, ("other", False): 3}


class WheezeExample(NamedTuple):
    source: str
    patients: frozenset[str]
    features: Array  # per frame
    targets: Array  # per step; NaN where unknown
    breaths: list[tuple[float, float, bool]]  # in steps, and whether it wheezes


def make_round(corpus: Corpus, seed: tuple[int, int], share: float = 1.0) -> list[WheezeExample]:
    rng = np.random.default_rng((*seed, 1))
    made = []
    for source, count in _SCENES.items():
        count = max(1, round(share * count))
        if source in _ODDS:
            pool = corpus.of(source)
            odds = [_ODDS[source] if lung.recording.wheezing else 1 for lung in pool]
            lungs = corpus.draw(rng, pool, count, odds)
            made += [_example(rng, scenes.lung_scene(rng, corpus, lung)) for lung in lungs]
        else:
            make = scenes.other_scene if source == "other" else scenes.simulated_scene
            made += [_example(rng, make(rng, corpus)) for _ in range(count)]
    return [each for each in made if len(each.targets) > LAG_STEPS]


def _add_tones(rng: Rng, scene: Scene) -> None:
    """Sometimes wheezes, down to faint ones, and sometimes a voice or an alarm."""
    level, length = in_band(scene.sound).std(), len(scene.sound)
    if (
        scene.cycles
        and not scene.wheezing
        and rng.random() < (0.6 if scene.source == "simulated" else 0.25)
    ):
        for start, end, _ in scene.cycles:
            if start > 0 and end * RATE < length and rng.random() < 0.5:
                seconds = log_uniform(rng, 0.15, np.clip(0.6 * (end - start), 0.16, 1.5))
                at = rng.uniform(start, max(start, end - seconds))
                wave = synthetic.wheeze(rng, int(seconds * RATE))
                add(scene.sound, level * log_uniform(rng, 0.35, 4) * wave, int(at * RATE))
                scene.wheezes = [*scene.wheezes, (at, at + seconds)]
    elif rng.random() < (0.1 if scene.wheezing else 0.45):
        other = (synthetic.beeps if rng.random() < 0.5 else synthetic.voice)(rng, length)
        other = synthetic.muffle(rng, other) if rng.random() < 0.6 else other
        scene.sound += scaled(other, level * log_uniform(rng, 0.1, 4 if scene.cycles else 30))


def _example(rng: Rng, scene: Scene) -> WheezeExample:
    _add_tones(rng, scene)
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
    return WheezeExample(
        scene.source, scene.patients, features.astype(np.float16), targets, labelled
    )


def fit_wheezes(examples: list[WheezeExample], effort: float, seed: int) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net, pools = CausalNet(STEP_FRAMES * FEATURES, _DILATIONS, 0.3), defaultdict(list)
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

    fit(net, loss, round(STEPS * effort), rate=3e-3, decay=0.3)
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
