"""Fits the two judges on labelled breaths, each on its own, so that their errors differ."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dsp.crackles.candidates import Batch
from dsp.crackles.click_judge import TRAITS, Traits
from dsp.crackles.judges import BEST_STEPS, IN_PLACES, JUDGE_LAG_STEPS, THROUGHOUT
from dsp.crackles.texture_judge import LOWEST_BAND
from dsp.crackles.verification import Verifier
from dsp.intake.frames import FEATURES
from dsp.samples import FRAME_TICKS, RATE, STEP_FRAMES, STEP_SECONDS, STEP_TICKS, TICK, Array
from dsp.stages.bands import BANDS
from dsp.stages.network import Weights, prepared
from streamer.lab.sounds.synthetic import Rng
from streamer.lab.training.crackle_examples import BYTE, CrackleExample
from streamer.lab.training.judge_nets import ClickNet, TextureNet
from streamer.lab.training.nets import fit
from streamer.lab.training.recipes import CLICK_JUDGE, TEXTURE_JUDGE, JudgeRecipe

_ROW_STEPS, _LONGEST_STEPS = 160, 40  # breaths are packed end to end in rows
_LONGEST_SECONDS = _LONGEST_STEPS * STEP_SECONDS


class Breath(NamedTuple):
    example: int
    start: float
    end: float
    target: float


class Clip(NamedTuple):
    """A breath with the sound around it, and its place in a batch."""

    example: int
    tick: int  # of the example, at which it begins
    at: int  # the step of the batch, counted through all rows, at which it begins
    steps: int
    lead: int  # of those, how many come before the breath
    target: float


def fit_texture_judge(
    examples: list[CrackleExample], effort: float, seed: int, recipe: JudgeRecipe = TEXTURE_JUDGE
) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net, bands = TextureNet(recipe.dropout), BANDS - LOWEST_BAND

    def outputs(clips: list[Clip]) -> Tensor:
        relief = np.zeros((recipe.rows * _ROW_STEPS * STEP_TICKS, bands, 2), np.int8)
        for clip in clips:
            lowest = LOWEST_BAND - (
                rng.integers(3) if rng.random() < 0.4 else 0
            )  # a change of pitch
            own = examples[clip.example].relief[clip.tick :][: clip.steps * STEP_TICKS]
            place = relief[clip.at * STEP_TICKS :][: len(own)]
            place[:] = own[:, lowest : lowest + bands]
            place[:, _masked_bands(rng, recipe)] = 0
        return net(torch.from_numpy(relief).float().mul_(BYTE).view(recipe.rows, -1, bands, 2))

    _fit(net, outputs, examples, rng, effort, recipe)
    return net.export()


def fit_click_judge(
    examples: list[CrackleExample],
    verifier: Weights,
    effort: float,
    seed: int,
    recipe: JudgeRecipe = CLICK_JUDGE,
) -> Weights:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    net, marker = ClickNet(recipe.dropout), Verifier(prepared(verifier))
    clicks = [_clicks(each.candidates, marker) for each in examples]
    steps = recipe.rows * _ROW_STEPS

    def outputs(clips: list[Clip]) -> Tensor:
        frames, traits, places = np.zeros((steps * STEP_FRAMES, FEATURES), np.float32), [], []
        for clip in clips:
            first = clip.tick // FRAME_TICKS
            own = examples[clip.example].frames[first:][: clip.steps * STEP_FRAMES]
            place = frames[clip.at * STEP_FRAMES :][: len(own)]
            place[:] = own
            place.reshape(len(own), -1, BANDS)[:, :, _masked_bands(rng, recipe)] = 0
            ticks, described = clicks[clip.example]
            step = (ticks - 1 - first * FRAME_TICKS) // STEP_TICKS
            inside = (step >= 0) & (step < clip.steps)
            traits.append(described[inside])
            places.append(clip.at + step[inside])
        # Padded to one of a few lengths, because PyTorch plans each new shape of product afresh.
        spare = -sum(map(len, places)) % 256
        traits.append(np.zeros((spare, TRAITS), np.float32))
        places.append(np.full(spare, steps))
        heard = frames.reshape(recipe.rows, _ROW_STEPS, -1)
        return net(*map(torch.from_numpy, (heard, np.concatenate(traits), np.concatenate(places))))

    _fit(net, outputs, examples, rng, effort, recipe)
    return net.export()


def _clicks(candidates: Batch, verifier: Verifier) -> tuple[Array, Array]:
    """The ticks and the traits of those that the monitor would mark."""
    return Traits().push(candidates, verifier.push(candidates.evidence))


def _masked_bands(rng: Rng, recipe: JudgeRecipe) -> slice:
    first = int(rng.integers(BANDS))
    return slice(first, first + int(rng.integers(1, 4)) * (rng.random() < recipe.masked))


def _fit(
    net: torch.nn.Module,
    outputs: Callable[[list[Clip]], Tensor],
    examples: list[CrackleExample],
    rng: Rng,
    effort: float,
    recipe: JudgeRecipe,
) -> None:
    pools = _pools(examples, rng, recipe)
    shares = np.array([recipe.shares[key] for key in pools])

    def loss() -> Tensor:
        clips = _packed(list(pools.values()), shares / shares.sum(), rng, recipe)
        targets = torch.tensor([clip.target for clip in clips]).clamp(
            recipe.doubt, 1 - recipe.doubt
        )
        return functional.binary_cross_entropy_with_logits(_logits(outputs(clips), clips), targets)

    fit(net, loss, round(recipe.steps * effort), recipe.rate, recipe.decay)


def _pools(
    examples: list[CrackleExample], rng: Rng, recipe: JudgeRecipe
) -> dict[tuple[str, bool], list[Breath]]:
    pools = defaultdict(list)
    for n, each in enumerate(examples):
        last = len(each.relief) * TICK / RATE - 2
        # Children's labels skip the noisy stretches, where the monitor must not find crackles either.
        stretches = {
            "other": round(last),
            "heart": round(last),
            "sprsound": recipe.unlabelled * each.crackle_free,
            "healthy": 2 * each.crackle_free,  # to hear the ends of long breaths too
        }
        for start in rng.uniform(0, max(last, 0), max(stretches.get(each.source, 0), 0)):
            pools[each.source, False].append(Breath(n, start, start + rng.uniform(1, 2), 0))
        usual = np.mean([breath.crackling for breath in each.breaths] or [False])
        for start, end, crackling, injected in each.breaths:
            breath = Breath(n, start, end, float(crackling))
            if len(injected) >= recipe.least_injected:
                source = "simulated" if each.source == "simulated" else "injected"
                first = max(start, min(injected[0] - 0.8, end - _LONGEST_SECONDS))
                pools[source, True].append(Breath(n, first, min(end, first + _LONGEST_SECONDS), 1))
            elif not injected:
                pull = recipe.from_recording * (
                    each.source != "hf_lung"
                )  # whose phases are spliced
                pools[each.source, crackling].append(
                    breath._replace(target=float(crackling + pull * (usual - crackling)))
                )
    return {key: pool for key, pool in pools.items() if key in recipe.shares}


def _packed(pools: list[list[Breath]], shares: Array, rng: Rng, recipe: JudgeRecipe) -> list[Clip]:
    """As many breaths as fill the rows. A long one is cut, and mostly at its end, where little happens."""
    clips, at = list[Clip](), 0
    for pool in rng.choice(len(pools), recipe.rows * _ROW_STEPS // 8, p=shares):
        example, start, end, target = pools[pool][rng.integers(len(pools[pool]))]
        length = min(int((end - start) / STEP_SECONDS) + 1, _LONGEST_STEPS)
        start += rng.uniform(0, max(0, end - start - length * STEP_SECONDS) / 2)
        tick = max(int(start * RATE / TICK - rng.integers(8)), 0)
        lead = min(int(rng.integers(*recipe.lead_steps)), tick // STEP_TICKS)
        steps = lead + length + JUDGE_LAG_STEPS
        if at + steps > recipe.rows * _ROW_STEPS:
            break
        clips.append(Clip(example, tick - lead * STEP_TICKS, at, steps, lead, target))
        at += steps
    return clips


def _logits(outputs: Tensor, clips: list[Clip]) -> Tensor:
    """For each clip, as the judges pool the steps of a phase."""
    first, stop = torch.tensor([(c.at + c.lead + JUDGE_LAG_STEPS, c.at + c.steps) for c in clips]).T
    steps = first[:, None] + torch.arange(_LONGEST_STEPS)
    inside = steps < stop[:, None]
    said = outputs.flatten(0, 1)[steps * inside]
    throughout = (said[..., THROUGHOUT] * inside).sum(1) / inside.sum(1)
    best = said[..., IN_PLACES].masked_fill(~inside, -torch.inf).topk(BEST_STEPS).values
    return throughout + best.nan_to_num(neginf=0).sum(1) / best.isfinite().sum(1)
